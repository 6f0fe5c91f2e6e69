"""The diagnosis of programs whose cause is known. tests/benchmarks/causes.py has more of them."""

import json

import pytest
from harness import MIB, PYTHON, WORKLOADS, causes, every_allocator, paced, preloaded, program, tool

# The words, the largest finding's kind and MiB, and the verdict. A size that depends on the runtime's pace is None.
KNOWN = [
    ("python", "leak=300", "live", 300, "retained"),
    ("python", "garbage=500 collected=1", "garbage", 500, "garbage"),
    ("python", "garbage=500 leak=200 collected=1", "garbage", 500, "retained"),
    ("python", "garbage=500 leak=200 wait=1 collected=1", "garbage", 500, "garbage"),
    ("python", "garbage=300 disabled=1", "unexamined", 300, "unpaced"),
    ("python", "mapped_garbage=300 collected=1", "garbage", 300, "garbage"),
    ("python", "mapped_leak=300", "other_anonymous", 300, "retained"),
    ("python", "objects=300", "managed_heap", 270, "retained"),
    ("python", "holes=300", "allocator_free", 290, "fragmented"),
    ("python", "holes=300 wait=2", "allocator_free", 290, "fragmented"),
    ("python", "spike=300 wait=2", "spike", 300, "retained"),
    ("python", "file=12", "file", 200, "unpaced"),
    ("ruby", "leak=300", "live", 300, "retained"),
    ("ruby", "garbage=500", "garbage", None, "garbage"),
    ("ruby", "garbage=300 disabled=1", "unexamined", 300, "unpaced"),
    ("ruby", "objects=200", "managed_heap", 200, "retained"),
    ("ruby", "holes=300", "allocator_free", 290, "fragmented"),
    ("node", "buffers=300", "live", 300, "retained"),
    ("node", "leak=500 garbage=100", "live", 500, "retained"),
    ("node", "garbage=600", "garbage", None, "garbage"),
    ("node", "objects=300", "managed_heap", None, "retained"),
    ("jvm", "buffers=300", "live", 300, "retained"),
    ("jvm", "garbage=3000", "garbage", None, "garbage"),
    ("jvm", "objects=300", "unexamined", None, "unpaced"),
    ("php", "leak=300", "live", 300, "retained"),
    ("php", "garbage=500", "garbage", 500, "garbage"),
    ("php", "objects=200", "unexamined", 250, "unpaced"),
    ("lua", "leak=1500", "live", 305, "retained"),
    ("lua", "garbage=3000", "garbage", None, "garbage"),
    ("lua", "objects=200", "unexamined", None, "unpaced"),
]


def sizes_by_kind(summary):
    return {finding["kind"]: finding["bytes"] for finding in summary["findings"]}


def adds_up(summary):
    for moment in "peak", "end":
        parts = dict(summary["memory"][moment])
        assert parts.pop("resident_bytes") == sum(parts.values()) and min(parts.values()) >= 0
    assert summary["memory"]["peak"]["resident_bytes"] == pytest.approx(summary["peak_rss_bytes"], rel=0.05)


@pytest.mark.parametrize("runtime, words, kind, mib, verdict", KNOWN)
def test_a_known_cause(runtime, words, kind, mib, verdict):
    summary = paced(*causes(runtime, words)).summary
    sizes = [finding["bytes"] for finding in summary["findings"]]
    assert (summary["findings"][0]["kind"], summary["verdict"]) == (kind, verdict)
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 150 * MIB
    assert mib is None or sizes[0] == pytest.approx(mib * MIB, rel=0.2)
    adds_up(summary)


@pytest.mark.parametrize("runtime", ["python", "ruby", "node", "jvm", "php"])
def test_what_the_runtime_frees_by_itself_is_no_finding_and_no_saving(runtime):
    summary = paced(*causes(runtime, "freed=1000")).summary
    assert (summary["verdict"], summary["findings"]) == ("steady", []) and summary["saved_bytes"] < 48 * MIB


def test_the_saving_stops_at_the_runtimes_own_next_collection():
    code = "import gc; gc.set_threshold(150)\nfor _ in range(900): a = [b'x' * (1 << 20)]; a.append(a)"
    summary = paced(PYTHON, "-c", code).summary
    assert summary["reclaimed_bytes"] > 700 * MIB and 60 * MIB < summary["saved_bytes"] < 150 * MIB


@every_allocator
@pytest.mark.parametrize("freed_mib", [28, 60])
def test_garbage_that_reuses_freed_pages_has_its_full_size(allocator, freed_mib):
    code = f"""
import gc, time
gc.set_threshold(5000)
loaded = [b"x" * 65000 for _ in range(16 * {freed_mib})]
del loaded[:-1]
time.sleep(0.05)
for _ in range(500): a = [b"x" * 65000 for _ in range(16)]; a.append(a); time.sleep(0.0005)
"""
    summary = paced(PYTHON, "-c", code, allocator=allocator).summary
    assert sizes_by_kind(summary).get("garbage") == pytest.approx(500 * MIB, rel=0.2)


@pytest.mark.parametrize("spike", ["b'x' * (300 << 20)", "mmap(-1, 300 << 20, MAP_PRIVATE | MAP_POPULATE)"])
def test_a_spike_that_the_program_freed_is_told_from_the_garbage_after_it(spike):
    code = f"""
import gc, time
from mmap import *
gc.set_threshold(5000)
spike = {spike}
time.sleep(0.2)
del spike
for _ in range(500): a = [b"x" * (1 << 20)]; a.append(a)
time.sleep(1.2)
"""
    summary = paced(PYTHON, "-c", code).summary
    assert sizes_by_kind(summary) == pytest.approx({"spike": 300 * MIB, "garbage": 500 * MIB}, rel=0.2)
    assert summary["memory"]["peak"]["garbage_bytes"] < 60 * MIB


def test_a_leak_beside_garbage_comes_first_with_its_rate():
    code = """
import time
kept, start = [], time.monotonic()
for _ in range(200):
    kept.append(b"x" * (1 << 20)); a = [b"x" * (3 << 20)]; a.append(a); time.sleep(0.005)
print(200 / (time.monotonic() - start))
"""
    done = paced(PYTHON, "-c", code)
    cured, leak, *_ = done.summary["findings"]
    assert (cured["state"], leak["state"]) == ("cured", "growing")
    assert done.summary["verdict_text"].startswith(leak["text"])
    assert 0.33 < leak["growth_bytes_per_s"] / MIB / float(done.stdout) < 3
    assert done.summary["memory"]["growth_per_s"]["live_bytes"] == leak["growth_bytes_per_s"]


def test_data_that_was_loaded_at_the_start_is_not_growing():
    code = """
import time
data = b"x" * (100 << 20)
for _ in range(600): a = [b"x" * (1 << 20)]; a.append(a); time.sleep(0.002)
"""
    summary = paced(PYTHON, "-c", code).summary
    assert summary["verdict"] == "garbage" and summary["findings"][1]["state"] == "held"


def test_a_leak_that_is_freed_as_the_program_returns_is_still_the_finding():
    code = "def main():\n    kept = [b'x' * (1 << 20) for _ in range(300)]\nmain()"
    summary = paced(PYTHON, "-c", code).summary
    assert summary["verdict"] == "retained" and summary["findings"][0]["bytes"] > 250 * MIB


@every_allocator
def test_the_end_is_what_the_program_itself_reads(allocator):
    code = """
import mmap
kept = [b"x" * 1_048_000 for _ in range(100)], [str(n) * 40 for n in range(200_000)]
mapped = mmap.mmap(-1, 80 << 20, flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE)
print(int(open("/proc/self/statm").read().split()[1]) * mmap.PAGESIZE)
"""
    done = paced(PYTHON, "-c", code, allocator=allocator)
    end = done.summary["memory"]["end"]
    assert end["resident_bytes"] == pytest.approx(int(done.stdout), rel=0.05)
    for part, mib in ("live_bytes", 105), ("managed_heap_bytes", 52), ("other_anonymous_bytes", 80):
        assert end[part] == pytest.approx(mib * MIB, rel=0.25), part


def test_a_bare_preload_gets_the_same_diagnosis(tmp_path):
    preloaded(*causes("python", "garbage=500 leak=200"), env={"GCPACE_SUMMARY": tmp_path / "summary"})
    summary = json.loads((tmp_path / "summary").read_text())
    assert summary["verdict"] == "retained" and [each["kind"] for each in summary["findings"]] == ["garbage", "live"]
    adds_up(summary)


def test_sharing_an_arena_is_a_cure_of_fragmentation():
    summary = paced(PYTHON, WORKLOADS / "py_thread_arenas.py").summary
    assert summary["verdict"] == "fragmented" and summary["findings"][0]["state"] == "cured"


def test_unpaced_gives_the_reason():
    summary = paced(tool("perl"), "-e", "push @a, 'x' x 1e6 for 1..200; sleep 1").summary
    assert summary["verdict"] == "unpaced" and "no runtime that gcpace knows" in summary["verdict_text"]
    assert summary["findings"][0]["bytes"] == pytest.approx(200e6, rel=0.2)
    adds_up(summary)


def test_a_launchers_parts_leave_out_its_children():
    summary = paced("sh", "-c", '"$@"; true', "sh", *causes("python", "leak=200")).summary
    assert summary["verdict"] == "steady" and summary["memory"]["peak"]["resident_bytes"] < 20 * MIB
    assert summary["children"][0]["verdict"] == "retained"


def test_blocks_that_were_never_touched_are_in_no_part():
    summary = paced(PYTHON, "-c", "kept = [bytes(64 << 20) for _ in range(10)]").summary
    assert summary["peak_live_bytes"] > 600 * MIB and summary["verdict"] == "steady"


def test_a_program_too_short_to_be_read_still_has_its_peak():
    adds_up(paced(program("no_runtime")).summary)
