"""Under gVisor, whose vDSO is prelinked, and which lists no shared memory, counts no faults and has a coarse clock."""

import json
import os
import re

import pytest
from harness import GCPACE, MIB, PYTHON, SHIM, missing, paced, run, tool

WORKERS = """
import ctypes, json, os, subprocess, sys
gcpace, gone = sys.argv[1], int(sys.argv[2])
libc = ctypes.CDLL(None)

def work():
    for _ in range(40): cycle = [bytes(1 << 20)]; cycle.append(cycle)

def use_up_ids():
    for _ in range(gone): libc.shmctl(libc.shmget(0, 1, 0o600), 0, None)

def ask(*words):
    env = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    return subprocess.run([gcpace, *map(str, words)], env=env, capture_output=True, text=True)

work()
use_up_ids()
ready, done = os.pipe(), os.pipe()
if (worker := os.fork()) == 0:
    work()
    os.write(ready[1], b".")
    os.read(done[0], 1)
    os._exit(0)
os.read(ready[0], 1)
use_up_ids()
answers = {words[0]: ask(*words) for words in (["top"], ["metrics"], ["stats", worker, "--json"],
                                               ["explain", os.getpid(), "--json", "--for", "200ms"])}
said = {name: answer.stdout for name, answer in answers.items()}
print(json.dumps(said | {"pids": [os.getpid(), worker], "warning": answers["explain"].stderr}))
"""


@pytest.fixture
def sandbox(tmp_path):
    user = [] if os.geteuid() == 0 else ["--rootless"]
    words = [tool("runsc"), f"--root={tmp_path}/state", "--network=none", "--ignore-cgroups", *user, "do"]
    if run(*words, "true", status=None).returncode != 0:
        missing("a gVisor sandbox")
    return lambda *command: run(*words, *command).stdout


@pytest.mark.parametrize("gone", [0, 600], ids=["new", "many processes have come and gone"])
def test_the_live_view_finds_every_process(sandbox, gone):
    said = json.loads(sandbox("env", f"LD_PRELOAD={SHIM}", PYTHON, "-c", WORKERS, GCPACE, gone))
    assert list(map(int, re.findall(r"^python3 +(\d+) +python ", said["top"], re.M))) == said["pids"]
    assert "\ngcpace_processes 2\n" in said["metrics"]
    assert json.loads(said["stats"])["allocated_bytes"] > 30 * MIB
    explained = json.loads(said["explain"])
    assert [each["runtime"] for each in (explained, *explained["children"])] == ["python", "python"]
    assert "this kernel does not tell which pages are shared" in said["warning"]


def test_a_fault_is_not_taken_to_be_cheap(sandbox):
    command = [PYTHON, "-c", "for _ in range(60): cycle = [bytes(1 << 20)]; cycle.append(cycle)"]
    inside = json.loads(sandbox(GCPACE, "run", "--quiet", "--summary=-", "--", *command))
    # The sandbox adds its own work to the kernel's, and a busy machine adds to that.
    assert inside["page_fault_ns"] > paced(*command).summary["page_fault_ns"] / 2 > 0


def test_a_childs_peak_is_not_its_parents(sandbox):
    script = f"{PYTHON} -c 'b\"x\" * (100 << 20)'; true"
    summary = json.loads(sandbox(GCPACE, "run", "--quiet", "--summary=-", "--", "sh", "-c", script))
    assert summary["memory"]["peak"]["resident_bytes"] < 50 * MIB
