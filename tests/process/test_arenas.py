"""Threads that take turns share an arena, and those that meet there do not."""

import os
import re
from pathlib import Path

import pytest
from harness import GCPACE, MIB, PYTHON, WORKLOADS, library, missing, paced, program, run, tool
from python_harness import runner

python = runner(PYTHON)

TAKE_TURNS = """
        from concurrent.futures import ThreadPoolExecutor
        kept = []
        def job():
            blocks = [b"x" * 100_000 for _ in range(200)]
            kept.append(blocks[-1])
        pools = [ThreadPoolExecutor(1) for _ in range(12)]
        for pool in pools:
            pool.submit(job).result()
"""
NO_GIVING_BACK = ["--idle-delay", "0"]


def test_python_threads_that_take_turns_reuse_each_others_memory():
    shared, apart = (python(TAKE_TURNS, *NO_GIVING_BACK, *flags).summary for flags in ([], ["--no-share-arenas"]))
    assert shared["peak_rss_bytes"] < apart["peak_rss_bytes"] / 2
    assert (shared["arena_joins"] >= 10, apart["arena_joins"]) == (True, 0)


@pytest.mark.parametrize("env", [{"MALLOC_ARENA_MAX": 8}, {"GLIBC_TUNABLES": "glibc.malloc.arena_max=8"}])
def test_the_users_own_setting_stands(env):
    summary = python(TAKE_TURNS, env=env).summary
    assert summary["arena_joins"] == 0
    assert summary["cures_off"] == ["sharing arenas is off: the environment sets the number of glibc's arenas"]


def test_the_summary_and_doctor_name_what_is_off_on_a_glibc_that_is_not_known(tmp_path):
    number, code = os.confstr("CS_GNU_LIBC_VERSION").split()[1].encode(), Path(library("libc.so.6")).read_bytes()
    (tmp_path / "libc.so.6").write_bytes(re.sub(rb"(?<![_\d])%s\0" % re.escape(number), b"2.99\0", code))
    env = {"LD_LIBRARY_PATH": tmp_path}
    lines = [f"{cure} is off: gcpace does not recognise the heap of this glibc 2.99"
             for cure in ("sharing arenas", "giving pages back in steps")]  # fmt: skip
    assert (python("", env=env).summary["cures_off"], python("").summary["cures_off"]) == (lines, [])
    for words in ["doctor", PYTHON], ["run", PYTHON, "-c", ""]:
        done = run(GCPACE, *words, env=env)
        assert all(line in done.stdout + done.stderr for line in lines)


def test_ruby_and_java_threads_share_too():
    code = '12.times.map { |n| Thread.new { sleep n * 0.05; Array.new(200) { "x" * 100_000 }; sleep 1 } }.each(&:join)'
    assert paced(tool("ruby"), "-e", code).summary["arena_joins"] >= 10
    assert paced(tool("java"), "-Xmx256m", "-cp", program(""), "Arenas").summary["peak_rss_bytes"] < 400 * MIB


@pytest.mark.alone
def test_threads_that_allocate_in_parallel_go_back_to_their_own():
    if len(os.sched_getaffinity(0)) < 2:
        missing("a second core")
    assert paced(PYTHON, WORKLOADS / "py_parallel.py", 4, 40).summary["arena_departures"] >= 2


def test_threads_with_small_arenas_are_never_moved():
    assert paced(PYTHON, WORKLOADS / "py_parallel.py", 2).summary["arena_joins"] == 0


def test_a_guest_survives_failed_allocations_forks_and_its_own_end():
    done = python(TAKE_TURNS + """
        import ctypes, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        def fail():
            job()
            assert ctypes.CDLL(None).malloc(ctypes.c_size_t(1 << 60)) == 0
            job()
        def in_new_threads(work):
            for _ in range(20):
                thread = threading.Thread(target=work)
                thread.start()
                thread.join()
        def fork():
            if (child := os.fork()) == 0:
                in_new_threads(fail)
                os._exit(0)
            return os.waitpid(child, 0)[1]
        in_new_threads(fail)
        in_new_threads(job)
        pools[0].submit(fail).result()
        print([pool.submit(fork).result() for pool in (pools[0], pools[-1])], fork())
    """)
    assert done.stdout == "[0, 0] 0\n" and done.summary["arena_joins"] > 40


def test_another_librarys_fork_handlers_may_allocate_and_the_child_shares_too():
    done = python("""
        grown = threading.Event()
        def job():
            blocks = [b"x" * 100_000 for _ in range(400)]
            time.sleep(0.05)
        def fork():
            bytes(2000)
            grown.wait()
            if os.fork() == 0:
                threads = [threading.Thread(target=job) for _ in range(6)]
                [thread.start() for thread in threads], [thread.join() for thread in threads], gc.collect()
                sys.exit(ctypes.CDLL(None).exit(0))
            print(os.wait()[1])
        import ctypes
        (forker := threading.Thread(target=fork)).start()
        (grower := threading.Thread(target=job)).start()
        grower.join(), grown.set(), forker.join()
    """, env={"LD_PRELOAD": program("lib_fork_handler.so")})
    assert done.stdout == "0\n" and done.summary["children"][0]["arena_joins"] > 0


@pytest.mark.parametrize("block_bytes", [100, 5000])
def test_what_a_thread_leaves_in_one_arena_is_not_resident_beside_the_next(block_bytes):
    """The smaller blocks wait in glibc's fast bins."""
    done = python(f"""
        import ctypes
        ctypes.CDLL({program("lib_mover.so")!r}).move_between_bursts({block_bytes})
    """, *NO_GIVING_BACK)
    assert done.summary["arena_departures"] == 1 and done.summary["peak_rss_bytes"] < 150 * MIB


def test_threads_that_would_meet_leave_even_on_one_core_unless_they_wait_for_each_other():
    one_core = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    side_by_side = python(f"""
        import ctypes; {one_core}
        ctypes.CDLL({program("lib_mover.so")!r}).burst_side_by_side()
    """).summary
    in_turns = python(f"""
        {one_core}
        threads = [threading.Thread(target=lambda: [b"x" * (600 + n % 2) for n in range(200_000)]) for _ in range(2)]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
    """).summary
    assert side_by_side["arena_departures"] > 0
    assert in_turns["arena_joins"] > 0 and in_turns["arena_departures"] == 0
