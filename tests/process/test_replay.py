"""A traced run is played again to the same decisions."""

import json

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, paced, program, records, run
from test_conformance import RUNTIMES, conform

SAMPLE = ROOT / "tests/fixtures/trace_journal.jsonl"
GARBAGE = "for _ in range(200): a = [b'x' * (1 << 20)]; a.append(a)"


def journals(path):
    return json.loads(run(GCPACE, "replay", path, "--json").stdout)["journals"]


def expect_the_same(path, *summaries):
    played = {journal["pid"]: journal for journal in journals(path)}
    for summary in summaries:
        journal = played[summary["pid"]]
        assert (journal["differences"], journal["complete"]) == (0, True), journal
        assert journal["requests"] == summary["requests"] and journal["events"] > 0


def rewrite(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_each_runtime(runtime, tmp_path):
    summary = conform(runtime, "garbage", 200, "--trace", tmp_path / "trace", "--memory-limit", "2G")
    assert summary["requests"] > 0
    expect_the_same(tmp_path / "trace", summary)


def test_a_process_with_no_runtime_that_gives_pages_back(tmp_path):
    flags = ["--trace", tmp_path / "trace", "--idle-delay", "50ms"]
    summary = paced(program("free_pages"), "holes", flags=flags).summary
    assert summary["given_back_bytes"] > 50 * MIB
    expect_the_same(tmp_path / "trace", summary)
    assert "to the same decisions" in run(GCPACE, "replay", tmp_path / "trace").stdout


def test_a_family_with_an_exec_and_a_double_fork(tmp_path):
    code = f"""if True:
        import os
        {GARBAGE}
        if os.fork() == 0:
            if os.fork() == 0:
                {GARBAGE}
            else:
                os.wait()
        else:
            os.wait()
    """
    flags = ["--trace", tmp_path / "trace"]
    summary = paced("sh", "-c", '"$0" -c "$1"; exec "$0" -c "$1"', PYTHON, code, flags=flags).summary
    working = [each for each in [summary, *summary["children"]] if each["requests"] > 0]
    assert len(working) == 4
    expect_the_same(tmp_path / "trace", *working)


def test_a_journal_that_outgrows_the_trace_is_played_as_far_as_it_goes(tmp_path):
    flags = ["--trace", tmp_path / "trace", "--trace-limit", "256K", "--policy", "ruby", "--limit-max", "1M"]
    paced(PYTHON, "-c", GARBAGE.replace("200", "2000"), flags=flags)
    (journal,) = journals(tmp_path / "trace")
    assert journal["differences"] == 0 and not journal["complete"] and "--trace-limit" in journal["stopped_because"]
    assert journal["events"] > 100


def test_the_stored_sample_opens_whole():
    assert [(journal["complete"], journal["events"] > 50) for journal in journals(SAMPLE)] == [(True, True)] * 2


def test_a_decision_that_the_engine_would_not_make_is_found(tmp_path):
    paced(PYTHON, "-c", GARBAGE, flags=["--trace", tmp_path / "trace"])
    lines = records(tmp_path / "trace")
    first = next(line for line in lines if line.get("type") == "journal")
    event = next(place for place, record in enumerate(first["records"]) if record[0] >= 2)
    # A major is pending after the first event alone.
    first["records"][event:event + 1] = [[1, 1, 2], first["records"][event], [1, 1, -2]]
    (journal,) = journals(rewrite(tmp_path / "changed", lines))
    assert (journal["first_difference"], journal["differences"]) == (1, 1)
    assert "differently, starting with number" in run(GCPACE, "replay", tmp_path / "changed").stdout


@pytest.mark.parametrize("record, cause", [([2, 1], "is damaged"), ([99, 0], "a later release")])
def test_a_bad_record_ends_its_journal_and_its_childs_but_not_the_replay(tmp_path, record, cause):
    lines = records(SAMPLE)
    next(line for line in lines if line.get("type") == "journal")["records"].insert(2, record)
    done = json.loads(run(GCPACE, "replay", rewrite(tmp_path / "bad", lines), "--json").stdout)
    parent, child = sorted(done["journals"], key=lambda journal: "parent" in journal["stopped_because"])
    assert cause in parent["stopped_because"] and "parent's journal" in child["stopped_because"]
    assert done["processes"] == json.loads(run(GCPACE, "replay", SAMPLE, "--json").stdout)["processes"]


def test_a_recording_of_a_child_begins_with_its_parents_journal():
    parent, child = journals(SAMPLE)
    lines = run(PYTHON, ROOT / "tests/recordings/extract.py", SAMPLE, child["pid"]).stdout.splitlines()
    tags = [int(line.split()[0]) for line in lines]
    fork = tags.index(0, 1)
    assert tags[fork - 1] == 30 and sum(tag >= 2 for tag in tags[fork:]) == child["events"]
