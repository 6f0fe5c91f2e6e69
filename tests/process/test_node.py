"""Node's adapter, judged by V8's own log."""

import json
import re

import pytest
from harness import MIB, ROOT, paced, program, run, tool

# About 100 MiB, which no machine collects all at once within this budget.
LARGE = 1_000_000
TIGHT = ["--max-pause", "40ms"]
# Requests that come whatever collecting costs.
STEADY = ["--policy", "fixed", "--limit", "64M"]
OFTEN = ["--policy", "fixed", "--limit", "16M", "--idle-delay", "0"]


def serve(mode, requests, objects, flags=(), options=()):
    """The result also has what the program saw, and V8's majors as (heap MiB, pause ms, the rest of the line)."""
    script = ROOT / "tests/programs/service.js"
    done = paced(tool("node"), "--trace-gc", *options, script, mode, requests, objects, flags=flags)
    done.seen = json.loads(re.search(r'\{"finalizedHere.*?\}', done.stdout)[0])
    majors = re.findall(r"Mark-\w+ (?:\(reduce\) )?([\d.]+) .*? MB, ([\d.]+) / (.*)", done.stdout)
    done.majors = [(float(mib), float(ms), rest) for mib, ms, rest in majors]
    # Those that were asked to run all at once.
    done.whole = [major for major in done.majors if re.search(r"\) (memory pressure|sampling profiler)", major[2])]
    return done


def grow_young(mode, flags=(), options=()):
    """The result also has what the program saw."""
    done = paced(tool("node"), "--trace-gc", *options, ROOT / "tests/programs/young.js", mode, flags=flags)
    done.seen = json.loads(re.search(r'\{"grown.*?\}', done.stdout)[0])
    return done


def test_a_small_heap_is_collected_at_once_and_its_pause_is_reported():
    done = serve("garbage", 800, 0)
    assert done.summary["longest_pause_ns"] >= (max(ms for _, ms, _ in done.whole) - 0.1) * 1e6


@pytest.mark.parametrize("mode, requests", [("garbage", 2500), ("worker", 2500), ("loop", 12000)])
def test_garbage_beside_a_large_heap_is_freed_by_incremental_marking(mode, requests):
    done = serve(mode, requests, LARGE, STEADY + TIGHT)
    assert done.summary["reclaimed_bytes"] > done.summary["allocated_bytes"] / 3
    assert not [mib for mib, _, _ in done.whole if mib > 50]
    assert done.summary["longest_pause_ns"] > 0 and abs(done.seen["externalGrowth"]) < 32 * MIB


def test_a_large_heap_is_not_collected_at_once_for_memory_that_is_alive():
    done = serve("kept", 1500, LARGE, TIGHT)
    assert done.summary["requests"] > 0 and not done.whole and done.summary["reclaimed_bytes"] < 40 * MIB


def test_without_incremental_marking_the_budget_holds_after_one_pause():
    flags = [*STEADY, "--max-pause", "5ms"]
    done = serve("kept", 1500, LARGE, flags, ["--no-incremental-marking"])
    assert done.summary["requested_collections"] == 1


def test_a_v8_that_ignores_external_memory_is_still_collected_at_the_memory_limit():
    option = "--external-memory-accounted-in-global-limit"
    if option not in run(tool("node"), "--v8-options").stdout:
        pytest.skip("does not apply: that option came with Node 24")
    done = serve("garbage", 2500, LARGE, [*STEADY, *TIGHT, "--memory-limit", "600M"], [option])
    assert done.whole and done.summary["peak_live_bytes"] < 450 * MIB


def test_the_memory_limit_overrules_the_budget():
    done = serve("loop", 4000, LARGE, [*TIGHT, "--policy", "fixed", "--limit", "4G", "--memory-limit", "450M"])
    assert done.whole and done.summary["peak_live_bytes"] < 500 * MIB
    assert re.search(r"\(reduce\).*\) memory pressure", done.stdout)


@pytest.mark.parametrize("mode, objects", [("garbage", 0), ("garbage", LARGE), ("worker", 0)])
def test_finalizers_run_on_the_thread_that_made_their_objects(mode, objects):
    done = serve(mode, 1500, objects, STEADY + TIGHT)
    assert done.summary["requested_collections"] > 0
    assert done.seen["finalizedHere"] > 0 and done.seen["finalizedElsewhere"] == 0


@pytest.mark.parametrize("mode", ["busy", "worker"])
def test_requests_leave_the_young_generation_as_v8_has_grown_it(mode):
    done = grow_young(mode, [*OFTEN, "--max-pause", "0"])
    assert done.seen["least"] > 0.9 * done.seen["grown"] and done.seen["unchanged"]
    assert done.summary["requested_collections"] >= 3 and done.summary["reclaimed_bytes"] > 60 * MIB


@pytest.mark.parametrize("mode", ["quiet", "grown", "worker"])
def test_second_pass_weak_callbacks_run_within_the_request(mode):
    done = paced(tool("node"), "--trace-gc", ROOT / "tests/programs/second_pass.js", mode,
                 program("lib_node_second_pass.so"), flags=[*OFTEN, "--max-pause", "0"])  # fmt: skip
    seen = json.loads(re.search(r'\{"found.*?\}', done.stdout)[0])
    assert seen["found"] == seen["freed"] == 40
    assert "sampling profiler" in done.stdout and "memory pressure" not in done.stdout
    # What fills the young generation is not kept, and does not make it grow.
    assert seen["heapGrowth"] < MIB and seen["youngGrowth"] < MIB


def test_a_program_that_samples_its_heap_keeps_its_profile_and_its_young_generation(tmp_path):
    options = ["--heap-prof", f"--heap-prof-dir={tmp_path}", "--heap-prof-name=profile", "--heap-prof-interval=65536"]
    done = grow_young("busy", [*OFTEN, "--max-pause", "0"], options)
    assert done.summary["reclaimed_bytes"] > 30 * MIB and done.seen["least"] > 0.9 * done.seen["grown"]
    assert "young.js" in (tmp_path / "profile").read_text()


def test_a_heap_whose_limit_is_too_low_for_marking_is_shrunk_only_once():
    done = serve("garbage", 400, 400_000, OFTEN + TIGHT, ["--max-old-space-size=120"])
    assert done.summary["requested_collections"] > 0
    assert len([rest for _, _, rest in done.majors if ") external memory pressure" in rest]) == 1


def test_what_shrinking_an_idle_heap_costs_afterwards_is_counted_as_spent():
    flags = ["--policy", "fixed", "--limit", "48M", "--max-pause", "0", "--idle-delay", "100ms"]
    done = grow_young("rested", flags)
    assert re.search(r"\(reduce\).*\) memory pressure", done.stdout)
    # Nearly all of the collecting is of a young generation that is an eighth of its former size, or less.
    assert done.summary["gc_cpu_ns"] / 2 < done.summary["spent_cpu_ns"]
    assert done.summary["gc_cpu_ns"] < done.summary["process_cpu_ns"]
