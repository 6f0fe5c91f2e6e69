"""How a process ended. The control groups are fixture folders, in which the program counts its own kill."""

import json
import os
import re
import signal

import pytest
from harness import GCPACE, MIB, PYTHON, cgroup, paced, run

LEAK = "import os, sys, time; kept = [b'x' * (1 << 20) for _ in range(300)]; "
COUNT_A_KILL = "open(sys.argv[1], 'w').write('oom 4\\noom_kill 4\\n'); "
DIE = "os.kill(os.getpid(), 9)"


def version_1(root):
    cgroup(root, oom_control="oom_kill_disable 0\noom_kill 3")
    (root / "proc/self/cgroup").write_text("4:memory:/\n")
    (root / "proc/self/mountinfo").write_text("1 0 0:1 / /cgroup rw - cgroup cgroup rw,memory\n")
    return root / "cgroup/memory.oom_control"


def version_2(root):
    cgroup(root, events="oom 3\noom_kill 3", max=2000 * MIB, current=0)
    return root / "cgroup/memory.events"


@pytest.mark.parametrize("group", [version_1, version_2])
@pytest.mark.parametrize("counted", [True, False])
def test_an_out_of_memory_kill_is_told_from_another(tmp_path, group, counted):
    code = LEAK + COUNT_A_KILL * counted + DIE
    summary = paced(PYTHON, "-c", code, group(tmp_path), flags=["--system-root", tmp_path], status=-9).summary
    assert (summary["signal"], summary["oom_killed"], summary["verdict"]) == (9, counted, "retained")
    assert ("counted an out-of-memory kill" if counted else "counted no") in summary["ending_text"]
    assert summary["memory"]["end"]["live_bytes"] == pytest.approx(300 * MIB, rel=0.1)


def test_without_a_group_nothing_is_claimed(tmp_path):
    summary = paced(PYTHON, "-c", LEAK + DIE, flags=["--system-root", tmp_path], status=-9).summary
    assert (summary["signal"], summary["oom_killed"]) == (9, None)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGSEGV])
def test_the_closing_lines_name_the_signal_and_the_memory(tmp_path, number):
    code = LEAK + f"os.kill(os.getpid(), {number})"
    said = run(GCPACE, "run", "--", PYTHON, "-c", code, status=-number, cwd=tmp_path).stderr
    assert f"was killed by signal {number} ({number.name}). It then had 3" in said and "MiB of live blocks" in said


@pytest.mark.parametrize("ending", ["sys.exit(137)", "os._exit(0)"])
def test_an_exit_is_no_kill(tmp_path, ending):
    events = version_2(tmp_path)
    done = paced(PYTHON, "-c", LEAK + COUNT_A_KILL + ending, events, flags=["--system-root", tmp_path], status=None)
    assert (done.summary["signal"], done.summary["oom_killed"], done.summary["ending_text"]) == (None, False, "")


def test_a_worker_that_the_group_killed_leads_the_closing_lines(tmp_path):
    code = f"""
import os, time
for dies in False, True:
    if os.fork() == 0:
        {LEAK}
        if dies: time.sleep(0.2); {COUNT_A_KILL}{DIE}
        kept += [b"x" * (100 << 20)]
        os._exit(0)
    os.wait()
    time.sleep(0.5)
"""
    flags = ["--system-root", tmp_path, "--summary", tmp_path / "summary"]
    said = run(GCPACE, "run", *flags, "--", PYTHON, "-c", code, version_2(tmp_path)).stderr
    spared, killed = json.loads((tmp_path / "summary").read_text())["children"]
    assert (spared["signal"], killed["signal"], killed["oom_killed"]) == (None, 9, True)
    assert f"Process {killed['pid']} was killed by signal 9" in said and f"verdict on child {killed['pid']}" in said


@pytest.mark.parametrize("waits_at_once", [False, True])
def test_a_workers_signal(waits_at_once):
    if waits_at_once and tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 15):
        pytest.skip("this kernel forgets a status once it has been waited for")
    code = f"""
import os, time
if os.fork() == 0:
    kept = b"x" * (30 << 20); time.sleep(0.5); os.kill(os.getpid(), 15)
if not {waits_at_once}: os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT); time.sleep(0.5)
os.wait()
"""
    (worker,) = paced(PYTHON, "-c", code).summary["children"]
    assert (worker["signal"], worker["oom_killed"]) == (15, False)


def test_a_shell_passes_on_its_commands_signal():
    summary = paced("sh", "-c", '"$@"; exit', "sh", PYTHON, "-c", LEAK + "os.kill(os.getpid(), 15)", status=143).summary
    assert (summary["signal"], summary["children"][0]["signal"]) == (None, 15)


def test_a_killed_host_and_its_forked_worker_each_get_a_verdict():
    code = f"""
import os
if os.fork() == 0:
    for _ in range(300): a = [b'x' * (1 << 20)]; a.append(a)
    os._exit(0)
os.wait()
{LEAK}{DIE}
"""
    summary = paced(PYTHON, "-c", code, status=-9).summary
    assert (summary["verdict"], summary["children"][0]["verdict"]) == ("retained", "garbage")
