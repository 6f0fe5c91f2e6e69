"""Every workload again where page faults are cheap: glibc asks for transparent huge pages."""

import argparse
import statistics
import sys
from pathlib import Path

from catalog import CONTROLS, GARBAGE, TRADES, Workload
from measure import COMMAND, MISSED, interleave, median, print_header, print_row

HUGE_PAGES = ["env", "GLIBC_TUNABLES=glibc.malloc.hugetlb=1"]


def measure(workload: Workload, rounds: int) -> bool:
    """Prints its row. True if the goal was met."""
    sides = {"stock": workload.command, "paced": [COMMAND, "run", "--quiet", "--", *workload.command]}
    stock, paced = interleave({side: [*HUGE_PAGES, *words] for side, words in sides.items()}, rounds).values()
    ratios = [(a.user_s + a.system_s) / (b.user_s + b.system_s) for a, b in zip(paced, stock)]
    met = statistics.median(ratios) <= 1.10 and len({run.output for run in stock + paced}) == 1
    print_row(
        f"`{workload.name}`",
        *(f"{median(side, lambda run: run.peak_mib):.0f}" for side in (stock, paced)),
        f"{statistics.median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        "met" if met else "**missed**",
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that contain one of these")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if "[never]" in Path("/sys/kernel/mm/transparent_hugepage/enabled").read_text():
        sys.exit("transparent huge pages are switched off, so page faults cannot be made cheap")
    print_header("With cheap faults", "Stock MiB", "gcpace MiB", "CPU ratio", "Range", "Goal")
    chosen = [w for w in GARBAGE + TRADES + CONTROLS if any(word in w.name for word in arguments.words or [""])]
    return 0 if all([measure(workload, arguments.rounds) for workload in chosen]) else MISSED


if __name__ == "__main__":
    sys.exit(main())
