"""`gcpace run` is as transparent as `env`, and strict about its settings."""

import os
import pty
import re
import shutil
import signal
import subprocess

import pytest
from harness import BUILD, GCPACE, MIB, PYTHON, WORKLOADS, environment, eventually, paced, preloaded, program, run, tool

# With --quiet alone the command becomes the program; otherwise it stays as its parent.
both_ways = pytest.mark.parametrize("flags", [[], ["--quiet"]], ids=["supervised", "exec"])

COUNT_SIGNALS = """
import signal, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
print("ready", flush=True)
got = [signal.sigwait([signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])]
while again := signal.sigtimedwait(got, 0.5):
    got.append(again.si_signo)
print("got", *map(int, got), flush=True)
"""


def start(*command, **options):
    process = subprocess.Popen([GCPACE, "run", *command], env=environment(), text=True,
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)  # fmt: skip
    process.first_line = process.stdout.readline()
    return process


def state_of(pid):
    try:
        return open(f"/proc/{pid}/stat").read().rpartition(")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return "Z"


@both_ways
def test_streams_arguments_and_status(flags):
    arguments = ["[a,b]", "", "--quiet", "--", "a b", "-h"]
    script = 'cat; printf "<%s>" "$@"; echo problem >&2; exit 42'
    done = run(GCPACE, "run", *flags, "--", "sh", "-c", script, "sh", *arguments, input="in", status=42)
    assert done.stdout == "in" + "".join(f"<{argument}>" for argument in arguments)
    assert done.stderr.startswith("problem\n") and ("gcpace:" in done.stderr) == (not flags)


@both_ways
def test_126_and_127(flags, tmp_path):
    assert "'no-such\\x1b'" in run(GCPACE, "run", *flags, "no-such\x1b", status=127).stderr
    (tmp_path / "plain").touch()
    assert run(GCPACE, "run", *flags, tmp_path / "plain", status=126).stderr.count("\n") == 1


@both_ways
@pytest.mark.parametrize("death", [signal.SIGTERM, signal.SIGKILL, signal.SIGSEGV])
def test_death_by_signal(flags, death):
    run(GCPACE, "run", *flags, "sh", "-c", f"ulimit -c 0; kill -{int(death)} $$", status=-death)


@both_ways
def test_signal_dispositions_and_descriptors_are_inherited(flags):
    show = ["sh", "-c", "grep -E 'SigIgn|SigBlk' /proc/self/status; ls /proc/$$/fd"]
    prefix = ["env", "--ignore-signal=HUP,CHLD", "--block-signal=USR2", "sh", "-c", 'exec "$@" 7<&0 <&-', "sh"]
    assert run(*prefix, GCPACE, "run", *flags, *show).stdout == run(*prefix, *show).stdout


@pytest.mark.parametrize("send", [os.kill, os.killpg])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_arrives_exactly_once(send, number):
    process = start(PYTHON, "-c", COUNT_SIGNALS, start_new_session=True)
    send(process.pid, number)
    assert process.communicate(timeout=20)[0] == f"got {int(number)}\n"


def test_the_terminal_and_control_c():
    pid, terminal = pty.fork()
    if pid == 0:
        code = "import os; assert os.tcgetpgrp(0) == os.getpgrp()" + COUNT_SIGNALS
        os.execve(GCPACE, [GCPACE, "run", PYTHON, "-c", code], environment())
    with os.fdopen(terminal, "r+b", buffering=0) as screen:
        assert screen.readline() == b"ready\r\n"
        screen.write(b"\x03")
        assert screen.readline().endswith(b"got 2\r\n")
        assert os.waitpid(pid, 0)[1] == 0


def test_stopping_and_continuing():
    process = start("sh", "-c", "echo $$; exec cat", stdin=subprocess.PIPE, process_group=0)
    process.send_signal(signal.SIGTSTP)
    eventually(lambda: state_of(process.pid) == state_of(int(process.first_line)) == "T")
    process.send_signal(signal.SIGCONT)
    assert process.communicate("on", timeout=20)[0] == "on"


def test_killing_the_command_kills_the_program():
    process = start("sh", "-c", "echo $$; exec sleep 60")
    process.kill()
    eventually(lambda: state_of(int(process.first_line)) == "Z")
    process.communicate(timeout=20)


def test_a_reader_sees_the_program_close_its_output():
    process = start("sh", "-c", "echo; exec >&-; read line", stdin=subprocess.PIPE)
    assert process.stdout.read() == "" and process.poll() is None
    process.communicate("\n", timeout=20)


def test_the_closing_lines_prove_what_it_did():
    assert re.fullmatch(
        r"gcpace: runtime test, policy auto: asked for 10 collections, which reclaimed 400 MiB\n"
        r"gcpace: peak [\d.]+ MiB resident, 40.\d MiB live of 40\d MiB allocated; "
        r"GC CPU [\d.]+% in 10 collections; longest pause [\d.]+ ms\n"
        r"gcpace: spent [\d.]+ ms of CPU.*\n"
        r"gcpace: verdict: garbage. [\d.]+ MiB of garbage was the most that .* Keep gcpace on.\n",
        run(GCPACE, "run", program("pacing")).stderr,
    )


def test_the_summary_survives_a_kill():
    code = "import os; kept = bytes(1) * (200 << 20); os.kill(os.getpid(), 9)"
    summary = paced(PYTHON, "-c", code, status=-9).summary
    assert summary["runtime"] == "python"
    assert summary["live_bytes"] > 200 * MIB and summary["peak_rss_bytes"] > 200 * MIB


def test_wrappers_and_children():
    pacing = program("pacing")
    assert paced("env", "sh", "-c", f"exec {pacing}").summary["requests"] == 10
    done = paced("sh", "-c", f"{pacing}; {pacing}; true")
    assert done.summary["runtime"] == "none"
    assert [child["requests"] for child in done.summary["children"]] == [10, 10]
    only_parent = ["sh", "-c", f"{pacing}; exec {pacing}"]
    assert paced(*only_parent, flags=["--no-children"]).stdout == "400 auto\n40 auto\n"
    assert preloaded(*only_parent, env={"GCPACE_CHILDREN": "no"}).stdout == "400 auto\n40 auto\n"


def test_bundle_exec(tmp_path):
    (tmp_path / "Gemfile").touch()
    done = paced(tool("bundle"), "exec", "ruby", WORKLOADS / "rb_stores.rb", 1000, cwd=tmp_path)
    assert done.summary["reclaimed_bytes"] > 100 * MIB


def test_the_users_preload_is_kept_behind_ours():
    theirs = program("libempty_shim.so")
    seen = paced("printenv", "LD_PRELOAD", env={"LD_PRELOAD": theirs}).stdout
    assert re.fullmatch(rf"/.*/lib/libgcpace.so.1:{theirs}\n", seen)


@pytest.mark.parametrize("folder", ["moved", "with space"])
def test_the_library_is_found_relative_to_the_command(folder, tmp_path):
    root = tmp_path / folder
    shutil.copytree(BUILD / "bin", root / "bin")
    (tmp_path / "link").symlink_to(root / "bin/gcpace")
    assert "cannot read its library" in run(tmp_path / "link", "run", "true", status=125).stderr
    shutil.copytree(BUILD / "lib", root / "lib", symlinks=True)
    assert str(root) in run(tmp_path / "link", "run", "cat", "/proc/self/maps").stdout


@pytest.mark.parametrize(
    "flags, env, message",
    [
        (["--limit", "64X"], {}, "--limit: bad value '64X': expected a size such as 64M"),
        (["--limit", "-5M"], {}, "--limit: bad value '-5M'"),
        (["--limit="], {}, "--limit needs a value: a size"),
        (["--limit"], {}, "--limit needs a value: a size"),
        (["--policy", "rubby"], {}, "--policy: bad value 'rubby': expected one of off, auto, ruby"),
        (["--quiet=perhaps"], {}, "--quiet: bad value 'perhaps'"),
        (["--limt", "1M"], {}, "--limt is not an option; did you mean --limit?"),
        ([], {"GCPACE_GC_CPU_TARGET": "0"}, "GCPACE_GC_CPU_TARGET: bad value '0'"),
        (["--limit", "64M"], {"GCPACE_LIMIT_MAX": "1M"}, "GCPACE_LIMIT_MAX=1M is below --limit 64M"),
        (["--summary", "/no/such/file"], {}, "--summary: cannot write '/no/such/file': No such"),
    ],
)
def test_a_bad_setting_stops_the_command_before_it_starts(flags, env, message):
    done = run(GCPACE, "run", *flags, "--", "echo", "started", env=env, status=2)
    assert done.stdout == "" and message in done.stderr


def test_a_flag_beats_a_variable_even_a_bad_one():
    env = {"GCPACE_POLICY": " fixed\r", "GCPACE_LIMIT": "junk"}
    done = paced(program("pacing"), flags=["--limit", "9.5 mb"], env=env)
    assert (done.stdout, done.stderr) == ("10 fixed\n", "")


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_in_a_host_a_bad_variable_warns_once_and_keeps_the_default(shell):
    env = {"GCPACE_LIMIT": "lots", "GCPACE_POLCY": "off"}
    done = preloaded(shell, "-c", f"/bin/true; {program('pacing')}", env=env)
    assert done.stdout == "40 auto\n"
    bad, misspelt = done.stderr.splitlines()
    assert bad.startswith("gcpace: GCPACE_LIMIT: bad value 'lots'") and "keeping the default" in bad
    assert misspelt == "gcpace: GCPACE_POLCY is not a setting; did you mean GCPACE_POLICY?"


def test_the_command_warns_of_a_misspelt_variable_once():
    assert paced("true", env={"GCPACE_LIMITS": "1M"}).stderr.count("mean GCPACE_LIMIT?") == 1


def test_a_strange_name_stays_text(tmp_path):
    odd = os.fsdecode(b'a"\x1b[2J\xff')
    os.symlink("/bin/true", tmp_path / odd)
    assert paced(tmp_path / odd).summary["command"] == 'a"\x1b[2J\ufffd'
    assert 'in a"\\x1b[2J\\xff;' in run(GCPACE, "run", tmp_path / odd).stderr
