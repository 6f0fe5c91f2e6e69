"""The diagnosis claims only what it knows, and names whose memory it is."""

import json
import re

import pytest
from harness import GCPACE, MIB, PYTHON, causes, paced, records, run, tool

DEAD_OBJECTS = {
    "ruby": ["-e", "Thread.new { Array.new(3_000_000) { |n| [n] }.size }.join; 40.times { sleep 0.05 }"],
    "node": ["-e", "Array.from({ length: 3e6 }, (_, id) => ({ id, name: `row ${id}` })); setTimeout(() => {}, 2000)"],
}
MAPPED = """
import ctypes, mmap, time
library = ctypes.CDLL("{}")
library.take(mmap.{})
for _ in range(150): time.sleep(0.01), bytes(100_000)
"""
WORKERS = """
import gc, os, time
rows = [[n] for n in range(1_000_000)]
for _ in range(3):
    if os.fork() == 0:
        [[] for _ in range(5000)]
        {}
        time.sleep(3)
        os._exit(0)
for _ in range(3): os.wait()
"""
# gcpace would cure these in a quiet program.
NEVER_QUIET = ["--idle-delay", "0"]


def texts_of(summary):
    return " ".join(finding["text"] for finding in summary["findings"])


@pytest.mark.parametrize("runtime", DEAD_OBJECTS)
def test_dead_objects_that_nobody_has_collected_are_unexamined(runtime):
    summary = paced(tool(runtime), *DEAD_OBJECTS[runtime], flags=NEVER_QUIET).summary
    assert (summary["findings"][0]["kind"], summary["verdict"]) == ("unexamined", "unpaced")
    assert re.search("no full collection has run|longer than --max-pause", summary["verdict_text"])
    assert not re.search("program keeps|a leak|growing", texts_of(summary))


@pytest.mark.parametrize("ending, verdict", [("del rows", "garbage"), ("", "retained")])
def test_pythons_collection_at_exit_tells_dead_objects_from_data(ending, verdict):
    code = f"""
import time
rows = [["x" * 300 + str(n)] for n in range(300_000)]
rows.append(rows)
{ending}
time.sleep(2)
"""
    summary = paced(PYTHON, "-c", code, flags=NEVER_QUIET).summary
    assert summary["verdict"] == verdict and summary["findings"][0]["bytes"] == pytest.approx(130 * MIB, rel=0.2)
    assert not re.search("a leak|growing", texts_of(summary))


def test_a_second_interpreter_is_named():
    code = """
import _xxsubinterpreters as interpreters, time
second = interpreters.create()
[[] for _ in range(5000)], b"x" * (30 << 20), time.sleep(0.1)
interpreters.run_string(second, "import gc; gc.collect()")
interpreters.run_string(second, "for _ in range(300): a = [b'x' * (1 << 20)]; a.append(a)")
time.sleep(2)
"""
    summary = paced(PYTHON, "-c", code).summary
    assert summary["notes"] == ["a second Python interpreter is not paced"]
    assert summary["findings"][0]["kind"] == "unexamined" and summary["notes"][0] in summary["verdict_text"]


def test_a_small_leak_is_a_leak():
    """It grows by the clock, so that a busy machine does not change its shape."""
    code = """
import time
seen, start = [], time.monotonic()
while (elapsed := time.monotonic() - start) < 4:
    seen += ["x" * 400 + str(n) for n in range(len(seen), int(elapsed * 17_000))]
    time.sleep(0.01)
"""
    summary = paced(PYTHON, "-c", code, flags=["--memory-limit", "4G"]).summary
    (finding,) = summary["findings"]
    assert summary["peak_rss_bytes"] < 60 * MIB and (summary["verdict"], finding["state"]) == ("retained", "growing")
    assert finding["growth_bytes_per_s"] == pytest.approx(8 * MIB, rel=0.3) and "over the last" in finding["text"]


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    (folder / "pool.c").write_text("""
        #include <string.h>
        #include <sys/mman.h>
        void take(int advice) {
          void* start = mmap(0, 200 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
          madvise(memset(start, 1, 200 << 20), 200 << 20, advice);
        }""")
    run("cc", "-shared", "-fPIC", folder / "pool.c", "-o", folder / "libpool.so")
    return folder / "libpool.so"


@pytest.mark.parametrize("advice, kind", [("MADV_NORMAL", "other_anonymous"), ("MADV_FREE", "allocator_free")])
def test_memory_that_a_library_maps_is_named_after_it(pool, advice, kind):
    (finding,) = paced(PYTHON, "-c", MAPPED.format(pool, advice), flags=NEVER_QUIET).summary["findings"]
    assert finding["kind"] == kind and finding["bytes"] == pytest.approx(200 * MIB, rel=0.1)
    assert "by libpool.so" in finding["text"]


def test_what_a_slow_teardown_frees_is_not_taken_for_mapped_memory(tmp_path):
    """Lua finalizes the newest objects first, and reads no memory meanwhile."""
    paced(tool("lua5.4"), "-e", """
        local zlib, text, kept = require("zlib"), ("abcdefgh"):rep(16384), {}
        local slow = { __gc = function() os.execute("sleep 0.03") end }
        for n = 1, 200000 do kept[n] = { n } end
        for n = 1, 1500 do
          kept[#kept + 1] = zlib.deflate(1)
          kept[#kept](text, "sync")
          if n % 100 == 0 then kept[#kept + 1] = setmetatable({}, slow) end
        end""", flags=["--trace", tmp_path / "trace"])  # fmt: skip
    parts = [record["parts"] for record in records(tmp_path / "trace") if "parts" in record]
    fullest = max(range(len(parts)), key=lambda at: parts[at]["live_bytes"])
    assert max(each["other_anonymous_bytes"] for each in parts[fullest:]) < 48 * MIB


def test_webassembly_is_named():
    code = "new Uint8Array((m = new WebAssembly.Memory({ initial: 4000 })).buffer).fill(1); setTimeout(() => m, 1500)"
    assert "WebAssembly" in paced(tool("node"), "-e", code).summary["verdict_text"]


@pytest.mark.parametrize("work, least_mib, most_mib", [("", 100, 160), ("for row in rows: pass", 280, 480)])
def test_a_run_has_one_total_and_says_when_sharing_was_lost(tmp_path, work, least_mib, most_mib):
    said = run(GCPACE, "run", "--summary", tmp_path / "summary", "--", PYTHON, "-c", WORKERS.format(work)).stderr
    summary = json.loads((tmp_path / "summary").read_text())
    assert least_mib * MIB < summary["total"]["memory"]["end"]["resident_bytes"] < most_mib * MIB
    assert [process["is_master"] for process in [summary, *summary["children"]]] == [True, False, False, False]
    assert "4 processes used " in said and ("have lost most of the pages" in said) == bool(work)
    assert "python3 (master)" in run(GCPACE, "explain", tmp_path / "summary").stdout


def test_one_workers_collection_does_not_speak_for_the_others():
    total = paced(PYTHON, "-c", """if True:
        import gc, os, time
        gc.disable()
        (done, say_done), (leave, say_leave) = os.pipe(), os.pipe()
        for mib in 70, 60, 60:
            if os.fork() == 0:
                os.close(say_leave)
                kept = b"x" * (mib << 20)
                time.sleep(1.5)
                if mib == 70: gc.collect()
                os.write(say_done, b"."), os.read(leave, 1), os._exit(0)
        for _ in range(3): os.read(done, 1)
        time.sleep(0.3), os.close(say_leave)
        for _ in range(3): os.wait()
        os._exit(0)
        """, flags=NEVER_QUIET).summary["total"]  # fmt: skip
    assert total["findings"][0]["kind"] == "unexamined"


def test_a_worker_that_leaves_without_exit_has_its_own_cpu_time():
    children = paced(PYTHON, "-c", WORKERS.format("gc.collect(); sum(range(10**7))")).summary["children"]
    assert len(children) == 3 and all(0 < child["gc_cpu_ns"] < child["process_cpu_ns"] for child in children)


def test_the_collection_at_exit_answers_no_request():
    """Nothing makes a container after the request, so it is still waiting at the end."""
    code = "import os\nrows = []\nrows.append(rows)\nfor _ in range(200): rows.append(b'x' * 1_000_000)\ndel rows"
    summary = paced(PYTHON, "-c", code, flags=["--policy", "fixed", "--limit", "150M"]).summary
    assert summary["requests"] > 0 and (summary["requested_collections"], summary["reclaimed_bytes"]) == (0, 0)


def test_no_saving_is_stated_where_the_runtime_has_triggers_that_it_does_not_tell():
    summary = paced(*causes("node", "garbage=600")).summary
    assert summary["saved_bytes_is_guess"] and "would have piled" not in texts_of(summary)


def test_a_line_is_not_offered_for_memory_that_it_does_not_explain():
    said = run(GCPACE, "run", "--sites", "--", *causes("python", "objects=200 data=5")).stderr
    assert re.search(r"no line here explains the verdict's \d+ MiB, which is not from malloc\n.* still live", said)
