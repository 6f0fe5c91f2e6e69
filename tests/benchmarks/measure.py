"""Runs commands in interleaved rounds, and measures them from outside."""

import glob
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TEST_BUILD_FOLDER", ROOT / "build"))
COMMAND = str(BUILD / "bin/gcpace")
SHIM = str(BUILD / "lib/libgcpace.so")
PROGRAMS = BUILD / "tests/bin"
WORKLOADS = ROOT / "tests/workloads"

# No setting of the caller's may reach a measurement.
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("GCPACE_", "LD_PRELOAD"))}

MISSED = 3  # The status of a benchmark that ran, and missed a goal.

Result = TypeVar("Result")


@dataclass(frozen=True)
class Run:
    wall_s: float
    user_s: float
    system_s: float
    peak_mib: float
    output: bytes


def run_once(command: Sequence[str]) -> Run:
    """GNU time reads the peak: a child of this process would start with this process's own."""
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        done = subprocess.run(
            ["/usr/bin/time", "-o", usage.name, "-f", "%U %S %M", *command],
            cwd=WORKLOADS,
            env=ENVIRONMENT,
            stdout=subprocess.PIPE,
            check=True,
        )
        wall_s = time.perf_counter() - start
        user_s, system_s, peak_kib = map(float, usage.read().split())
    return Run(wall_s, user_s, system_s, peak_kib / 1024, done.stdout)


def alternate(jobs: Mapping[str, Callable[[], Result]], rounds: int) -> dict[str, list[Result]]:
    """Every other round is in reverse, so that no job always follows the same one."""
    results: dict[str, list[Result]] = {name: [] for name in jobs}
    for number in range(rounds):
        for name in list(jobs)[:: -1 if number % 2 else 1]:
            results[name].append(jobs[name]())
    return results


def interleave(commands: Mapping[str, Sequence[str]], rounds: int) -> dict[str, list[Run]]:
    return alternate({name: partial(run_once, words) for name, words in commands.items()}, rounds)


def system_library(name: str) -> str:
    found = glob.glob(f"/usr/lib/*/{name}") + glob.glob(f"/usr/lib/*/*/{name}")
    return found[0] if found else sys.exit(f"{name} is missing: scripts/install-packages benchmark")


def median(runs: Iterable[Run], value: Callable[[Run], float]) -> float:
    return statistics.median(map(value, runs))


def wall_ratio(runs: Sequence[Run], baseline: Sequence[Run]) -> float:
    """The median of the ratios within each round."""
    return statistics.median(a.wall_s / b.wall_s for a, b in zip(runs, baseline))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))
