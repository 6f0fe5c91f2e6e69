"""Programs in which pacing has nothing to gain, and so must add neither memory nor work."""

import json
import textwrap

import pytest
from harness import MIB, PYTHON, SHIM, paced, preloaded, program, run, tool
from python_harness import PRELUDE, runner

python = runner(PYTHON)


def test_a_block_that_grows_in_small_steps_counts_once():
    preloaded(program("growing_block"))


def test_the_caches_of_a_thread_pool_are_not_unseen_bytes():
    preloaded(program("thread_caches"))


def test_free_chunks_are_walked_only_within_the_pause_budget():
    walked, spared = (paced(program("holes"), flags=["--max-pause", most]).summary for most in ("0", "10ms"))
    assert (walked["longest_pause_ns"] > 0, spared["longest_pause_ns"]) == (True, 0)


def test_kept_pages_save_faults_and_leave_glibcs_thresholds_alone():
    kept, given_back = (int(paced(program("kept_pages"), flags=flags).stdout) for flags in ([], ["--no-keep-pages"]))
    assert kept < given_back / 3


def test_dear_majors_are_rarer_for_blocks_that_glibc_maps():
    reused, mapped = (paced(program("dear_majors"), env=env).summary["major_collections"]
                      for env in ({}, {"MALLOC_TRIM_THRESHOLD_": "65536"}))  # fmt: skip
    assert 0 < 1.5 * mapped < reused


def test_threads_that_free_their_own_buffers_keep_no_more_than_without_us():
    code = """
        gc.collect()  # Python's own next collection is then 700 objects away.
        for _ in range(600):
            Cycle(100_000)
        gc.collect()
        turn, everyone = threading.Lock(), threading.Barrier(17)
        def work():
            with turn:
                pieces = [b"x" * 60_000 for _ in range(500)]
                pieces.clear()
            everyone.wait()
        for _ in range(16):
            threading.Thread(target=work).start()
        everyone.wait()
        print(resident_mib())
    """
    done = python(code)
    assert done.summary["reclaimed_bytes"] > 20 * MIB
    assert int(done.stdout) <= int(run(PYTHON, "-c", PRELUDE + textwrap.dedent(code)).stdout) + 48


@pytest.mark.parametrize("block, collected", [("bytes(100 << 20)", False), ("b'x' * (100 << 20)", True)])
def test_huge_blocks_are_a_reason_to_collect_only_once_they_are_touched(block, collected):
    done = python(f"""
        for _ in range(12):
            holder = [{block}]
            if {collected}:
                holder.append(holder)
            others = [[] for _ in range(100)]
            del holder
    """)
    assert (done.summary["requested_collections"] > 2) == collected
    assert done.summary["peak_rss_bytes"] < 450 * MIB


def test_an_idle_forked_worker_shares_its_parents_pages():
    done = python("""
        threading.Thread(target=int).start()
        heap = [[] for _ in range(500_000)]
        garbage(100)
        kept = [b"x" * (1 << 20) for _ in range(30)]
        if os.fork() == 0:
            for _ in range(30):
                time.sleep(0.05)
                [[] for _ in range(20)]
            rollup = open("/proc/self/smaps_rollup").read()
            print(rollup.partition("Private_Dirty:")[2].split()[0], flush=True)
            os._exit(0)
        os.wait()
    """, "--idle-delay", "200ms")
    assert int(done.stdout) < 6 * 1024
    assert done.summary["children"][0]["requested_collections"] == 0


@pytest.mark.parametrize("limit_mib", [None, 256])
def test_ruby_is_left_to_collect_the_bytes_that_it_knows_of(limit_mib):
    limits = {f"RUBY_GC_MALLOC_LIMIT{end}": limit_mib * MIB for end in ("", "_MAX")} if limit_mib else {}
    done = paced(tool("ruby"), "-e", "6000.times { 'x' * 200_000 }", env=limits)
    assert done.summary["collections"] > 2 and done.summary["requested_collections"] <= (0 if limit_mib else 2)


def test_our_minors_do_not_make_ruby_plan_majors():
    done = paced(tool("ruby"), "-ropenssl", "-e", """
        big = OpenSSL::BN.new(1) << (8 << 20)
        4.times { GC.start }
        before = GC.stat
        600.times { big + 1 }
        puts %i[minor_gc_count major_gc_count].map { |key| GC.stat(key) - before[key] }
        p GC.stat(:malloc_increase_bytes_limit) <= before[:malloc_increase_bytes_limit]
    """)
    minors, majors, limit_stayed = done.stdout.split()
    assert (int(minors) > 10, int(majors) <= 1, limit_stayed) == (True, True, "true")


def test_the_small_child_of_a_large_parent_is_not_taken_to_be_large():
    child = """
import os, time
for _ in range(100):
    block, containers = bytearray(900_000), [[] for _ in range(1000)]
    time.sleep(0.002)
print(max(map(int, os.listdir("/proc/self/fd"))))
"""
    done = python(f"""
        import subprocess
        kept = b"x" * (300 << 20)
        subprocess.run([sys.executable, "-c", {child!r}])
    """, "--memory-limit", "none")  # fmt: skip
    assert int(done.stdout) < 10
    assert 4 * MIB < done.summary["children"][0]["peak_rss_bytes"] < 24 * MIB


def test_a_large_parents_peak_does_not_count_against_a_childs_memory_limit(tmp_path):
    child = ["env", f"LD_PRELOAD={SHIM}", "GCPACE_MEMORY_LIMIT=200M", f"GCPACE_SUMMARY={tmp_path}/child.json",
             str(PYTHON), "-c", "b'x' * (60 << 20)"]  # fmt: skip
    run(PYTHON, "-c", f"import subprocess; kept = b'x' * (300 << 20); subprocess.run({child!r})")
    summary = json.loads((tmp_path / "child.json").read_text())
    assert 60 * MIB < summary["peak_rss_bytes"] < 100 * MIB and not summary["memory_limit_exceeded"]
