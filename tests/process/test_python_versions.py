"""What differs between Pythons. gcpace does not reach into later ones, 3.14.0 to 3.14.4 or free-threaded builds."""

import os

import pytest
from harness import EAGER, MIB, PYTHON, ROOT, TESTED_PYTHON, paced, run
from python_harness import is_free_threaded, renamed, runner, traits
from test_lines import DENSE, PROGRAMS, check_hard_case

CONFORMANCE = ROOT / "tests/conformance"
FINALIZERS = "finalizers/finalizers.py"


def stand_in(version):
    """Debian's Python under another number. Unlike later ones, 3.11 is deaf to the helper's pending calls."""
    return runner(renamed(PYTHON, version), "--no-helper-thread")


@pytest.fixture
def direct():
    """The Python under test if gcpace takes the direct route on it, or else a stand-in."""
    return runner(TESTED_PYTHON) if traits(TESTED_PYTHON)[1] else stand_in("3.99.0")


@pytest.fixture
def free_threaded():
    python = runner(TESTED_PYTHON)
    if not is_free_threaded(python):
        pytest.skip("does not apply: scripts/versions names a free-threaded build in TEST_PYTHON")
    return python


@pytest.mark.parametrize("version", ["3.16.0", "4.0.0"])
def test_a_later_version_is_paced_as_untested_and_no_frame_is_read(version):
    done = stand_in(version)("garbage(600)", "--sites")
    summary = done.summary
    assert (summary["runtime"], summary["runtime_version"], summary["runtime_untested"]) == ("python", version, True)
    assert summary["peak_live_bytes"] < 120 * MIB and summary["reclaimed_bytes"] > 450 * MIB
    assert not summary.get("lines")


def test_a_known_version_with_another_layout_is_paced_as_untested():
    summary = stand_in("3.15.0")("garbage(600)").summary
    assert summary["runtime_untested"] and summary["reclaimed_bytes"] > 450 * MIB


@pytest.mark.parametrize("version, reason", [("3.7.17", "it is older than 3.8"),
                                             ("3.99.0", "it does not export Py_IsInitialized")])  # fmt: skip
def test_what_cannot_be_paced_is_counted_only_and_the_summary_says_why(tmp_path, version, reason):
    source = f'const char *Py_GetVersion(void) {{ return "{version} (main)"; }} int main(void) {{}}'
    run("cc", "-rdynamic", "-xc", "-", "-o", tmp_path / "python", input=source)
    summary = paced(tmp_path / "python").summary
    assert (summary["runtime"], summary["notes"]) == ("none", [f"python {version} is not paced: {reason}"])


@pytest.mark.parametrize(
    "script, mode",
    [("conformance.py", "hooks"), ("conformance.py", "fork"), (FINALIZERS, "points"), (FINALIZERS, "fork")],
)
def test_hooks_forks_and_finalizers(direct, script, mode):
    flags = [*direct.flags, "--policy", "fixed", "--limit", "8M"]
    done = paced(direct.interpreter, CONFORMANCE / script, mode, 300, flags=flags)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    assert all(each["reclaimed_bytes"] > 200 * MIB for each in [done.summary, *done.summary["children"]])


@pytest.mark.parametrize("disable", ["gc.disable()", "gc.set_threshold(0)"])
def test_a_disabled_collector_stays_disabled(direct, disable):
    summary = direct(f"{disable}; garbage(200)").summary
    assert summary["declined_requests"] > 0 and summary["requested_collections"] == 0


def test_a_finalizer_that_takes_a_lock_does_not_run_under_it(direct):
    done = direct("""
        lock = threading.Lock()
        class Lease:
            def __init__(self):
                self.me = self
                lock.acquire()
                self.data = b"x" * (1 << 20)
                abs(-1)
                lock.release()
            def __del__(self):
                assert not lock.locked()
        garbage(600, Lease)
    """, "--policy", "fixed", "--limit", "4M")
    assert done.summary["reclaimed_bytes"] > 450 * MIB


def test_a_program_that_computes_for_long_between_containers_is_paced(direct):
    done = direct("""
        for _ in range(300):
            Cycle()
            steps = 5000
            while steps: steps -= 1
    """)
    assert done.summary["peak_live_bytes"] < 120 * MIB


def test_growth_without_containers_brings_no_collection(direct):
    done = direct("""
        kept = [None] * 200
        def grow(index):
            while index < 200:
                kept[index] = b"x" * ((1 << 20) + index)
                index += 1
            os._exit(0)
        grow(0)
    """)
    assert done.summary["requests"] > 0 and done.summary["requested_collections"] == 0


def test_with_threads_and_no_helper_the_summary_says_why_nothing_is_collected(direct):
    summary = direct("""
        threading.Thread(target=time.sleep, args=[99], daemon=True).start()
        garbage(200)
    """, "--no-helper-thread").summary
    assert any("needs the helper thread" in note for note in summary["notes"])


@pytest.mark.parametrize(
    "case", ["threads", "recursion", "generators", "finalizers", "tracing", "constructors", "daemons", "fork"]
)
def test_sites_give_the_right_line_or_none(case):
    if "TEST_PYTHON" not in os.environ:
        pytest.skip("does not apply: test_lines.py has the versions that are installed")
    command = [TESTED_PYTHON, PROGRAMS / "hard.py"]
    if traits(TESTED_PYTHON)[0] or "TEST_UNTESTED" in os.environ:
        done = paced(*command, case, flags=DENSE)
        assert (set(done.stdout.split()), done.stderr) == ({"done"}, "") and not done.summary.get("lines")
    else:
        check_hard_case(command, "hard.py", case)


@pytest.mark.parametrize("threads", [1, 16])
def test_free_threaded_workers_are_paced_while_the_main_thread_waits(free_threaded, threads):
    done = free_threaded(f"""
        def work():
            for _ in range(1600 // {threads}): Cycle(), time.sleep(0.001 * {threads})
        workers = [threading.Thread(target=work) for _ in range({threads})]
        for worker in workers: worker.start()
        for worker in workers: worker.join()
        assert not sys._is_gil_enabled()
    """)
    assert done.summary["peak_rss_bytes"] < 400 * MIB and done.summary["requested_collections"] > 8


def test_free_threaded_threads_that_share_locks_and_lists_survive_constant_requests(free_threaded):
    done = free_threaded("""
        lock, shared, finalized = threading.RLock(), [], []
        class Noting(Cycle):
            def __del__(self):
                with lock: finalized.append(True)
        def work():
            for _ in range(300):
                with lock: Noting(1 << 16)
                shared.append(bytearray(1 << 16)); shared.pop()
        for _ in range(3):
            workers = [threading.Thread(target=work) for _ in range(12)]
            for worker in workers: worker.start()
            for worker in workers: worker.join()
        gc.collect()
        assert len(finalized) == 3 * 12 * 300
    """, *EAGER)
    assert done.summary["requested_collections"] > 10


@pytest.mark.parametrize("trace", ["", "import tracemalloc; tracemalloc.start()"])
def test_free_threaded_large_blocks_are_counted_as_they_come_grow_and_go(free_threaded, trace):
    done = free_threaded(f"""
        import ctypes
        {trace}
        class Stats(ctypes.Structure):
            _fields_ = [("size", ctypes.c_size_t), ("name", ctypes.c_char * 48), ("bytes", ctypes.c_int64 * 2)]
        def counted_mib():
            stats = Stats(ctypes.sizeof(Stats))
            assert ctypes.CDLL(None).gcpace_get_tag_stats(0, ctypes.byref(stats)) == 0
            return stats.bytes[0] >> 20
        assert counted_mib() < 2
        blocks, grown = [bytes(1 << 16) for _ in range(800)], bytearray()
        for _ in range(400): grown += blocks[0]
        assert 75 <= counted_mib() < 82, counted_mib()
        del blocks, grown
        gc.collect()
        assert counted_mib() < 2
    """)
    assert done.summary["runtime"] == "python"
