import textwrap

import pytest
from harness import MIB, ROOT, WORKLOADS, paced, program, run, tool

PRELUDE = """
require "openssl"
BIG = OpenSSL::BN.new(1) << (8 << 20)  # 1 MiB that Ruby does not know of.
def garbage(count) = count.times { BIG + 1 }
RESULT = Ractor.method_defined?(:value) ? :value : :take
"""


def ruby(code, *flags, **options):
    done = paced(tool("ruby"), "-e", PRELUDE + textwrap.dedent(code), flags=flags, **options)
    assert done.stderr == ""
    return done


@pytest.mark.parametrize("policy", ["auto", "ruby"])
@pytest.mark.parametrize("code", ["garbage(600)", "Thread.new { garbage(600) }.join"])
def test_garbage_is_reclaimed_mostly_by_minors(policy, code):
    summary = ruby(code, "--policy", policy).summary
    assert summary["runtime"] == "ruby"
    assert summary["peak_live_bytes"] < 80 * MIB and summary["reclaimed_bytes"] > 500 * MIB
    assert summary["major_collections"] < summary["collections"] * 0.6


@pytest.mark.parametrize("lookup", ["process", "libc"])
def test_finalizers_count_toward_their_collection_wherever_malloc_came_from(lookup):
    summary = paced(tool("ruby"), WORKLOADS / "rb_ffi.rb", 600, lookup).summary
    assert summary["peak_rss_bytes"] < 300 * MIB and summary["reclaimed_bytes"] > 300 * MIB


def test_a_disabled_collector_stays_disabled():
    done = ruby("GC.disable; count = GC.count; garbage(200); p GC.count - count, GC.enable; garbage(99)")
    assert done.stdout == "0\ntrue\n"
    assert done.summary["declined_requests"] > 0 and done.summary["reclaimed_bytes"] > 200 * MIB


def test_rubys_own_collections_are_seen_with_their_cost():
    done = ruby("""
        kept = Array.new(500_000) { |i| i.to_s }
        20.times { |i| GC.start(full_mark: i.even?) }
        puts GC.count, GC.stat(:major_gc_count), GC.stat(:time)
    """, "--policy", "off")
    count, majors, time_ms = map(int, done.stdout.split())
    assert count - 2 <= done.summary["collections"] <= count  # One can come before we attach.
    assert majors - 1 <= done.summary["major_collections"] <= majors
    assert done.summary["gc_cpu_ns"] / 1e6 == pytest.approx(time_ms, abs=3)


def test_rubys_auto_compact_still_works():
    done = ruby("""
        GC.auto_compact = true
        kept = Array.new(100_000) { |i| i.to_s }.keep_if { |text| text.end_with?("0") }
        garbage(300)
        p GC.auto_compact, GC.stat(:compact_count) > 5, GC.stat(:total_moved_objects) > 0
        p kept.sum(&:to_i)
    """, "--policy", "fixed")
    assert done.stdout.split() == ["true", "true", "true", "499950000"]


def test_our_auto_compact_uses_rubys():
    done = ruby("""
        kept = Array.new(100_000) { |i| i.to_s }.keep_if { |text| text.end_with?("0") }
        garbage(1) until GC.stat(:compact_count) > 0 || (tries = tries.to_i + 1) > 200
        p GC.auto_compact, GC.stat(:compact_count), GC.stat(:total_moved_objects) > 0
    """, "--policy", "fixed", "--limit", "20M", "--auto-compact")
    assert done.stdout == "false\n1\ntrue\n"
    assert done.summary["compactions"] > 0


@pytest.mark.parametrize("policy", ["ruby", "fixed"])
def test_another_threads_exception_is_not_lost_in_our_collection(policy):
    ruby("""
        require "timeout"
        kept = Array.new(300_000) { |i| i.to_s }
        12.times do
          Timeout.timeout(0.01) { garbage(5000); abort "lost" }
        rescue Timeout::Error
        end
    """, "--policy", policy, "--limit", "1M", "--limit-max", "1M", "--old-limit", "1G")


def test_forked_workers_and_at_exit_blocks_are_paced():
    done = ruby("2.times { Process.wait fork { garbage(400) } }; at_exit { garbage(400) }")
    for process in [done.summary, *done.summary["children"]]:
        assert process["peak_live_bytes"] < 80 * MIB and process["reclaimed_bytes"] > 300 * MIB
    assert len(done.summary["children"]) == 2


def test_ractors():
    done = ruby("""
        Warning[:experimental] = false
        p Array.new(3) { Ractor.new { 300.times.sum { ("x" * 100_000).size } } }.sum(&RESULT)
    """, "--policy", "ruby", "--limit", "1M", "--limit-max", "1M")
    assert done.stdout == "90000000\n"


def test_ractors_that_start_and_end_under_constant_requests():
    done = ruby("""
        Warning[:experimental] = false
        p(Array.new(30) { Array.new(3) { Ractor.new { 40.times.sum { ("x" * 50_000).size } } }.sum(&RESULT) }.uniq)
    """, "--policy", "ruby", "--limit", "256K", "--limit-max", "256K")
    assert done.stdout == "[6000000]\n" and done.summary["requested_collections"] > 0


def test_the_ruby_policy_reproduces_the_limits_of_the_real_interpreter():
    record = run(tool("ruby"), "--disable-gems", ROOT / "tests/programs/record_limits.rb").stdout
    rows = [line.split() for line in record.splitlines()]
    replayed = run(program("replay_ruby_limits"), input=record).stdout
    assert [line.split() for line in replayed.splitlines()] == [row[3:] for row in rows]
    # The record must have taken both limits up to their maximum, and down again.
    for column, most in (3, 32 * MIB), (4, 128 * MIB):
        limits = [int(row[column]) for row in rows]
        assert max(limits) == most > limits[-1] and len(set(limits)) > 10


def test_the_longest_pause_covers_all_of_a_minor():
    done = ruby("""
        kept = Array.new(3_000_000) { Object.new }
        4.times { GC.start }
        before = GC.stat(:time), GC.count
        300.times { kept[0] = BIG + 1 }  # Each minor must now scan the whole array.
        puts (GC.stat(:time) - before[0]).fdiv(GC.count - before[1])
    """, "--policy", "ruby")  # The default may find so dear a minor not worth it.
    assert done.summary["longest_pause_ns"] / 1e6 > 0.9 * float(done.stdout) > 1


def test_a_minor_that_ruby_turns_into_a_long_major_stays_incremental():
    code = """
        kept = Array.new(800_000) { [] }.first(400_000).map(&:itself)
        4.times { GC.start }
        text = "x" * (20 << 20)
        # That much malloc growth makes Ruby plan a major at its next minor.
        GC.start(full_mark: false) if GC.latest_gc_info(:gc_by) != :malloc
        states = Array.new(150) { BIG + 1 && GC.latest_gc_info(:state) }
        p states.include?(:marking)
    """
    assert [ruby(code, "--max-pause", most).stdout for most in ("1ms", "0")] == ["true\n", "false\n"]


def test_our_minor_leaves_a_full_heap_room_to_mark_in_steps():
    """No machine marks this heap within that budget."""
    code = """
        kept = Array.new(600_000) { [] }
        larger = Array.new(300_000) { kept << [] and GC.stat(:heap_free_slots) }.min  # Slots of other sizes.
        kept << [] while GC.stat(:heap_free_slots) > larger + 1000 || GC.latest_gc_info(:state) != :none
        count = GC.count
        kept << (BIG + 1) while GC.count == count
        puts GC.stat(:heap_free_slots) - larger
    """
    with_budget, without = (int(ruby(code, "--max-pause", most, timeout=90).stdout) for most in ("2ms", "0"))
    assert with_budget > 30_000 > without


@pytest.mark.parametrize("flags, env, finished", [
    (["--gc-cpu-target", 90, "--max-pause", "1s"], {}, True),
    (["--gc-cpu-target", 90, "--max-pause", "1ms"], {}, False),
    (["--gc-cpu-target", 0.1, "--max-pause", "1s"], {}, False),
    (["--gc-cpu-target", 90, "--policy", "off"], {}, False),
    (["--gc-cpu-target", 90], {"RUBY_GC_MALLOC_LIMIT_MAX": 40 * MIB}, False),
], ids=["short", "long", "dear", "off", "tuned"])  # fmt: skip
def test_a_short_major_that_ruby_began_for_malloc_is_finished_early(flags, env, finished):
    code = """
        rows, kept, waits = Array.new(400_000) { [_1] }, Array.new(2000), 0
        majors = GC.stat(:major_gc_count)
        20_000.times do |index|
          kept[index % 2000] = "x" * 65_536
          10.times { Object.new }
          waits += 1 if GC.latest_gc_info(:state) == :marking && GC.latest_gc_info(:gc_by) == :malloc
        end
        puts waits / (GC.stat(:major_gc_count) - majors)
    """
    # Left alone, each major goes on marking for about 400 rounds.
    assert (int(ruby(code, *flags, env=env).stdout) < 100) == finished
