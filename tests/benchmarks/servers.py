"""Real servers under load: stock, gcpace, and what people do without it."""

import argparse
import json
import re
import signal
import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from measure import COMMAND, MISSED, alternate, print_header, print_row, system_library
from server_control import SERVERS, peak_mib, serving, started

WAYS = {
    "stock": [],
    "gcpace": [COMMAND, "run", "--quiet", "--"],
    "full collection every 50": ["env", "COLLECT_EVERY=50"],
    "`MALLOC_ARENA_MAX=2`": ["env", "MALLOC_ARENA_MAX=2"],
    "jemalloc": ["env", f"LD_PRELOAD={system_library('libjemalloc.so.2')}"],
}
MILLISECONDS = {"us": 1e-3, "ms": 1, "s": 1e3}


@dataclass(frozen=True)
class Cluster:
    arrays_per_task: int
    mib_per_array: int
    variables: Sequence[str] = ()  # Set for every way, stock included.


FROM_THE_HEAP = f"MALLOC_MMAP_THRESHOLD_={32 << 20}"
KEEP_FREE_PAGES = f"MALLOC_TRIM_THRESHOLD_={64 << 20}"
CLUSTERS = {
    "Dask, small arrays": Cluster(10, 2),
    "Dask, small arrays, mmap threshold raised": Cluster(10, 2, [FROM_THE_HEAP]),
    "Dask, small arrays, both thresholds raised": Cluster(10, 2, [FROM_THE_HEAP, KEEP_FREE_PAGES]),
    "Dask, large arrays": Cluster(1, 32),
}


@dataclass(frozen=True)
class Load:
    per_second: float
    median_ms: float
    p99_ms: float
    peak_mib: float


def wrk(port: int, path: str, seconds: int) -> tuple[float, float, float]:
    command = ["wrk", "-t1", "-c8", f"-d{seconds}", "--timeout=10", "--latency"]
    text = subprocess.check_output([*command, f"http://127.0.0.1:{port}{path}"], text=True)
    if "Non-2xx" in text or "Socket errors" in text:
        raise RuntimeError(f"requests failed:\n{text}")
    latencies = re.findall(r"^ +(?:50|99)% +([\d.]+)(\w+)", text, re.M)
    median, p99 = (float(number) * MILLISECONDS[unit] for number, unit in latencies)
    return float(re.findall(r"Requests/sec: +([\d.]+)", text)[0]), median, p99


def load_server(name: str, prefix: Sequence[str], path: str, seconds: int) -> Load:
    with serving(name, prefix) as server:
        wrk(server.port, path, 1)
        load = Load(*wrk(server.port, path, seconds), peak_mib(server.process))
        if server.stop() not in (0, -signal.SIGTERM):
            raise RuntimeError(f"{name} did not shut down cleanly")
    return load


def load_dask(name: str, prefix: Sequence[str], path: str, seconds: int) -> Load:
    cluster = CLUSTERS[name]
    command = ["env", *cluster.variables, *prefix, "/usr/bin/python3", "-B", "dask_cluster.py", path]
    command += map(str, [seconds, cluster.arrays_per_task, cluster.mib_per_array])
    with started(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        per_second, median_ms, p99_ms = json.loads(process.stdout.readline())
        load = Load(per_second, median_ms, p99_ms, peak_mib(process))
        process.communicate(timeout=60)
        if process.returncode != 0:
            raise RuntimeError("Dask did not shut down cleanly")
    return load


def compare(name: str, path: str, ways: Sequence[str], rounds: int, seconds: int) -> bool:
    """Prints a row for each way. True if gcpace met its goals."""
    load = load_dask if name in CLUSTERS else load_server
    loads = alternate({way: partial(load, name, WAYS[way], path, seconds) for way in ways}, rounds)
    peaks = {way: statistics.median(run.peak_mib for run in loads[way]) for way in ways}
    missed = []
    for way, runs in loads.items():
        ratios = [run.per_second / stock.per_second for run, stock in zip(runs, loads["stock"])]
        ratio, goals = statistics.median(ratios), ""
        if way == "gcpace":
            missed += ["throughput"] * (ratio < (0.97 if path == "/garbage" else 0.98))
            missed += ["peak"] * (path == "/garbage" and peaks[way] > peaks["stock"] / 2)
            goals = f"**missed {', '.join(missed)}**" if missed else "met"
        print_row(
            name if way == "stock" else "",
            way,
            f"{peaks[way]:.0f}",
            f"{statistics.median(run.per_second for run in runs):.0f}",
            "" if way == "stock" else f"{ratio:.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
            f"{statistics.median(run.median_ms for run in runs):.1f}",
            f"{statistics.median(run.p99_ms for run in runs):.1f}",
            goals,
        )
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that contain one of these")
    parser.add_argument("--rounds", type=int, default=3, help="three times as many on /plain")
    parser.add_argument("--seconds", type=int, default=4)
    parser.add_argument("--gcpace-only", action="store_true", help="leave out the other cures")
    arguments = parser.parse_args()

    all_met = True
    for path in "/garbage", "/plain":
        names = [*SERVERS, *list(CLUSTERS)[: 1 if path == "/plain" else None]]
        names = [n for n in names if any(w in f"{n} {path}" for w in arguments.words or [""])]
        if not names:
            continue
        rounds = arguments.rounds * (3 if path == "/plain" else 1)
        print_header(f"`{path}`", "Way", "Peak MiB", "Per second", "Over stock (range)",
                     "Median ms", "99th percentile ms", "Goals")  # fmt: skip
        for name in names:
            tuned = name in CLUSTERS and CLUSTERS[name].variables
            ways = list(WAYS)[: 2 if path == "/plain" or arguments.gcpace_only or tuned else None]
            all_met &= compare(name, path, ways, rounds, arguments.seconds)
    return 0 if all_met else MISSED


if __name__ == "__main__":
    sys.exit(main())
