"""A program's own seccomp filter never meets a system call of ours that it forbids."""

import json
import textwrap

import pytest
from harness import EAGER, MIB, PYTHON, paced, preloaded, program, tool
from python_harness import PRELUDE, WITH_HELPER, runner
from test_conformance import RUNTIMES, every_runtime

python = runner(PYTHON)

FILTERS = """
        import ctypes, struct
        NUMBERS = dict(
            write=(1, 64), mmap=(9, 222), munmap=(11, 215), brk=(12, 214), mremap=(25, 216), exit_group=(231, 94),
            rt_sigaction=(13, 134), close=(3, 57), futex=(202, 98), clone=(56, 220), wait4=(61, 260),
            set_robust_list=(273, 99), gettid=(186, 178), socket=(41, 198), getrusage=(98, 165), shmget=(29, 194),
            shmat=(30, 196), shmctl=(31, 195), seccomp=(317, 277), rt_sigprocmask=(14, 135))
        MEMORY = "write mmap munmap brk mremap exit_group rt_sigaction close futex "
        KILL, ALLOW = 0x80000000, 0x7fff0000
        def number(name):
            return NUMBERS[name][os.uname().machine != "x86_64"]
        def rules(names, listed, others):
            steps = [(0x20, 0, 0, 0)]
            for name in names.split():
                steps += [(0x15, 0, 1, number(name)), (6, 0, 0, listed)]
            global code
            code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in steps + [(6, 0, 0, others)]))
            return struct.pack("HP", len(steps) + 1, ctypes.addressof(code))
        def confine(*filter, handle=None, all_threads=False):
            libc = ctypes.CDLL(handle)
            assert libc.prctl(38, 1, 0, 0, 0) == 0
            if all_threads:
                assert libc.syscall(number("seccomp"), 1, 1, rules(*filter)) == 0
            else:
                assert libc.prctl(22, 2, rules(*filter), 0, 0) == 0
"""
WORK = """
        garbage(100)
        gc.collect()
        rows = [[str(n)] for n in range(100_000)]
        print(len(rows))
"""


def is_silent(summary):
    return any("seccomp" in note for note in summary["notes"])


@pytest.mark.parametrize("flags", [[], ["--policy", "off"], [*EAGER, "--memory-limit", "50M", "--sites"]], ids=str)
@pytest.mark.parametrize("handle", [None, "libc.so.6"])
def test_a_filter_that_allows_memory_alone(flags, handle):
    done = python(FILTERS + f"\n        confine(MEMORY, ALLOW, KILL, handle={handle!r})" + WORK, *flags)
    assert done.stdout == "100000\n" and is_silent(done.summary)
    assert done.summary["allocated_bytes"] > 100 * MIB and done.summary["process_cpu_ns"] > 0


@pytest.mark.parametrize("all_threads", [False, True])
def test_the_helper_has_gone_by_then_and_a_child_is_silent_too(all_threads):
    done = python(WITH_HELPER + FILTERS + f"""
        confine(MEMORY + "clone wait4 set_robust_list gettid rt_sigprocmask", ALLOW, KILL, all_threads={all_threads})
        if (child := os.fork()) != 0:
            assert os.wait()[1] == 0
    """ + WORK, "--memory-limit", "4G")
    assert done.stdout == "100000\n" * 2


def test_a_child_that_confines_itself_leaves_its_parent_paced():
    done = python(WITH_HELPER + FILTERS + """
        if os.fork() == 0:
            confine(MEMORY, ALLOW, KILL)
            garbage(100)
            os._exit(0)
        print(os.wait()[1])
        garbage(300)
    """)
    assert done.stdout == "0\n" and done.summary["reclaimed_bytes"] > 200 * MIB and not is_silent(done.summary)


def test_pacing_goes_on_after_a_probe_and_under_a_filter_that_forbids_only_other_calls():
    done = python(WITH_HELPER + FILTERS + """
        libc = ctypes.CDLL(None, use_errno=True)
        print(libc.syscall(number("seccomp"), 1, 0, None), ctypes.get_errno(), libc.prctl(22, 2, 8, 0, 0))
        confine("socket", KILL, ALLOW)
        print(["Seccomp:\\t2" in open(f"/proc/self/task/{task}/status").read() for task in tasks()])
        garbage(300)
    """)
    assert done.stdout == "-1 14 -1\n[True, True]\n"
    assert done.summary["reclaimed_bytes"] > 200 * MIB and done.summary["notes"] == []


@pytest.mark.parametrize("launch", [paced, preloaded])
def test_a_program_that_is_executed_under_the_filter(launch):
    later = PRELUDE + textwrap.dedent(WORK)
    code = FILTERS + f"""
        confine("getrusage shmget shmat shmctl", KILL, ALLOW)
        os.execv(sys.executable, [sys.executable, "-c", {later!r}])
    """
    assert launch(PYTHON, "-c", PRELUDE + textwrap.dedent(code)).stdout == "100000\n"


def test_strict_mode_with_a_summary_to_write(tmp_path):
    env = {"GCPACE_SUMMARY": tmp_path / "summary.json", "GCPACE_MEMORY_LIMIT": "90%"}
    assert preloaded(program("strict_mode"), env=env).stdout == "ok\n"


@every_runtime
def test_every_runtime_runs_on_under_a_filter_for_all_its_threads(runtime):
    _, (executable, *arguments) = RUNTIMES[runtime]
    done = paced(tool(executable), *arguments, "garbage", 300, env={"LD_PRELOAD": program("lib_confiner.so")})
    assert done.stdout == "ok\n" and is_silent(done.summary), json.dumps(done.summary)


def test_a_program_that_is_executed_under_a_harmless_filter_is_paced():
    done = python(FILTERS + f"""
        confine("socket", KILL, ALLOW)
        os.execv(sys.executable, [sys.executable, "-c", {PRELUDE + "garbage(300)"!r}])
    """)
    assert done.summary["reclaimed_bytes"] > 200 * MIB
