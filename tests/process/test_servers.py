"""Real servers are paced, and restart and shut down as they do without gcpace."""

import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import GCPACE, MIB, ROOT, eventually, tool

sys.path.append(str(ROOT / "tests/benchmarks"))
from server_control import serving  # noqa: E402

RESTARTS = [
    ("puma", signal.SIGUSR1),  # One worker at a time.
    ("puma", signal.SIGUSR2),  # The master executes itself again.
    ("gunicorn, forked", signal.SIGHUP),
    ("gunicorn, threaded", signal.SIGHUP),
]


def load(server):
    """Returns the workers that answered."""
    with ThreadPoolExecutor(4) as pool:
        return set(pool.map(server.worker_for, ["/garbage"] * 1200))


def signal_during_a_request(server, number, mark):
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(server.worker_for, f"/slow?{mark}")
        eventually(mark.exists)
        server.process.send_signal(number)
        assert answer.result() > 0


@pytest.mark.parametrize("name, restart", RESTARTS, ids=str)
def test_graceful_restart_and_shutdown(name, restart, tmp_path):
    tool(name.split(",")[0])
    with serving(name, [GCPACE, "run", "--quiet", f"--summary={tmp_path}/summary", "--"]) as server:
        old = load(server)
        signal_during_a_request(server, restart, tmp_path / "first")
        eventually(lambda: not any(os.path.exists(f"/proc/{pid}") for pid in old))
        new = load(server)
        signal_during_a_request(server, signal.SIGTERM, tmp_path / "second")
        assert server.process.wait(60) in (0, -signal.SIGTERM)  # puma raises the signal again.
    children = json.loads((tmp_path / "summary").read_text())["children"]
    for workers in old, new:
        figures = [child for child in children if child["pid"] in workers]
        assert len(figures) == len(workers) and sum(child["reclaimed_bytes"] for child in figures) > 100 * MIB
        assert max(child["peak_live_bytes"] for child in figures) < 400 * MIB
