"""The stalls of a service beside a large live heap, with and without gcpace."""

import argparse
import statistics
import sys

from catalog import Workload
from measure import COMMAND, MISSED, Run, interleave, median, print_header, print_row

# Twice the default pause budget, since a pause is only predicted.
MOST_STALL_MS = 200

# The program, its requests, its live objects and the runtime's flags.
# Each heap takes well over the budget to collect all at once. Java's is fixed in size, as is usual for a service.
SERVICES: dict[str, tuple[str, int, int, list[str]]] = {
    "G1": ("Stalls", 6000, 4_000_000, ["-XX:+UseG1GC", "-Xms1g", "-Xmx1g"]),
    "ZGC": ("Stalls", 6000, 4_000_000, ["-XX:+UseZGC", "-Xms1g", "-Xmx1g"]),
    "Node": ("node_stalls.js", 4000, 2_000_000, []),
    "Ruby": ("rb_stalls.rb", 4000, 5_000_000, []),
    "Python": ("py_stalls.py", 4000, 3_000_000, []),
}


def stall_ms(runs: list[Run], column: int) -> float:
    return median(runs, lambda run: float(run.output.split()[column]))


def cpu_s(run: Run) -> float:
    return run.user_s + run.system_s


def measure(service: str, mode: str, rounds: int) -> bool:
    """Prints its row. Returns whether every goal was met."""
    program, requests, objects, flags = SERVICES[service]
    launcher, *words = Workload(f"{program} {mode} {requests} {objects}").command
    command = [launcher, *flags, *words]
    runs = interleave({"stock": command, "paced": [COMMAND, "run", "--quiet", "--", *command]}, rounds)
    sides = stock, paced = runs["stock"], runs["paced"]
    stock_mib, paced_mib = (median(side, lambda run: run.peak_mib) for side in sides)
    cpu_ratio = statistics.median(cpu_s(a) / cpu_s(b) for a, b in zip(paced, stock))
    misses = {
        "stall": stall_ms(paced, 0) > max(stall_ms(stock, 0) * 1.25, MOST_STALL_MS),
        "peak": mode == "garbage" and paced_mib > stock_mib,
    }
    missed = ", ".join(goal for goal, failed in misses.items() if failed)
    print_row(
        service,
        "yes" if mode == "garbage" else "no",
        *(f"{stall_ms(side, column):.1f}" for column in (0, 1) for side in sides),
        f"{stock_mib:.0f}",
        f"{paced_mib:.0f}",
        f"{cpu_ratio:.2f}",
        f"**missed {missed}**" if missed else "met",
    )
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("services", nargs="*", choices=[[], *SERVICES])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()

    print_header(
        "Runtime", "Garbage", "Stock worst ms", "gcpace worst ms", "Stock 99.9% ms", "gcpace 99.9% ms",
        "Stock MiB", "gcpace MiB", "CPU ratio", "Goals",
    )  # fmt: skip
    services = arguments.services or SERVICES
    met = [measure(service, mode, arguments.rounds) for service in services for mode in ("kept", "garbage")]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())
