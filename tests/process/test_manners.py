"""Help, short flags, `-` for standard output, leaving `top`, and why a compared run failed."""

import contextlib
import json
import os
import pty
import re
import select
import signal
import socket
import subprocess
import termios

import pytest
from harness import GCPACE, PYTHON, ROOT, environment, preloaded, run

TRACE = ROOT / "tests/fixtures/trace_v1.jsonl"
COLLECTS = [PYTHON, "-c", "import gc; gc.collect()"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags_in(text):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)


def test_the_help_of_every_command_leads_with_an_example_and_fits_a_terminal():
    overview = run(GCPACE, "help").stdout
    assert overview == run(GCPACE, "--help").stdout and overview.startswith("Examples:\n  gcpace run -- ")
    names = re.findall(r"^  (\w+)  ", overview, re.M)
    assert {"run", "report", "help"} <= set(names)
    for name in names:
        text, everything = run(GCPACE, "help", name).stdout, run(GCPACE, "help", name, "--all").stdout
        assert text == run(GCPACE, name, "--help").stdout == run(GCPACE, name, "-h").stdout
        assert re.match(rf"Examples?:\n  gcpace {name}\b", text)
        assert text.count("\n") <= 40 and max(map(len, (overview + everything).splitlines())) <= 80
        assert set(re.findall(r"--[a-z][\w-]+", text.partition("\n\n")[0])) <= set(flags_in(text))


def test_help_shows_a_few_options_and_says_where_the_rest_are():
    every_option = re.findall(r"^--[\w-]+", run(GCPACE, "options").stdout, re.M)
    text = run(GCPACE, "help", "run").stdout
    assert "--memory-limit" in flags_in(text) and len(flags_in(text)) <= 10
    assert f"`gcpace help run --all` lists {len(every_option) - len(flags_in(text))} more" in text
    assert flags_in(run(GCPACE, "help", "run", "--all").stdout) == every_option


@pytest.mark.parametrize(
    "words, message",
    [
        (["help", "ru\x1bn"], "'ru\\x1bn' is not a command"),
        (["report", TRACE], "--output is required; see gcpace help report"),
        (["run", "-o", "out", "true"], "instead of -o give --summary, --trace or --log-file"),
    ],
)
def test_a_mistake_names_the_way_out(words, message):
    assert message in run(GCPACE, *words, status=2).stderr


@pytest.mark.parametrize("words", [["report", TRACE], ["folded", TRACE]])
def test_o_is_short_for_output(words, tmp_path):
    for _ in range(2):
        assert run(GCPACE, *words, "-o", "out.folded").stdout == ""
    assert (tmp_path / "out.folded").read_text() == run(GCPACE, *words, "--output", "-").stdout != ""


# The words, and how the output starts.
TO_STANDARD_OUTPUT = {
    "summary": (["run", "--summary", "-", *COLLECTS, "-"], '{\n  "version"'),
    "trace": (["run", "--trace=-", *COLLECTS], '{"format"'),
    "log": (["run", "--log-level=debug", "--log-file", "-", *COLLECTS], "[2"),
    "json": (["compare", "--runs=1", "--json", "-", "--", "true"], '{\n  "version"'),
    "csv": (["compare", "--runs=1", "--csv", "-", "--", "true"], "command,name"),
    "plot": (["compare", "--runs=1", "--plot", "-", "--", "true"], "<!doctype"),
    "report": (["report", TRACE, "-o", "-"], "<!doctype"),
    "folded": (["folded", TRACE, "-o", "-"], "rb_block_call_kw;"),
    "metrics": (["metrics", "-o", "-"], "# HELP"),
}
every_output = pytest.mark.parametrize("words, start", TO_STANDARD_OUTPUT.values(), ids=TO_STANDARD_OUTPUT)


@every_output
def test_a_dash_is_standard_output_even_beside_a_file_of_that_name(words, start, tmp_path):
    (tmp_path / "-").write_text("mine")
    assert run(GCPACE, *words).stdout.startswith(start)
    run("sh", "-c", '{ echo first; "$@"; } >out', "sh", GCPACE, *words)
    assert (tmp_path / "out").read_text().startswith("first\n" + start)
    assert (tmp_path / "-").read_text() == "mine"


@every_output
def test_a_dash_works_on_a_socket_and_fails_on_a_closed_stream(words, start):
    """A service manager gives a socket, which /dev/stdout cannot open."""
    ours, theirs = socket.socketpair()
    with ours, subprocess.Popen([GCPACE, *words], env=environment(), stdout=theirs) as process:
        theirs.close()
        assert ours.makefile().read().startswith(start) and process.wait() == 0
    closed = run("sh", "-c", '"$@" >&-', "sh", GCPACE, *words, status=None)
    assert closed.returncode != 0 and "cannot write" in closed.stderr


def test_a_bare_preload_takes_a_dash_too():
    assert json.loads(preloaded(*COLLECTS, env={"GCPACE_SUMMARY": "-"}).stdout)["runtime"] == "python"
    assert os.listdir() == []


@contextlib.contextmanager
def top_on_a_terminal():
    screen, terminal = pty.openpty()
    modes = termios.tcgetattr(terminal)
    command = ["setsid", "--ctty", GCPACE, "top"]
    with subprocess.Popen(command, env=environment(), stdin=terminal, stdout=terminal) as process:
        try:
            seen = b""
            while b"Press q to leave" not in seen:
                assert select.select([screen], [], [], 60)[0]
                seen += os.read(screen, 4096)
            assert termios.tcgetattr(terminal) != modes
            yield process, screen
        finally:
            process.kill()
    assert termios.tcgetattr(terminal) == modes
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("keys, status", [(b"q", 0), (b"xyQ", 0), (b"\x03", -signal.SIGINT)])
def test_a_key_leaves_top_and_the_terminal_as_it_was(keys, status):
    with top_on_a_terminal() as (process, screen):
        os.write(screen, keys)
        assert process.wait(60) == status


def test_a_signal_leaves_the_terminal_as_it_was():
    with top_on_a_terminal() as (process, _):
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM


def test_compare_shows_why_a_run_failed():
    script = r"""seq 300000 >&2; test "$GCPACE_POLICY" = fixed && kill -SEGV $$
        test "$GCPACE_POLICY" != ruby || { printf 'no such \033[2Jtable\n' >&2; exit 3; }"""
    words = ["--runs=2", "--policy=auto,ruby,fixed", "--json=-", "--", "sh", "-c", "ulimit -c 0;" + script]
    done = run(GCPACE, "compare", *words, status=1)
    ruby, fixed = done.stderr.split("\n\n")[1:]
    assert ruby.startswith("ruby failed in 2 of 2 runs: exit 3. Its standard error ended with:\n  299982\n")
    assert ruby.endswith("\n  300000\n  no such \\x1b[2Jtable")
    assert fixed.startswith("fixed failed in 2 of 2 runs: signal 11. Segmentation fault.")
    ends = [row.get("failure_stderr", [None])[-1] for row in json.loads(done.stdout)["rows"]]
    assert ends == [None, None, "no such \x1b[2Jtable", "300000"]


def test_compare_does_not_wait_for_what_a_run_leaves_behind():
    script = "(while test ! -e over; do sleep 0.1; done) & exit 1"
    try:
        done = run(GCPACE, "compare", "--runs=1", "--", "sh", "-c", script, status=1, timeout=60)
    finally:
        open("over", "w").close()
    assert "stock failed in 1 of 1 runs: exit 1. It wrote nothing to standard error." in done.stderr
