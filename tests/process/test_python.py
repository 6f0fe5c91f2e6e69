import os

import pytest
from harness import EAGER, MIB
from python_harness import MINORS_ONLY, every_python, needs_known_generations, needs_the_gil

python = every_python()


@pytest.mark.parametrize("policy", ["auto", "ruby"])
def test_garbage_is_reclaimed(python, policy):
    summary = python("garbage(600)", "--policy", policy).summary
    assert summary["runtime"] == "python"
    assert summary["peak_live_bytes"] < 80 * MIB and summary["reclaimed_bytes"] > 500 * MIB


@pytest.mark.parametrize(
    "start",
    [
        "thread = threading.Thread(target=garbage, args=[600]); thread.start(); thread.join()",
        "import _thread; lock = _thread.allocate_lock(); lock.acquire()\n"
        "_thread.start_new_thread(lambda: (garbage(600), lock.release()), ()); lock.acquire()",
    ],
    ids=["threading", "_thread"],
)
def test_a_worker_is_paced_while_the_main_thread_is_blocked(python, start):
    if "TEST_UNTESTED" in os.environ:
        pytest.skip("does not apply: no documented function reaches another thread than the main one")
    slow = "real = garbage\ndef garbage(n):\n  for _ in range(n): real(1); time.sleep(0.0005)\n"
    assert python(slow + start).summary["peak_live_bytes"] < 150 * MIB


def test_minors_free_what_was_in_use_during_earlier_ones(python):
    needs_known_generations(python)
    done = python("""
        import collections
        cache = collections.deque(maxlen=40)
        gc.collect()
        before = gc.get_stats()[1:]
        for _ in range(1500): cache.append(Cycle())
        assert gc.get_stats()[1:] == before
    """, *MINORS_ONLY)
    assert done.summary["peak_live_bytes"] < 100 * MIB


def test_what_was_in_use_does_not_pile_up_after_many_rescans(python):
    needs_known_generations(python)
    done = python("""
        gc.collect()
        gc.set_threshold(100_000)
        survivors = [[] for _ in range(8000)]
        for _ in range(40):
            in_use = Cycle(24 << 20)
            survivors.append([[] for _ in range(5)])
    """, *MINORS_ONLY, "--limit", "16M", "--limit-max", "16M")
    assert done.summary["peak_live_bytes"] < 150 * MIB


def test_what_outlives_many_minors_is_promoted(python):
    needs_known_generations(python)
    python("""
        gc.set_threshold(1_000_000)
        kept = [[] for _ in range(30_000)]
        garbage(1000)
        assert any(old is kept for old in gc.get_objects(2))
    """, *MINORS_ONLY)


def test_minors_disturb_no_tuple_in_the_making_and_finalize_nothing_twice(python):
    python("""
        finalized, revived = [], []
        class Phoenix(Cycle):
            def __del__(self):
                finalized.append(self.number)
                revived[:] = revived[-40:] + [self]
        def build(first):
            def numbers():
                for number in range(first, first + 300):
                    Phoenix().number = number
                    yield [number]
            assert len(tuple(numbers())) == 300
        threads = [threading.Thread(target=build, args=[first]) for first in (0, 300)]
        for thread in threads: thread.start()
        build(600)
        for thread in threads: thread.join()
        garbage(100)  # None can collect while another thread is off its core inside a finalizer.
        assert len(finalized) == len(set(finalized)) > 300, finalized
    """, *MINORS_ONLY)


def test_it_calls_nothing_that_the_program_can_audit_or_patch(python):
    done = python("""
        seen = []
        sys.addaudithook(lambda event, _: event.startswith("gc.") and seen.append(event))
        gc.get_objects = gc.collect = gc.isenabled = lambda *arguments: seen.append(arguments)
        garbage(600)
        assert seen == [] and gc.get_threshold()[0] in (700, 2000)
    """)
    assert done.summary["peak_live_bytes"] < 80 * MIB


@pytest.mark.parametrize("disable", ["gc.disable()", "gc.set_threshold(0)"])
def test_a_disabled_collector_stays_disabled_and_pacing_resumes_with_it(python, disable):
    done = python(f"""
        {disable}
        before = gc.get_stats()
        garbage(100)
        thread = threading.Thread(target=garbage, args=[100]); thread.start(); thread.join()
        assert gc.get_stats() == before
        gc.enable(); gc.set_threshold(700)
        garbage(100)
    """)
    assert done.summary["declined_requests"] > 0 and done.summary["reclaimed_bytes"] > 50 * MIB


def test_pythons_own_collections_are_seen_and_its_callbacks_survive(python):
    done = python("""
        phases = []
        gc.callbacks[:] = [lambda phase, info: phases.append(phase)]
        garbage(100)
        assert phases[:2] == ["start", "stop"]
        for _ in range(50): gc.collect()
    """)
    assert done.summary["collections"] >= done.summary["requested_collections"] + 50


def test_exceptions_from_signal_handlers_are_not_lost(python):
    python("""
        import signal
        def ring(*_): raise TimeoutError
        signal.signal(signal.SIGALRM, ring)
        for _ in range(100):
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.003)
                garbage(100_000)
                sys.exit("lost")
            except TimeoutError:
                pass
    """, *EAGER)


def test_forked_children_are_paced_and_no_fork_warns_of_our_thread(python):
    done = python("""
        import ctypes
        for _ in range(3):
            garbage(100)
            if os.fork() == 0:
                garbage(400)
                os._exit(0)
            assert os.wait()[1] == 0
    """)
    assert [child["reclaimed_bytes"] > 300 * MIB for child in done.summary["children"]] == [True] * 3


def test_a_child_that_was_forked_by_a_thread_ends_with_that_thread(python):
    python("""
        import warnings; warnings.simplefilter("ignore")
        def fork():
            if os.fork() == 0: garbage(200)
            else: os.wait()
        thread = threading.Thread(target=fork); thread.start(); thread.join()
    """, timeout=60)


def test_a_plain_program_keeps_one_thread_and_imports_nothing(python):
    needs_the_gil(python)
    code = "print(len(os.listdir('/proc/self/task')), 'atexit' in sys.modules)"
    done = python("kept = [bytes(1 << 20) for _ in range(200)]\n" + code)
    assert done.stdout.startswith("1 ") and done.summary["requested_collections"] > 0


def test_blocks_from_libcs_own_handle_are_found(python):
    done = python("""
        import ctypes
        libc = ctypes.CDLL("libc.so.6")
        libc.malloc.restype = ctypes.c_void_p
        class Block:
            def __init__(self):
                self.address, self.me = ctypes.c_void_p(libc.malloc(4 << 20)), self
                ctypes.memset(self.address, 1, 4 << 20)
                time.sleep(0.001)
            def __del__(self): libc.free(self.address)
        garbage(150, Block)
    """)
    assert done.summary["peak_rss_bytes"] < 250 * MIB


def test_after_a_burst_it_returns_its_pages_and_stays_asleep(python):
    needs_the_gil(python)
    done = python("""
        threading.Thread(target=time.sleep, args=[99], daemon=True).start()
        kept = [b"x" * 100_000 for _ in range(2000)]
        pin = b"x" * 100_000
        del kept
        time.sleep(1.5)
        helper_switches()  # A request that has waited for a container is served here.
        time.sleep(1.5)
        switches = helper_switches()
        time.sleep(1)
        print(helper_switches() == switches, resident_mib() < 50)
    """, "--idle-delay", "200ms")
    assert done.stdout == "True True\n"


@pytest.mark.parametrize("wait", ["for _ in range(25): Cycle(0), time.sleep(0.1)", "time.sleep(2.5); Cycle(0)"],
                         ids=["ticking", "asleep"])  # fmt: skip
def test_an_idle_program_collects_once_when_it_next_runs(python, wait):
    needs_the_gil(python)
    done = python(f"""
        threading.Thread(target=time.sleep, args=[99], daemon=True).start()
        gc.set_debug(gc.DEBUG_UNCOLLECTABLE)  # So the helper cannot collect in its place.
        kept = [Cycle(100_000) for _ in range(2000)]
        pin = b"x" * 100_000
        majors = gc.get_stats()[2]["collections"]
        del kept
        {wait}
        print(resident_mib() < 50, gc.get_stats()[2]["collections"] - majors)
    """, "--idle-delay", "200ms")
    assert done.stdout == "True 1\n"


def test_a_busy_program_that_needs_nothing_is_seldom_interrupted(python):
    done = python("""
        threading.Thread(target=time.sleep, args=[99], daemon=True).start()
        def spin(seconds):
            start = time.monotonic()
            while time.monotonic() < start + seconds: pass
            return time.monotonic(), helper_switches()[0]
        (start, before), (end, after) = spin(1.5), spin(1)
        print((after - before) / (end - start))
    """, "--memory-limit", "none")
    assert 0 < float(done.stdout) < 50


def test_a_quiet_point_collects_what_is_nearly_due(python):
    done = python("""
        import ctypes
        quiet_point = ctypes.CDLL(None).gcpace_quiet_point
        for size in 10, 30:
            gc.collect()
            garbage(size)
            due = quiet_point()
            os.getpid()  # 3.13 collects at its next check for signals.
            print(due != 0, sum(type(o) is Cycle for o in gc.get_objects()))
    """)
    assert done.stdout == "False 10\nTrue 0\n"
