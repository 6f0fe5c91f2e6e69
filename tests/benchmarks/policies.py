"""The policies side by side, and the `cpu` policy on its way to several targets."""

import argparse
import json
import tempfile
from typing import Any

from catalog import Workload
from measure import COMMAND, Run, print_header, print_row, run_once

POLICIES = "off auto ruby cpu incremental membalancer generational fixed".split()


def paced(workload: str, *options: str) -> tuple[Run, dict[str, Any]]:
    with tempfile.NamedTemporaryFile("r") as summary:
        prefix = [COMMAND, "run", "--quiet", "--summary", summary.name, *options, "--"]
        return run_once([*prefix, *Workload(workload).command]), json.load(summary)


def side_by_side(workload: str) -> None:
    print_header(f"`{workload}`", "Peak MiB", "Requests", "Majors", "GC CPU %")
    for policy in POLICIES:
        run, figures = paced(workload, "--policy", policy)
        counts = figures["requests"], figures["major_collections"]
        print_row(policy, f"{run.peak_mib:.0f}", *counts, f"{figures['gc_cpu_percent']:.0f}")


def cpu_targets() -> None:
    lengths = (30, 300, 6000)
    print_header("`cpu` target %", *(f"Window % after {n} jobs" for n in lengths), "Peak MiB")
    for target in "10", "20", "40":
        options = "--policy", "cpu", "--gc-cpu-target", target
        runs = [paced(f"py_cycles.py {n}", *options) for n in lengths]
        windows = (f"{figures['gc_window_percent']:.0f}" for _, figures in runs)
        print_row(target, *windows, f"{runs[-1][0].peak_mib:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="?", default="rb_ffi.rb 1500 process 2000000")
    side_by_side(parser.parse_args().workload)
    cpu_targets()
