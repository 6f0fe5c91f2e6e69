"""Each way that a runtime can be paced, end to end, on a real collector."""

import pytest
from harness import MIB, paced, program

UNPACED_PERCENT = 2000


def example(way, threads=3, *flags):
    done = paced(program("example_runtime"), way, threads, flags=flags)
    return int(done.stdout), done.summary


@pytest.mark.parametrize("way", ["callback", "poll", "mmtk-1", "mmtk-2", "mmtk-3"])
def test_garbage_stays_bounded(way):
    percent, summary = example(way)
    assert summary["runtime"] == ("mmtk" if "mmtk" in way else "example")
    assert percent < 400 and summary["notes"] == []
    minors = summary["collections"] - summary["major_collections"]
    assert (minors > 0) == (way != "mmtk-1") and summary["major_collections"] > 0


def test_collecting_on_the_helper():
    assert example("helper", 1)[1]["reclaimed_bytes"] > 200 * MIB


def test_a_supplied_policy():
    percent, summary = example("policy", 1)
    assert (summary["policy"], 48 <= percent <= 56) == ("custom", True)


def test_compaction_requests():
    summary = example("poll", 2, "--auto-compact")[1]
    assert summary["compactions"] == summary["major_collections"] > 0
    assert summary["last_compaction_moved_objects"] == 2000


@pytest.mark.parametrize("overhead, ratio", [(50, 1), (80, 0.5), (100, 1), (120, 0.25), (200, 2)])
def test_slices_give_the_overhead_that_was_asked_for(overhead, ratio):
    flags = ["--policy=incremental", f"--space-overhead={overhead}", f"--mark-sweep-ratio={ratio}"]
    percent, summary = example("poll", 2, *flags)
    assert summary["major_collections"] == 0
    assert percent == pytest.approx(overhead, rel=0.15)


SIGNATURE = "--mmtk-signature=tls-force-exhaustive"
HANDLE = "--mmtk-handle-function=example_current_mutator"


def test_the_mmtk_hook_through_options():
    percent, summary = example("mmtk-options", 3, SIGNATURE, HANDLE)
    assert percent < 400 and (summary["runtime"], summary["notes"]) == ("mmtk", [])


@pytest.mark.parametrize("flags, least_mib, most_mib", [([], 240, 257), (["--no-mmtk-frees-late"], 0, 1)])
def test_the_hook_credits_late_frees_unless_told_not_to(flags, least_mib, most_mib):
    """Each of the 256 blocks is a page more than 1 MiB, and the last collection counts too."""
    flags = ["--mmtk-signature=tls", "--policy=fixed", "--limit=16M", *flags]
    summary = paced(program("example_late_finalizers"), flags=flags).summary
    assert summary["collections"] > 10 and least_mib <= summary["reclaimed_bytes"] / MIB <= most_mib


@pytest.mark.parametrize(
    "flags, reason",
    [
        ([HANDLE], "its signature is unknown"),
        ([SIGNATURE], "gave no handle"),
        ([SIGNATURE, HANDLE, "--mmtk-function=collect"], "nothing exports collect"),
    ],
)
def test_neither_a_signature_nor_a_handle_is_guessed(flags, reason):
    percent, summary = example("mmtk-options", 1, *flags)
    assert percent > UNPACED_PERCENT and summary["collections"] == 0
    assert reason in summary["notes"][0]
