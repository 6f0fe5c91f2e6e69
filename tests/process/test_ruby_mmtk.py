"""Ruby with MMTk as its modular collector. `scripts/versions ruby_mmtk` builds one, and runs these."""

import os

import pytest
from harness import MIB, paced, run, tool
from test_lines import PROGRAMS, assert_blamed, at_fault, check_hard_case
from test_ruby import PRELUDE, ruby

pytestmark = pytest.mark.skipif(
    os.environ.get("RUBY_GC_LIBRARY") != "mmtk", reason="scripts/versions ruby_mmtk has a Ruby on MMTk"
)


def test_the_summary_names_mmtk_and_has_no_note():
    done = ruby("garbage(300); puts RUBY_VERSION + '+' + GC.config[:implementation]")
    assert done.summary["runtime_version"] == done.stdout.strip() and done.stdout.endswith("+mmtk\n")
    assert (done.summary["runtime"], done.summary["notes"]) == ("ruby", [])
    assert done.summary["major_collections"] == done.summary["collections"] > 0


@pytest.mark.parametrize("policy", ["auto", "ruby", "generational", "incremental"])
def test_the_buffers_of_strings_are_reclaimed_though_mmtk_does_not_count_them(policy):
    summary = ruby("Thread.new { 600.times { 'x' * (1 << 20) } }.join", "--policy", policy).summary
    assert summary["peak_live_bytes"] < 150 * MIB and summary["reclaimed_bytes"] > 400 * MIB


def test_its_own_collections_are_seen_with_the_cpu_time_of_its_workers():
    done = ruby("""
        def others = Process.clock_gettime(Process::CLOCK_PROCESS_CPUTIME_ID) -
                     Process.clock_gettime(Process::CLOCK_THREAD_CPUTIME_ID)
        kept = Array.new(20_000) { |i| i.to_s }
        ("a".."zzz").to_a  # Several collections in one call.
        puts GC.count, others
    """, "--policy", "off", "--no-helper-thread")
    count, workers_s = map(float, done.stdout.split())
    assert 5 < count - 2 <= done.summary["collections"] <= count  # One can come before we attach.
    assert done.summary["gc_cpu_ns"] / 1e9 == pytest.approx(workers_s, rel=0.15)


def test_the_cost_of_our_collections_includes_its_workers():
    done = ruby("kept = Array.new(200_000) { |i| i.to_s }; garbage(200)", "--policy", "fixed", "--limit", "4M",
                env={"MMTK_HEAP_MODE": "fixed"})  # fmt: skip
    assert done.summary["collections"] == done.summary["requested_collections"] > 20
    assert 50 < done.summary["gc_cpu_percent"] < 100


def test_compaction_is_declined():
    done = ruby("""
        def GC.compact = abort("called")
        garbage(300)
    """, "--auto-compact")
    assert done.summary["reclaimed_bytes"] > 200 * MIB and done.summary["last_compaction_moved_objects"] == 0


@pytest.mark.parametrize("plan, reason", [("NoGC", "cannot collect"), ("Immix", "only MMTk's MarkSweep")])
def test_a_plan_that_must_not_be_asked_is_counted_only(plan, reason):
    env = {"MMTK_PLAN": plan, "MMTK_HEAP_MODE": "fixed"}
    done = ruby("garbage(200); p GC.count", "--policy", "fixed", env=env)
    assert done.stdout == run(tool("ruby"), "-e", PRELUDE + "garbage(200); p GC.count", env=env).stdout == "0\n"
    assert reason in done.summary["notes"][0] and "+mmtk is not paced" in done.summary["notes"][0]
    assert done.summary["requests"] == 0 and done.summary["allocated_bytes"] > 200 * MIB


def test_many_threads_lose_no_exception():
    done = ruby("""
        require "timeout"
        workers = Array.new(8) do
          Thread.new do
            5.times.count { Timeout.timeout(0.01) { garbage(50_000); false } rescue true }
          end
        end
        p workers.sum(&:value)
    """, "--policy", "fixed", "--limit", "8M")
    assert done.stdout == "40\n" and done.summary["requested_collections"] > 0


def test_the_default_collector_of_the_same_ruby_still_gets_minors(monkeypatch):
    monkeypatch.delenv("RUBY_GC_LIBRARY")
    summary = ruby("garbage(600)").summary
    assert "+" not in summary["runtime_version"] and summary["major_collections"] < summary["collections"] * 0.6


@pytest.mark.parametrize("case, fate", [("leak", "live"), ("garbage", "waited"), ("finalizers", "waited")])
def test_sites_blames_the_line_at_fault(case, fate):
    summary = paced(tool("ruby"), PROGRAMS / "blame.rb", case, 1000, flags=["--sites"]).summary
    assert_blamed(summary, f"{fate}_bytes", at_fault("blame.rb", case), share=0.7)


@pytest.mark.parametrize("case", ["threads", "fibers", "finalizers", "forks"])
def test_sites_at_its_hardest(case):
    check_hard_case([tool("ruby"), PROGRAMS / "hard.rb"], "hard.rb", case, share=0.5)
