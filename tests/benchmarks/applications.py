"""Real applications with ordinary work in bursts: stock, gcpace, and each remedy that people try by hand."""

import argparse
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import COMMAND, MISSED, alternate, print_header, print_row, system_library
from server_control import peak_mib, resident_mib
from shop_control import STARTERS, Application, Task, supplies

GCPACE = [COMMAND, "run", "--quiet", "--"]
JEMALLOC = f"LD_PRELOAD={system_library('libjemalloc.so.2')}"
REMEDIES = {
    "`MALLOC_ARENA_MAX=2`": ["MALLOC_ARENA_MAX=2"],
    "jemalloc": [JEMALLOC],
    "`malloc_trim`": ["TRIM=1"],
    "full collection every 50": ["COLLECT_EVERY=50"],
}
WAYS: dict[str, list[str]] = {"stock": [], "gcpace": GCPACE, **REMEDIES, "gcpace over jemalloc": [JEMALLOC, *GCPACE]}

# Each kind's weight, and its smallest and largest size.
MIX = {"list": (10, 5, 300), "export": (2, 50, 1500), "upload": (5, 20_000, 6 << 20), "quote": (3, 1000, 1 << 20)}
BURSTS, TASKS_PER_BURST, IN_FLIGHT = 2, 300, 12
SECONDS_BETWEEN, SECONDS_AFTER = 2, 5


@dataclass(frozen=True)
class Outcome:
    peak_mib: float
    settled_mib: float
    per_second: float
    p99_ms: float


def burst_of_tasks(number: int) -> list[Task]:
    """The same for every way. Each factor of ten in size is as likely as the next."""
    chance = random.Random(number)
    kinds = chance.choices(list(MIX), [weight for weight, _, _ in MIX.values()], k=TASKS_PER_BURST)
    sizes = [int(MIX[kind][1] * (MIX[kind][2] / MIX[kind][1]) ** chance.random()) for kind in kinds]
    return [Task(kind, chance.randrange(1 << 30), size) for kind, size in zip(kinds, sizes)]


def timed(application: Application, task: Task) -> float:
    start = time.perf_counter()
    application.do(task)
    return time.perf_counter() - start


def work_lightly(application: Application, seconds: int) -> None:
    for tick in range(10 * seconds):
        time.sleep(max(0.1 - timed(application, Task("list", tick, 5)), 0))


def load(name: str, folder: Path, prefix: Sequence[str]) -> Outcome:
    latencies: list[float] = []
    busy_s = 0.0
    with STARTERS[name](folder, ["env", *prefix]) as application, ThreadPoolExecutor(IN_FLIGHT) as pool:
        for number in range(BURSTS):
            start = time.perf_counter()
            latencies += pool.map(partial(timed, application), burst_of_tasks(number))
            busy_s += time.perf_counter() - start
            work_lightly(application, SECONDS_BETWEEN if number < BURSTS - 1 else SECONDS_AFTER)
        p99_ms = 1000 * statistics.quantiles(latencies, n=100)[98]
        process = application.process
        return Outcome(peak_mib(process), resident_mib(process), len(latencies) / busy_s, p99_ms)


def compare(name: str, outcomes: dict[str, list[Outcome]]) -> bool:
    """Prints a row for each way. True if gcpace met its goals."""
    def median(way: str, figure: str) -> float:
        return float(statistics.median(getattr(outcome, figure) for outcome in outcomes[way]))

    others = [way for way in outcomes if way == "stock" or way in REMEDIES]
    missed = []
    for way, runs in outcomes.items():
        ratios = [run.per_second / stock.per_second for run, stock in zip(runs, outcomes["stock"])]
        goals = ""
        if way == "gcpace":
            for figure in "peak", "settled":
                best = min(median(other, f"{figure}_mib") for other in others)
                missed += [figure] * (median(way, f"{figure}_mib") > 1.1 * best)
            missed += ["throughput"] * (statistics.median(ratios) < 0.97)
            goals = f"**missed {', '.join(missed)}**" if missed else "met"
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print_row(
            name if way == "stock" else "",
            way,
            *(f"{median(way, figure):.0f}" for figure in ("peak_mib", "settled_mib", "per_second")),
            "" if way == "stock" else spread,
            f"{median(way, 'p99_ms'):.0f}",
            goals,
        )
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the applications whose name has one of these")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--gcpace-only", action="store_true", help="leave out the other remedies")
    arguments = parser.parse_args()

    ways = list(WAYS)[: 2 if arguments.gcpace_only else None]
    names = [name for name in STARTERS if any(word in name for word in arguments.words or [""])]
    print_header("Application", "Way", "Peak MiB", "Settled MiB", "Per second", "Over stock (range)",
                 "99th percentile ms", "Goals")  # fmt: skip
    all_met = True
    with tempfile.TemporaryDirectory() as folder, supplies(Path(folder)) as variables:
        for name in names:
            # Debian's PHP aborts over a preloaded jemalloc, since its extensions go on using glibc's free.
            jobs = {way: partial(load, name, Path(folder), [*variables, *WAYS[way]]) for way in ways
                    if not ("php" in name and JEMALLOC in WAYS[way])}  # fmt: skip
            all_met &= compare(name, alternate(jobs, arguments.rounds))
    return 0 if all_met else MISSED


if __name__ == "__main__":
    sys.exit(main())
