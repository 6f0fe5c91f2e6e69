"""Ruby on MMTk: the garbage workloads with and without gcpace, and a sweep of the `cpu` policy's target."""

import argparse
import json
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import workloads
from catalog import GARBAGE, Workload
from measure import COMMAND, ENVIRONMENT, MISSED, ROOT, Run, alternate, median, print_header, print_row, run_once

BUILT = Path(os.environ.get("VERSIONS_FOLDER", ROOT / "build-versions"), "ruby-mmtk")
TARGETS = (1, 2, 5, 10, 20, 40)

Measured = tuple[Run, dict[str, Any]]


def evaluate(code: str, *variables: str) -> str:
    return run_once(["env", *variables, "ruby", "-e", f"print({code})"]).output.decode()


def garbage(rounds: int) -> bool:
    print_header(
        "Garbage on MMTk", "Stock MiB", "gcpace MiB", "Bar", "Wall ratio",
        "Stock user + system s", "gcpace user + system s", "Requests", "Goals",
    )  # fmt: skip
    results = [workloads.measure(each, rounds, []) for each in GARBAGE if each.command[0] == "ruby"]
    return all(met for _, met in results)


def stock(command: Sequence[str]) -> Measured:
    return run_once(command), {}


def paced(command: Sequence[str], options: str, *variables: str) -> Measured:
    with tempfile.NamedTemporaryFile("r") as summary:
        prefix = ["env", *variables, COMMAND, "run", "--quiet", "--summary", summary.name, *options.split(), "--"]
        return run_once([*prefix, *command]), json.load(summary)


def figure(results: list[Measured], key: str, form: str) -> str:
    values = [summary[key] for _, summary in results if summary.get(key) is not None]
    return format(statistics.median(values), form) if values else ""


def sweep(stores: int, rounds: int) -> bool:
    """MMTk's own modes are measured under the `off` policy, which only counts."""
    workload = Workload(f"rb_stores.rb {stores}")
    command = workload.command
    jobs: dict[str, Callable[[], Measured]] = {
        "Stock": partial(stock, command),
        "Stock, counted": partial(paced, command, "--policy off"),
    }
    for target in TARGETS:
        jobs[f"gcpace `cpu` at {target}%"] = partial(paced, command, f"--policy cpu --gc-cpu-target {target}")
    has_cpu_mode = evaluate("GC.config[:mmtk_heap_mode]", "MMTK_HEAP_MODE=cpu") == "cpu"
    for target in TARGETS if has_cpu_mode else ():
        variables = "MMTK_HEAP_MODE=cpu", f"MMTK_GC_CPU_TARGET={target}"
        jobs[f"MMTk `cpu` at {target}%"] = partial(paced, command, "--policy off", *variables)

    results = alternate(jobs, rounds)
    print_header(
        f"`{workload.name}`", "Stores a second", "Peak MiB", "GC CPU %", "Over the last 16 %", "`gc_target`",
        "Collections", "Requested",
    )  # fmt: skip
    for name, measured in results.items():
        runs = [run for run, _ in measured]
        print_row(
            name,
            f"{median(runs, lambda r: stores / r.wall_s):.0f}",
            f"{median(runs, lambda r: r.peak_mib):.0f}",
            *(figure(measured, key, ".1f") for key in ("gc_cpu_percent", "gc_settled_percent")),
            statistics.mode(summary.get("gc_target", "") for _, summary in measured),
            *(figure(measured, key, ".0f") for key in ("collections", "requested_collections")),
        )
    if not has_cpu_mode:
        print("\nThis version of the binding has no `cpu` heap mode of its own.")
    return len({run.output for measured in results.values() for run, _ in measured}) == 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ruby", type=Path, default=BUILT, help="the prefix of a Ruby that has the MMTk binding")
    parser.add_argument("--only", choices=["garbage", "sweep"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--stores", type=int, default=10000, help="the length of each run of the sweep")
    arguments = parser.parse_args()
    if not (arguments.ruby / "bin/ruby").exists():
        sys.exit(f"{arguments.ruby} has no Ruby: scripts/versions ruby_mmtk builds one")
    ENVIRONMENT.update(PATH=f"{arguments.ruby.resolve()}/bin:{ENVIRONMENT['PATH']}", RUBY_GC_LIBRARY="mmtk")
    if evaluate("GC.config[:implementation]") != "mmtk":
        sys.exit(f"the Ruby in {arguments.ruby} does not run on MMTk")

    print(f"`{evaluate('RUBY_DESCRIPTION')}`")
    met = arguments.only == "sweep" or garbage(arguments.rounds)
    met &= arguments.only == "garbage" or sweep(arguments.stores, arguments.rounds)
    return 0 if met else MISSED


if __name__ == "__main__":
    sys.exit(main())
