import json

import pytest
from harness import MIB, allocator_library, every_allocator, paced, preloaded, program, run


@every_allocator
def test_totals_are_within_one_percent_of_the_truth(allocator):
    done = paced(program("known_allocations"), allocator=allocator)
    asked, allocated, freed = map(int, done.stdout.split())
    assert done.summary["allocated_bytes"] == pytest.approx(allocated, rel=0.002)
    assert done.summary["freed_bytes"] == pytest.approx(freed, rel=0.002)
    assert done.summary["live_bytes"] == pytest.approx(allocated - freed, rel=0.01)
    if allocator == "glibc":  # The others round sizes up by more.
        assert done.summary["allocated_bytes"] == pytest.approx(asked, rel=0.01)


@every_allocator
def test_each_entry_point_and_operator_counts_exactly_once(allocator):
    assert preloaded(program("counted_once"), allocator=allocator).stdout == ""


@every_allocator
def test_edge_cases_give_the_same_results_as_without_us(allocator):
    stock = run(program("edge_cases"), env={"LD_PRELOAD": allocator_library(allocator)})
    assert preloaded(program("edge_cases"), allocator=allocator).stdout == stock.stdout


def test_calloc_clears_what_was_used_and_touches_nothing_new():
    preloaded(program("cleared_blocks"))


@every_allocator
def test_pacing_works(allocator):
    summary = paced(program("pacing"), allocator=allocator).summary
    assert summary["peak_live_bytes"] < 100 * MIB
    assert summary["reclaimed_bytes"] > 300 * MIB
    assert summary["notes"] == []


@every_allocator
def test_compaction_gives_free_pages_back(allocator):
    done = paced(program("fragments"), flags=["--auto-compact"], allocator=allocator)
    assert int(done.stdout) > 75  # Of 190. mimalloc keeps the segments that are partly used.
    assert done.summary["compactions"] == 1


def test_threads_that_share_a_tag_lose_no_byte():
    preloaded(program("shared_tag"))


def test_without_compaction_glibc_keeps_them():
    done = paced(program("fragments"))
    assert (int(done.stdout) < 10, done.summary["compactions"]) == (True, 0)
    released = paced(program("fragments"), flags=["--auto-compact"]).summary
    assert released["last_compaction_released_bytes"] > 150 * MIB


def test_a_tool_that_forwards_to_glibc_is_seen_through():
    summary = paced(program("pacing"), env={"LD_PRELOAD": program("libforwarding_shim.so")}).summary
    assert summary["reclaimed_bytes"] > 300 * MIB


def test_an_allocator_whose_sizes_are_unknown_is_forwarded_to_and_named():
    done = paced(program("pacing"), env={"LD_PRELOAD": program("lib_foreign_allocator.so")})
    assert done.summary["allocated_bytes"] == 0
    assert "lib_foreign_allocator.so has no malloc_usable_size" in done.summary["notes"][0]


def test_gc_cpu_of_a_runtime_that_burns_a_known_amount():
    summary = paced(program("known_gc_cpu")).summary
    assert (summary["collections"], summary["major_collections"]) == (20, 10)
    assert summary["gc_cpu_percent"] == pytest.approx(20, abs=1.5)
    # Majors alone take a tenth, and this figure is wall time, which a busy machine stretches.
    assert summary["gc_window_percent"] > 9


def test_a_bare_preload_prints_nothing_and_can_write_the_summary(tmp_path):
    done = preloaded("sh", "-c", f"cd /; /bin/true; exec {program('pacing')}", cwd=tmp_path,
                     env={"GCPACE_SUMMARY": "summary.json"})  # fmt: skip
    assert done.stderr == ""
    assert json.loads((tmp_path / "summary.json").read_text())["runtime"] == "test"


def test_the_three_examples():
    assert run(program("example_linked")).stdout in ("peak 40 MiB\n", "peak 41 MiB\n")
    assert run(program("example_optional")).stdout == "peak 1000 MiB without gcpace\n"
    assert preloaded(program("example_optional")).stdout == "peak 40 MiB with gcpace\n"
    assert run(program("example_core")).stdout == "peak 33 MiB of gpu\n"
    assert " T malloc" not in run("nm", program("example_core")).stdout
