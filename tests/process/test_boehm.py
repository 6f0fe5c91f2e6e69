"""Programs on the Boehm collector that a collection at the wrong moment would crash or hang."""

from harness import MIB, paced, program, tool


def survive(mode):
    done = paced(tool(program("boehm_hazards")), mode, timeout=60)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    return done.summary


def test_a_program_on_a_stack_of_its_own_is_paced_once_it_is_back():
    summary = survive("own-stack")
    assert summary["peak_live_bytes"] >= 300 * MIB and summary["reclaimed_bytes"] > 400 * MIB


def test_a_thread_that_blocks_signals_can_still_collect():
    assert survive("blocked-signals")["peak_live_bytes"] < 150 * MIB


def test_the_world_is_not_stopped_while_another_thread_could_not_hear():
    summary = survive("deaf-thread")
    assert summary["requested_collections"] == 0 and summary["declined_requests"] > 0
    assert "blocks the signal" in summary["notes"][0]


def test_a_busy_thread_that_blocks_signals_is_reported_only_if_it_goes_on():
    briefly, long = survive("briefly-deaf"), survive("long-deaf")
    assert briefly["declined_requests"] > 1 and briefly["notes"] == []
    assert "blocks the signal" in long["notes"][0]


def test_a_thread_that_boehm_does_not_know_is_no_obstacle_after_one_of_its_own_collections():
    assert survive("deaf-stranger")["reclaimed_bytes"] > 150 * MIB
