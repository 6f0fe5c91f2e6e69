"""The trace and the log, and the commands that read or compare runs."""

import csv
import json
import os
import re

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, paced, preloaded, program, records, run

SAMPLE = ROOT / "tests/fixtures/trace_v1.jsonl"
CYCLES = [PYTHON, "-c", "for _ in range(1000): a = [b'x' * (1 << 20)]; a.append(a)"]


def replay(path, *flags, status=0):
    return run(GCPACE, "replay", path, "--json", *flags, status=status)


def test_a_trace_has_every_process_and_agrees_with_the_summary(tmp_path):
    command = ["sh", "-c", '"$0" "$1" & "$0" "$1"; wait', program("tagged"), "gpu"]
    summary = paced(*command, flags=["--trace", tmp_path / "trace"]).summary
    header, *rest = records(tmp_path / "trace")
    assert (header["version"], rest[-1]) == (1, {"type": "end", "dropped_records": 0})
    assert len(summary["children"]) == 2
    for child in summary["children"]:

        def own(kind):
            return [r for r in rest if (r["type"], r.get("pid")) == (kind, child["pid"])]

        assert [r["reason"] for r in own("request")] == ["limit"] * child["requests"]
        assert sum(r["live_before_bytes"] - r["live_bytes"] for r in own("collection")) == child["reclaimed_bytes"]
        assert own("sample")[-1]["tags"] == {"gpu": 5 * MIB}


def test_a_trace_stays_within_its_limit_and_still_ends_whole(tmp_path):
    flags = ["--trace", tmp_path / "trace", "--trace-limit", "64K", "--policy", "ruby", "--limit-max", "1M"]
    paced(*CYCLES, flags=flags)
    *body, summary, end = records(tmp_path / "trace")
    assert (tmp_path / "trace").stat().st_size <= 64 << 10
    assert end["dropped_records"] > 1000 and summary["verdict"] == "garbage"


def test_a_full_or_stuck_disk_does_not_stall_the_host(tmp_path):
    assert "the trace stops here" in paced(*CYCLES, flags=["--trace", "/dev/full"]).stderr
    os.mkfifo(tmp_path / "stuck")
    # Nothing is read from the pipe until the host has finished.
    script = f'exec 3<>{tmp_path}/stuck; "$@" | {{ read line; echo $line; timeout 1 cat <&3 >/dev/null; }} || true'
    flags = ["--quiet", "--trace", tmp_path / "stuck", "--policy", "ruby", "--limit-max", "1M"]
    done = run("sh", "-c", script, "sh", GCPACE, "run", *flags, *CYCLES[:2], CYCLES[2] + "\nprint('done')")
    assert done.stdout == "done\n"


def test_the_log_gives_each_decision_with_its_numbers(tmp_path):
    paced(program("pacing"), flags=["--log-file", tmp_path / "log"])
    log = (tmp_path / "log").read_text()
    assert len(re.findall(r"\[info\] .* asked for a major \(limit\): 40[.\d]* MiB against 40 MiB", log)) == 10
    assert len(re.findall(r"major \(limit\) took [\d.]+ ms: 40.* to .*; next limit 40 MiB", log)) == 10
    assert paced(program("pacing"), flags=["--log-level", "warning"]).stderr == ""
    assert "(own)" in paced(program("known_gc_cpu"), flags=["--log-level", "debug"]).stderr


def test_a_bare_preload_says_that_it_cannot_trace():
    assert "GCPACE_TRACE works only under gcpace run" in preloaded("true", env={"GCPACE_TRACE": "t"}).stderr


@pytest.mark.parametrize(
    "change",
    [
        lambda b: b"\xef\xbb\xbf" + b,
        lambda b: b.replace(b"\n", b"\r\n"),
        lambda b: b"\n" + b.replace(b"\n", b"\n \n"),
        bytes.rstrip,
    ],
    ids=["mark", "crlf", "blank", "no-last-newline"],
)
def test_a_resaved_trace_gives_the_same_result(change, tmp_path):
    (tmp_path / "trace").write_bytes(change(SAMPLE.read_bytes()))
    done = replay(tmp_path / "trace")
    assert (done.stdout, done.stderr) == (replay(SAMPLE).stdout, "")


def test_a_trace_that_is_cut_off_keeps_its_whole_records(tmp_path):
    text = SAMPLE.read_bytes()
    (tmp_path / "cut").write_bytes(text[: text.index(b'"type":"summary"') + 30])
    done = replay(tmp_path / "cut")
    assert done.stdout == replay(SAMPLE).stdout and re.search(r"cut:\d+: the trace is cut off", done.stderr)


HEADER = b'{"format":"gcpace-trace","version":1}\n'


@pytest.mark.parametrize(
    "text, message",
    [
        (HEADER.replace(b"1", b"2"), "bad:1: trace version 2 is newer"),
        (b"a,b\n1,2\n", "bad:1: this is not a gcpace trace"),
        (HEADER.replace(b"1", b'"1"'), "bad:1: its version is not a number"),
        (HEADER.replace(b"\n", b"\r") * 2, "bad:1: its lines end in CR alone"),
        (HEADER + b'{"type":"caf\xe9"}\n{}\n', "bad:2: this line is not valid UTF-8"),
        (b"", "bad:1: the file is empty"),
        (HEADER.decode().encode("utf-16"), "bad:1: it is in UTF-16"),
        (HEADER + b"x" * (2 << 20), "bad:2: the line is longer than 1 MiB"),
        (HEADER + b"[" * 500_000 + b"\n{}\n", "bad:2: this line is not a JSON object"),
        (HEADER + b'{"type":"collection","pid":"x"}\n', "bad:2: bad record"),
    ],
    ids=range(10),
)
def test_another_kind_of_file_gets_a_message_with_its_line(text, message, tmp_path):
    (tmp_path / "bad").write_bytes(text)
    (tmp_path / "page").write_text("earlier")
    assert message in replay(tmp_path / "bad", status=1).stderr
    assert message in run(GCPACE, "report", tmp_path / "bad", "--output", tmp_path / "page", status=1).stderr
    assert (tmp_path / "page").read_text() == "earlier"


def test_replay_predicts_another_policy(tmp_path):
    paced(*CYCLES, flags=["--trace", tmp_path / "trace"])
    flags = ["--policy", "fixed", "--limit", "100M"]
    modelled = json.loads(replay(tmp_path / "trace", *flags).stdout)["processes"][0]["replayed"]
    real = paced(*CYCLES, flags=flags).summary
    assert modelled["requested_collections"] == pytest.approx(real["requested_collections"], abs=1)
    assert modelled["peak_live_bytes"] == pytest.approx(real["peak_live_bytes"], rel=0.1)


def test_compare_sweeps_an_option(tmp_path):
    outputs = [f"--{kind}={tmp_path}/{kind}.html" for kind in ("json", "csv")]
    command = [PYTHON, "-c", CYCLES[2].replace("1000", "200")]
    done = run(GCPACE, "compare", "--runs=2", "--policy=fixed", "--limit=8M,64 MB", *outputs, "--", *command)
    order = re.findall(r"of 6: (.*)", done.stderr)
    assert order == ["limit 8M", "limit 64M", "stock", "stock", "limit 64M", "limit 8M"]
    stock, small, large = json.loads((tmp_path / "json.html").read_text())["rows"]
    assert small["peak_rss_mib"]["max"] < large["peak_rss_mib"]["min"] < stock["peak_rss_mib"]["min"]
    assert small["pareto"] and "limit 8M *" in done.stdout and small["gc_cpu_percent"]["min"] > 0
    assert [row["name"] for row in csv.DictReader(open(tmp_path / "csv.html"))] == ["stock", "limit 8M", "limit 64M"]


def test_compare_shows_failed_runs_and_keeps_text_out_of_formulas(tmp_path):
    name = '=a"\x1b[2J'
    (tmp_path / name).write_text('#!/bin/sh\ntest "$GCPACE_POLICY" != ruby\n')
    (tmp_path / name).chmod(0o755)
    done = run(GCPACE, "compare", "--runs=2", "--policy=auto,ruby", "--csv", tmp_path / "out.csv", "--", name,
               env={"PATH": f"{tmp_path}:/usr/bin:/bin"}, status=1)  # fmt: skip
    assert re.search(r"^ruby( +-){5} +2: exit 1$", done.stdout, re.M)
    rows = list(csv.DictReader(open(tmp_path / "out.csv")))
    assert (rows[2]["command"], rows[2]["failed_runs"], rows[2]["wall_s_median"]) == ("'=a\"\\x1b[2J", "2", "")
    assert "bad value 'x'" in run(GCPACE, "compare", "--limit=1M,x", "--", "true", status=2).stderr
