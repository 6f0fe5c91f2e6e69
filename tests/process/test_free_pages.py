"""Free pages go back while the program works, with or without a runtime."""

import pytest
from harness import MIB, PYTHON, every_allocator, paced, preloaded, program, tool
from python_harness import runner

python = runner(PYTHON)
SOON = ["--idle-delay", "200ms"]

UNTIL_SMALL = """
        deadline = time.monotonic() + 20
        while resident_mib() > 60 and time.monotonic() < deadline:
            time.sleep(0.05)
            until = time.process_time() + 0.002
            while time.process_time() < until:
                pass
        print(resident_mib() <= 60)
"""


def free_pages(mode, flags=SOON, **options):
    done = paced(program("free_pages"), mode, flags=flags, **options)
    done.before, done.after, done.threads = map(int, done.stdout.split())
    return done


@every_allocator
def test_a_program_with_no_runtime_shrinks_and_gets_no_thread(allocator):
    done = free_pages("holes", allocator=allocator)
    assert done.before > 150 and done.after <= done.before / 3 and done.threads == 1
    assert done.summary["given_back_bytes"] > 100 * MIB


def test_the_tops_of_other_arenas_go_too():
    done = free_pages("tops")
    assert done.before > 150 and done.after <= done.before / 3


def test_pages_that_are_reused_stay():
    assert free_pages("reused", flags=["--idle-delay", "1s"]).summary["given_back_bytes"] == 0


@pytest.mark.parametrize("flags", [["--idle-delay", "0"], [*SOON, "--policy", "off"]])
def test_it_can_be_switched_off(flags):
    done = free_pages("holes", flags=flags)
    assert done.after > 150 and done.summary["allocator_free_bytes"] > 150 * MIB


def test_a_program_that_sandboxes_itself_is_left_alone():
    preloaded(program("no_runtime"), "linger", env={"GCPACE_IDLE_DELAY": "10ms"})


@every_allocator
def test_python_with_one_thread_and_no_request_shrinks(allocator):
    done = python("""
        blocks = [b"x" * 30_000 for _ in range(6000)]
        kept = blocks[199::200]
        del blocks
    """ + UNTIL_SMALL, *SOON, "--limit", "1G", allocator=allocator)
    assert done.stdout == "True\n" and done.summary["requests"] == 0


def test_old_garbage_is_collected_in_a_lull():
    """With the default delay. Over 200 ms, a burst that gets a third of a core passes for a lull."""
    done = python("""
        threading.Thread(target=int).start()
        rows = [Cycle(100_000) for _ in range(2000)]
        pin = b"x" * 100_000
        until = time.process_time() + 1
        while time.process_time() < until:
            pass
        gc.collect()
        del rows
    """ + UNTIL_SMALL.replace("pass", "[[]]"), "--gc-cpu-target", "20")
    assert done.stdout == "True\n" and done.summary["reclaimed_bytes"] > 150 * MIB


@pytest.mark.parametrize("has_finalizer", [False, True])
def test_a_ruby_worker_that_only_sleeps_is_collected_unless_its_code_could_run(has_finalizer):
    code = f"""
        ObjectSpace.define_finalizer($kept = Object.new, proc {{}}) if {str(has_finalizer).lower()}
        Thread.new {{ rows = Array.new(2000) {{ "x" * 100_000 }}; 4.times {{ GC.start }}; rows.clear }}.join
        6.times {{ sleep 0.5 }}
        exit!(0)
    """
    summary = paced(tool("ruby"), "--disable-gems", "-e", code, flags=SOON).summary
    assert summary["requests"] > 0 and (summary["reclaimed_bytes"] > 150 * MIB) != has_finalizer


def test_python_with_one_thread_shrinks_while_it_sleeps():
    done = python("""
        blocks = [b"x" * 30_000 for _ in range(6000)]
        kept = blocks[199::200]
        del blocks
        for _ in range(10):
            time.sleep(0.2)
        os._exit(0)
    """, *SOON, "--limit", "1G")
    assert done.summary["given_back_bytes"] > 100 * MIB


@pytest.mark.parametrize("allocator", ["glibc", "mimalloc"])
def test_pages_go_back_in_steps_that_keep_to_the_pause_budget(allocator):
    """A step is sized by bytes, 1 MB for each millisecond of the budget."""
    stepped, whole = (paced(program("stepped_release"), flags=[*SOON, "--max-pause", most], allocator=allocator)
                      for most in ("20ms", "0"))  # fmt: skip
    (step_mib, left_mib), (whole_mib, _) = (map(int, done.stdout.split()) for done in (stepped, whole))
    assert step_mib <= 40 and whole_mib > 100 and left_mib <= 40


def test_the_helper_takes_every_step_and_the_account_follows_them():
    done = python("""
        blocks = [b"x" * 30_000 for _ in range(6000)]
        kept = blocks[199::200]
        del blocks
    """ + UNTIL_SMALL.replace("60", "20") + "        time.sleep(0.2)", *SOON, "--limit", "1G", "--max-pause", "5ms")
    assert done.stdout == "True\n" and done.summary["given_back_bytes"] > 150 * MIB
    assert done.summary["allocator_free_bytes"] < 16 * MIB and done.summary["other_anonymous_bytes"] < 16 * MIB
