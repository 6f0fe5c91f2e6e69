"""Peak memory and wall time of each workload, with and without gcpace."""

import argparse
import json
import statistics
import sys
import tempfile

from catalog import CONTROLS, GARBAGE, TRADES, WITH_OPTIONS, Workload
from measure import COMMAND, MISSED, Run, interleave, median, print_header, print_row, wall_ratio

CONTROL_SLACK_MIB = 4


def times(runs: list[Run]) -> str:
    return f"{median(runs, lambda r: r.user_s):.2f} + {median(runs, lambda r: r.system_s):.2f}"


def measure(workload: Workload, rounds: int, options: list[str]) -> tuple[float, bool]:
    """Prints its row. Returns the wall time ratio, and whether every goal was met."""
    with tempfile.NamedTemporaryFile("r") as summary:
        paced_command = [COMMAND, "run", "--quiet", "--summary", summary.name]
        paced_command += [*workload.options.split(), *options, "--", *workload.command]
        runs = interleave({"stock": workload.command, "paced": paced_command}, rounds)
        figures = json.load(summary)
    stock, paced = runs["stock"], runs["paced"]
    stock_mib, paced_mib = (median(side, lambda r: r.peak_mib) for side in (stock, paced))
    ratio = wall_ratio(paced, stock)
    bar_mib = workload.bar_mib or stock_mib + CONTROL_SLACK_MIB
    misses = {
        "peak": paced_mib > bar_mib,
        "time": ratio > (workload.most_wall or (1.10 if workload.bar_mib else 1.05)),
        "output": len({run.output for run in stock + paced}) > 1,
    }
    missed = ", ".join(goal for goal, failed in misses.items() if failed)
    print_row(
        f"`{workload.name}`" + (f" with `{workload.options}`" if workload.options else ""),
        f"{stock_mib:.0f}",
        f"{paced_mib:.0f}",
        f"{bar_mib:.0f}",
        f"{ratio:.2f}",
        times(stock),
        times(paced),
        sum(process["requests"] for process in [figures, *figures["children"]]),
        f"**missed {missed}**" if missed else "met",
    )
    return ratio, not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that contain one of these")
    parser.add_argument("--rounds", type=int, default=3, help="three times as many for controls")
    parser.add_argument("--options", default="", help="more options for gcpace run")
    arguments = parser.parse_args()

    all_met = True
    groups = {"Garbage": GARBAGE, "Controls": CONTROLS, "Trades": TRADES, "Options": WITH_OPTIONS}
    for title, group in groups.items():
        words = arguments.words or [""]
        chosen = [w for w in group if any(x in f"{title} {w.name} {w.options}" for x in words)]
        if not chosen:
            continue
        print_header(
            title, "Stock MiB", "gcpace MiB", "Bar", "Wall ratio",
            "Stock user + system s", "gcpace user + system s", "Requests", "Goals",
        )  # fmt: skip
        rounds = arguments.rounds * (3 if group is CONTROLS else 1)
        results = [measure(w, rounds, arguments.options.split()) for w in chosen]
        all_met &= all(met for _, met in results)
        if group is GARBAGE:
            mean = statistics.geometric_mean(ratio for ratio, _ in results)
            print(f"\nGeometric mean of the wall ratios: {mean:.2f}")
            all_met &= mean <= 1
    return 0 if all_met else MISSED


if __name__ == "__main__":
    sys.exit(main())
