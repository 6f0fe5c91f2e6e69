"""Releases of Ruby that do not exist, made from a copy of Debian's library."""

import struct
from pathlib import Path

import pytest
from harness import MIB, ROOT, library, paced, run, tool
from test_conformance import conform, expect_reclaimed

NAME = "libruby-3.1.so.3.1"
# This has the same ELF hash, so the library still finds its own function.
NO_UNTYPED_DATA = {b"rb_data_object_wrap\0": b"rb_data_object_wrbO\0"}
OTHER_KEYS = {
    key + b"\0": key.upper() + b"\0"
    for key in [b"malloc_increase_bytes", b"heap_live_slots", b"heap_free_slots", b"heap_final_slots",
                b"heap_allocated_pages", b"total_moved_objects", b"major_by", b"gc_by"]
}  # fmt: skip


def make_release(folder, version, renamed):
    """Returns the environment in which Ruby runs with it."""
    image = bytearray(Path(library(NAME)).read_bytes())
    symbols = run(tool("nm"), "--dynamic", "--defined-only", library(NAME)).stdout.splitlines()
    offsets = {line.split()[2]: int(line.split()[0], 16) for line in symbols}
    assert struct.unpack_from("3i", image, offsets["ruby_api_version"]) == (3, 1, 0)
    major, minor, _ = map(int, version.split("."))
    struct.pack_into("2i", image, offsets["ruby_api_version"], major, minor)
    # Ruby checks the version of the bytecode that is built into it.
    renamed = renamed | {b"YARB" + struct.pack("2i", 3, 1): b"YARB" + struct.pack("2i", major, minor)}
    struct.pack_into("6s", image, offsets["ruby_version"], version.encode())
    for old, new in renamed.items():
        assert old in image
        image = image.replace(old, new)
    (folder / NAME).write_bytes(image)
    return {"LD_LIBRARY_PATH": folder}


@pytest.fixture(params=[{}, OTHER_KEYS], ids=["same-keys", "other-keys"])
def future(request, tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_UNTESTED", "1")
    return make_release(tmp_path, "9.2.0", NO_UNTYPED_DATA | request.param), not request.param


def test_a_later_release_is_paced_as_untested_with_minors_if_it_has_their_keys(future):
    env, has_keys = future
    summary = conform("ruby", "fork", 600, "--auto-compact", env=env)
    assert summary["runtime_version"] == "9.2.0"
    for process in summary, summary["children"][0]:
        expect_reclaimed(process)
        assert (process["major_collections"] < process["collections"]) == has_keys


def test_a_later_release_has_its_own_collections_seen_and_may_disable_them(future):
    env, _ = future
    own = conform("ruby", "own", 0, env=env)
    assert own["major_collections"] >= 10 and own["requests"] == 0
    disabled = conform("ruby", "disabled", 150, env=env)
    assert disabled["declined_requests"] > 0 and disabled["requested_collections"] == 0


def test_the_stack_of_a_later_release_is_not_read(tmp_path):
    env = make_release(tmp_path, "4.1.0", NO_UNTYPED_DATA)
    command = [tool("ruby"), "--disable-gems", "-e", "kept = Array.new(100) { 'x' * (1 << 20) }; exit!(0)"]
    known, later = (paced(*command, flags=["--sites"], env=each).summary for each in ({}, env))
    assert known["lines"] != [] == later["lines"]
    assert sum(each["live_bytes"] for each in later["libraries"]) > 50 * MIB


def test_an_older_release_is_refused(tmp_path):
    env = make_release(tmp_path, "3.0.7", {})
    done = paced(tool("ruby"), "--disable-gems", ROOT / "tests/conformance/conformance.rb", "garbage", 100, env=env)
    assert done.stdout == "ok\n" and done.summary["requests"] == 0
    assert done.summary["notes"] == ["ruby 3.0.7 is not paced: it is older than 3.1"]
