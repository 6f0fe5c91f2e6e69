"""gcpace explain, of running processes and of files."""

import contextlib
import json
import os
import signal
import subprocess

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, SHIM, causes, environment, eventually, paced, run

LEAKING = """
import select, sys
kept = []
while not select.select([sys.stdin], [], [], 0.01)[0]:
    kept.append(b"x" * (1 << 18)); a = [b"x" * (1 << 20)]; a.append(a)
    if len(kept) == 300: print(flush=True)
"""
MASTER = """
import os, sys
shared = [b"x" * (1 << 20) for _ in range(200)]
for _ in range(4):
    if os.fork() == 0:
        own = [b"x" * (1 << 20) for _ in range(30)]
        print(flush=True)
        break
sys.stdin.read()
"""


@contextlib.contextmanager
def running(code, prefix=(), lines=1, **variables):
    command = [*prefix, PYTHON, "-c", code]
    with subprocess.Popen(command, env=environment(**variables), stdin=-1, stdout=-1) as process:
        for _ in range(lines):
            process.stdout.readline()
        yield process


def explained(*words):
    return json.loads(run(GCPACE, "explain", "--json", *words).stdout)


def test_a_process_under_a_bare_preload():
    with running(LEAKING, LD_PRELOAD=SHIM) as process:
        summary, text = explained(process.pid), run(GCPACE, "explain", process.pid).stdout
    states = {finding["kind"]: finding["state"] for finding in summary["findings"]}
    assert summary["verdict"] == "retained" and states == {"garbage": "cured", "live": "growing"}
    assert f"process {process.pid} (python3), python 3.11" in text and "verdict: retained." in text
    assert "also: " in text and "\nlive blocks " in text


def test_the_id_of_gcpace_run_leads_to_its_program():
    with running(LEAKING, [GCPACE, "run"]) as process:
        assert "(python3), python 3.11" in run(GCPACE, "explain", process.pid, "--for", "0s").stdout


@pytest.mark.parametrize("variables", [{"LD_PRELOAD": SHIM}, {}], ids=["paced", "not"])
def test_a_master_and_its_workers_count_shared_pages_once(variables):
    with running(MASTER, lines=4, **variables) as master:
        summary, text = explained(master.pid), run(GCPACE, "explain", master.pid, "--for", "0s").stdout
    assert [child["memory"]["end"]["resident_bytes"] > 230 * MIB for child in summary["children"]] == [True] * 4
    assert 320 * MIB < summary["total"]["memory"]["end"]["resident_bytes"] < 360 * MIB
    assert summary["total"]["findings"][0]["bytes"] == pytest.approx(325 * MIB, rel=0.05)
    assert summary["total"]["findings"][0]["kind"] == ("unexamined" if variables else "uncounted")
    assert text.startswith("5 processes use 3") and all(str(child["pid"]) in text for child in summary["children"])


def test_a_flag_that_is_on_is_not_advised():
    with running(LEAKING, [GCPACE, "run", "--sites"]) as process:
        text = run(GCPACE, "explain", process.pid).stdout
    assert "from malloc" in text and "--sites" not in text


def test_a_process_without_gcpace_gets_what_proc_tells():
    with running(LEAKING.replace("a.append(a)", "kept.append(a)")) as process:
        summary = explained(process.pid, "--for", "2s")
    (finding,) = summary["findings"]
    assert (summary["verdict"], finding["kind"], finding["state"]) == ("unpaced", "uncounted", "growing")
    assert "gcpace run" in finding["text"] and summary["mappings"][0]["resident_bytes"] > 100 * MIB


@pytest.mark.parametrize("name, ending", [("trace", "interrupt"), ("trace.gz", "exit")])
def test_a_trace_from_now_on(tmp_path, name, ending):
    trace = tmp_path / name
    with running(LEAKING, LD_PRELOAD=SHIM) as process:
        command = [GCPACE, "explain", str(process.pid), "--trace", trace]
        with subprocess.Popen(command, env=environment(), stdout=-1, text=True) as explain:
            eventually(lambda: trace.exists() and trace.stat().st_size > 1500)
            if ending == "interrupt":
                explain.send_signal(signal.SIGINT)
            else:
                process.stdin.close()
            assert "verdict: retained" in explain.stdout.read() and explain.wait() == 0
    assert explained(trace)["verdict"] == "retained"
    assert run(GCPACE, "report", trace, "-o", tmp_path / "page.html").stderr == ""


def test_a_summary_and_its_trace_say_the_same(tmp_path):
    flags = ["--sites", "--trace", tmp_path / "trace"]
    summary = paced(*causes("python", "garbage=400 leak=200"), flags=flags).summary
    (tmp_path / "summary").write_text(json.dumps(summary))
    text = run(GCPACE, "explain", tmp_path / "summary").stdout
    assert text == run(GCPACE, "explain", tmp_path / "trace").stdout
    assert summary["verdict_text"] in text and "causes.py:" in text


def test_a_trace_that_was_killed_with_its_program(tmp_path):
    paced(*causes("python", "leak=300 wait=1"), flags=["--trace", tmp_path / "whole"])
    lines = (tmp_path / "whole").read_text().splitlines(keepends=True)
    (tmp_path / "cut").write_text("".join(line for line in lines if '"t_s"' in line or line is lines[0]))
    summary = explained(tmp_path / "cut")
    assert summary["findings"][0]["bytes"] == pytest.approx(300 * MIB, rel=0.1)
    assert "stops before" in summary["notes"][0]


@pytest.mark.parametrize("name", ["summary_v1.json", "trace_v1.jsonl"])
def test_files_of_the_first_release(name):
    text = run(GCPACE, "explain", ROOT / "tests/fixtures" / name).stdout
    assert "verdict: garbage. Collections that gcpace asked for" in text and "peak resident" in text


def test_stored_text_stays_text(tmp_path):
    nasty = "\x1b[2J"
    process = {"pid": 1, "command": nasty, "verdict": nasty, "ending_text": nasty, "notes": [nasty + "!"],
               "findings": [{"text": nasty}], "lines": [{"file": nasty, "live_bytes": 9}], "libraries": [{}],
               "mappings": [{"name": nasty}, 7]}  # fmt: skip
    (tmp_path / "summary").write_text(json.dumps({"version": 1, **process, "children": [process], "total": process}))
    text = run(GCPACE, "explain", tmp_path / "summary").stdout
    assert "\x1b" not in text and text.count("\\x1b[2J") > 8


@pytest.mark.parametrize("words, status, message", [
    ([99999999], 1, "no process with the id 99999999"),
    (["absent"], 1, "absent"),
    (["/etc/passwd"], 1, "not a gcpace trace or summary"),
    (["file", "--for", "1s"], 2, "need the id of a process"),
    ([os.getpid(), "--for", "soon"], 2, "'soon' is not a time"),
])  # fmt: skip
def test_bad_input(tmp_path, words, status, message):
    assert message in run(GCPACE, "explain", *words, status=status, cwd=tmp_path).stderr


def test_a_trace_replaces_no_other_file(tmp_path):
    (tmp_path / "app.py").write_text("print(1)\n")
    run(GCPACE, "explain", os.getpid(), "--trace", tmp_path / "app.py", status=2)
    assert (tmp_path / "app.py").read_text() == "print(1)\n"
