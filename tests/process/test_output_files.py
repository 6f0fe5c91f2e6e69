"""No output harms a file of the user's, and every harmless kind of output path works."""

import json
import os
import shlex
import shutil
import subprocess

import pytest
from harness import GCPACE, PYTHON, ROOT, preloaded, run

TRACE = ROOT / "tests/fixtures/trace_v1.jsonl"
COLLECTS = [PYTHON, "-c", "import gc; gc.collect(); print('hello')"]

# The words before and after the file's name, and something that the output contains.
RUN_OUTPUTS = {
    "summary": (["run", "--quiet", "--summary"], ["--", *COLLECTS], '"unreported_children"'),
    "trace": (["run", "--quiet", "--trace"], ["--", *COLLECTS], '"dropped_records"'),
    "log": (["run", "--quiet", "--log-level", "debug", "--log-file"], ["--", *COLLECTS], "major (own)"),
}
OUTPUTS = RUN_OUTPUTS | {
    "json": (["compare", "--runs=1", "--json"], ["--", "true"], '"rows"'),
    "csv": (["compare", "--runs=1", "--csv"], ["--", "true"], "wall_s_median"),
    "plot": (["compare", "--runs=1", "--plot"], ["--", "true"], "</html>"),
    "report": (["report", TRACE, "--output"], [], "</html>"),
    "metrics": (["metrics", "--output"], [], "TYPE gcpace_processes"),
}
REPLACING = [kind for kind in OUTPUTS if kind != "log"]
every_output = pytest.mark.parametrize("kind", OUTPUTS)
every_run_flag = pytest.mark.parametrize("flag", ["--summary", "--trace", "--log-file"])
every_flag_with_a_program = pytest.mark.parametrize(
    "words", ["run --summary", "run --trace", "run --log-file", "compare --json", "compare --csv", "compare --plot"]
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with a user's files. Either program leaves a mark if it runs."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "app.sh").write_text("#!/bin/sh\ntouch started\n")
    (tmp_path / "app.sh").chmod(0o755)
    (tmp_path / "app.py").write_text("open('started', 'w')\n")
    (tmp_path / "data.txt").write_text('{"version": 1, "orders": []}\n')
    (tmp_path / "empty").touch()
    shutil.copy("/bin/true", "binary")
    shutil.copy(TRACE, "earlier")
    os.symlink("app.sh", "symlink")
    os.link("app.sh", "hardlink")
    return tmp_path


def files():
    found = [entry for entry in os.scandir() if entry.is_file()]
    return {entry.name: (entry.inode(), entry.stat().st_mtime_ns, read(entry.name)) for entry in found}


def read(path):
    with open(path, errors="replace") as file:
        return file.read()


def touches_nothing(*words, status=2, **options):
    """Returns what gcpace said."""
    before = files()
    done = run(GCPACE, *words, status=status, **options)
    assert files() == before
    return done.stderr


def command(kind, path):
    before, after, _ = OUTPUTS[kind]
    return [*before, path, *after]


def count(kind, text):
    return text.count(OUTPUTS[kind][2])


def shell(script, words, **options):
    return run("bash", "-o", "pipefail", "-c", script.format(shlex.join(map(str, [GCPACE, *words]))), **options)


@every_run_flag
@pytest.mark.parametrize("words", ["./app.sh serve", "./app.sh true", "./binary true", f"app.py {PYTHON}"])
def test_a_forgotten_name_costs_no_file(flag, words):
    assert f"{flag}: will not write to '{words.split()[0]}'" in touches_nothing("run", flag, *words.split())


@every_output
@pytest.mark.parametrize("path", ["app.sh", "binary", "symlink", "hardlink"])
def test_an_executable_is_refused(kind, path):
    assert "it is executable" in touches_nothing(*command(kind, path))


@pytest.mark.parametrize("kind", REPLACING)
def test_a_file_that_gcpace_did_not_write_is_refused(kind):
    assert "is not an earlier output" in touches_nothing(*command(kind, "data.txt"))


@pytest.mark.parametrize("kind", REPLACING)
def test_a_file_that_is_named_like_an_output_is_replaced_unless_it_is_a_link(kind):
    with open("old.json", "w") as file:
        file.write("earlier text")
    run(GCPACE, *command(kind, "old.json"))
    assert count(kind, read("old.json")) == 1 and "earlier text" not in read("old.json")
    os.symlink("data.txt", "link.json")
    assert "is not an earlier output" in touches_nothing(*command(kind, "link.json"))


@every_flag_with_a_program
def test_the_command_is_refused_wherever_it_is_found(words, folder):
    said = touches_nothing(*words.split(), "hardlink", "--", "app.sh", env={"PATH": folder})
    assert "it is the command itself" in said


@every_flag_with_a_program
@pytest.mark.parametrize(
    "path, argument", [("app.py", "app.py"), ("earlier", "--input=./earlier"), ("empty", "empty"), ("new", "./new")]
)
def test_an_argument_is_refused(words, path, argument):
    assert "among the command's arguments" in touches_nothing(*words.split(), path, "--", PYTHON, argument)


@every_output
def test_standard_input_is_refused(kind):
    with open("earlier") as stream:
        assert "it is the standard input" in touches_nothing(*command(kind, "earlier"), stdin=stream)


@pytest.mark.parametrize("words", ["run --summary {} --trace {}", "run --trace {} --log-file {}",
                                   "compare --json {} --csv {}", "compare --csv {} --plot {}"])  # fmt: skip
@pytest.mark.parametrize("pair", [("new", "./new"), ("new", "dangling"), ("empty", "twin")])
def test_two_outputs_cannot_share_a_file(words, pair):
    os.symlink("new", "dangling")
    os.link("empty", "twin")
    assert "names the same file" in touches_nothing(*words.format(*pair).split(), "--", "./app.sh")


@pytest.mark.parametrize("subcommand", ["report", "folded"])
def test_what_reads_a_trace_replaces_no_trace_and_no_summary(subcommand):
    os.symlink("earlier", "link")
    shutil.copy(ROOT / "tests/fixtures/summary_v1.json", "run.json")
    assert "it is the trace itself" in touches_nothing(subcommand, "earlier", "--output", "link")
    assert "it is a trace" in touches_nothing(subcommand, "--output", "earlier", TRACE)
    assert "it is a summary" in touches_nothing(subcommand, "--output", "run.json", TRACE)


@pytest.mark.parametrize("subcommand", ["run", "compare"])
@pytest.mark.parametrize("variable", ["GCPACE_TRACE", "GCPACE_LOG_FILE"])
def test_a_variable_is_checked_like_its_flag(subcommand, variable):
    assert f"{variable}: will not write" in touches_nothing(subcommand, "--", "true", env={variable: "app.sh"})


def test_doctor_writes_no_output():
    env = {"GCPACE_SUMMARY": "earlier", "GCPACE_TRACE": "new", "GCPACE_LOG_FILE": "log"}
    touches_nothing("doctor", "--", PYTHON, env=env, status=0)


@every_flag_with_a_program
@pytest.mark.parametrize("path", ["earlier", "new"])
@pytest.mark.parametrize("program, status", [("./missing", 127), ("./app.py", 126), ("./no-interpreter", 127)])
def test_nothing_is_touched_if_the_program_cannot_start(words, path, program, status, folder):
    (folder / "no-interpreter").write_text("#!/no/such/interpreter\n")
    os.chmod("no-interpreter", 0o755)
    status = status if words.startswith("run") else 1
    assert f"cannot run '{program}'" in touches_nothing(*words.split(), path, "--", program, status=status)


def test_nothing_is_touched_if_another_output_is_bad():
    assert "cannot write" in touches_nothing("run", "--trace", "earlier", "--log-file", "no/log", "./app.sh")


@pytest.mark.parametrize("words, status", [("run --summary", 0), ("compare --runs=1 --json", 1)])
def test_a_file_that_the_program_wrote_meanwhile_is_kept(words, status):
    done = run(GCPACE, *words.split(), "out", "--", "sh", "-c", "echo mine >out", status=status)
    assert read("out") == "mine\n"
    assert "is not an earlier output" in done.stderr


@pytest.mark.parametrize("kind", REPLACING)
def test_an_earlier_output_is_replaced(kind):
    run(GCPACE, *command(kind, "out"))
    with open("out", "a") as file:
        file.write("stale " * 5000)
    os.chmod("out", 0o755)  # As every file is on a FAT mount.
    before = set(files())
    run(GCPACE, *command(kind, "out"))
    assert count(kind, read("out")) == 1 and "stale stale" not in read("out")
    assert set(files()) == before


@pytest.mark.parametrize("name", ["summary_v1.json", "trace_v1.jsonl"])
def test_an_output_of_the_first_release_is_replaced_whatever_its_kind(name):
    shutil.copy(ROOT / "tests/fixtures" / name, "out")
    run(GCPACE, *command("csv", "out"))
    assert count("csv", read("out")) == 1


def test_a_log_is_appended_to_and_may_be_shared_with_the_program(folder):
    (folder / "app.log").write_text("first\n")
    run(GCPACE, *command("log", "app.log"), "--log=app.log")
    assert read("app.log").startswith("first\n") and count("log", read("app.log"))


@every_output
@pytest.mark.parametrize("path", ["empty", "blank", "dangling", "out.%p"])
def test_harmless_files_work(kind, path, folder):
    (folder / "blank").write_text("\n")
    os.symlink("new", "dangling")
    run(GCPACE, *command(kind, path))
    assert count(kind, read(path))
    assert os.path.islink("dangling")


def test_a_new_file_obeys_the_umask():
    shell("umask 027; {}", command("metrics", "out"))
    assert os.stat("out").st_mode & 0o777 == 0o640


@every_output
@pytest.mark.parametrize("script", ["{} | cat", "{} >out; cat out", "echo >out; {} >>out; cat out"])
def test_standard_output_works(kind, script):
    text = shell(script, command(kind, "/dev/stdout")).stdout
    assert count(kind, text)
    if kind in RUN_OUTPUTS:
        assert "hello" in text


@every_output
def test_what_a_redirected_stream_holds_is_kept(kind):
    before = read("data.txt")
    shell("{} 2>>data.txt", command(kind, "/dev/stderr"))
    assert read("data.txt").startswith(before) and count(kind, read("data.txt"))


def test_the_program_does_not_write_over_a_trace_in_its_own_stream():
    script = "until [ -s out ]; do sleep 0.01; done; echo 0"
    shell("{} >out", ["run", "--trace", "/dev/stdout", "sh", "-c", script])
    lines = [json.loads(line) for line in read("out").splitlines()]
    assert lines[0]["format"] == "gcpace-trace" and 0 in lines


@every_output
def test_a_fifo_works(kind):
    os.mkfifo("fifo")
    # Our own end keeps the reader waiting for data, and shows the writer that there is one.
    with open("fifo", "r+b", buffering=0), open("fifo") as source, open("copy", "w") as copy:
        reader = subprocess.Popen(["cat"], stdin=source, stdout=copy)
        run(GCPACE, *command(kind, "fifo"))
    assert reader.wait(60) == 0 and count(kind, read("copy"))


def test_outputs_may_share_a_device():
    flags = ["--summary", "/dev/null", "--trace", "/dev/null", "--log-file", "/dev/null"]
    assert run(GCPACE, "run", "--quiet", *flags, "cat", "/dev/null").stderr == ""


@pytest.mark.parametrize(
    "path, words, cause",
    [
        ("symlink", ["true"], "it is executable"),
        ("binary", ["./binary"], "it is the command itself"),
        ("data.txt", ["true"], "is not an earlier output"),
        ("data.txt", ["env", "true"], "is not an earlier output"),
        ("app.py", [PYTHON, "-m", "ast", "app.py"], "among the command's arguments"),
        ("earlier", ["sh", "-c", 'exec head -1 <"$0"', "earlier"], "among the command's arguments"),
        ("empty", ["true"], "it is the standard input"),
    ],
)
def test_a_bare_preload_warns_and_lets_the_program_run(path, words, cause):
    before = files()
    with open("empty") as stream:
        done = preloaded(*words, env={"GCPACE_SUMMARY": path}, stdin=stream)
    assert files() == before
    assert f"GCPACE_SUMMARY: will not write to '{path}'" in done.stderr and done.stderr.count(cause) == 1


def test_a_bare_preload_keeps_a_file_that_the_program_wrote():
    done = preloaded(PYTHON, "-c", "open('out', 'w').write('mine')", env={"GCPACE_SUMMARY": "out"})
    assert read("out") == "mine" and "is not an earlier output" in done.stderr


@pytest.mark.parametrize("path", ["empty", "earlier", "out.%p"])
def test_a_bare_preload_replaces_its_summary(path):
    for name in ("true", "env"):
        assert preloaded(name, env={"GCPACE_SUMMARY": path}).stderr == ""
        assert name in json.loads(read(path))["command"]


def test_a_bare_preload_adds_to_a_redirected_stream():
    with open("out", "w") as stream:
        preloaded(*COLLECTS, env={"GCPACE_SUMMARY": "/dev/stdout"}, capture_output=False, stdout=stream)
    assert read("out").startswith("hello\n") and count("summary", read("out")) == 1


# Once the outputs are open, notes which of its own streams exist, and what its parent's are.
LOOKS_AT_STREAMS = """
import json, os, time
own = [n for n in range(3) if os.path.lexists(f"/proc/self/fd/{n}")]
while not (os.path.exists("trace") and os.path.exists("log")):
    time.sleep(0.01)
links = [f"/proc/{os.getppid()}/fd/{n}" for n in range(3)]
parents = [os.readlink(link) for link in links if os.path.lexists(link)]
json.dump([own, parents], open("seen", "w"))
"""


@pytest.mark.parametrize("closed", [[], [0], [1], [2], [0, 1, 2]], ids=str)
@pytest.mark.parametrize("summary", ["summary", "/dev/null"])  # With the second, gcpace keeps its streams.
def test_closed_streams_stay_closed_and_no_output_takes_their_place(closed, summary):
    words = ["run", "--summary", summary, "--trace", "trace", "--log-file", "log", PYTHON, "-c", LOOKS_AT_STREAMS]
    shell("exec {} >/dev/null 2>&1 " + " ".join(f"{number}>&-" for number in closed), words)
    own, parents = json.loads(read("seen"))
    assert own == [number for number in range(3) if number not in closed]
    assert set(parents) <= {"/", "/dev/null"}
    assert [json.loads(line) for line in read("trace").splitlines()][-1]["type"] == "end"


def test_a_comparison_works_with_closed_streams():
    shell("{} <&- 2>&-", command("json", "out"))
    assert [row["failures"] for row in json.loads(read("out"))["rows"]] == [[], []]


def test_a_closed_stream_is_no_output():
    done = shell("{} >&-", ["run", "--trace", "/dev/stdout", "./app.sh"], status=2)
    assert "--trace: cannot write '/dev/stdout': Bad file descriptor" in done.stderr
    assert not os.path.exists("started")
