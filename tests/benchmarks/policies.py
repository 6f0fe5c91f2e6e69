"""The policies side by side, and the `cpu` policy on its way to several targets."""

import argparse
import itertools
import json
import statistics
import tempfile
from functools import partial
from typing import Any

from catalog import Workload
from measure import COMMAND, Run, alternate, median, print_header, print_row, run_once, wall_ratio

POLICIES = "off auto ruby cpu incremental membalancer generational fixed".split()


def paced(workload: str, *options: str) -> tuple[Run, dict[str, Any]]:
    with tempfile.NamedTemporaryFile("r") as summary:
        prefix = [COMMAND, "run", "--quiet", "--summary", summary.name, *options, "--"]
        return run_once([*prefix, *Workload(workload).command]), json.load(summary)


def side_by_side(workload: str) -> None:
    jobs = {policy: partial(paced, workload, "--policy", policy) for policy in POLICIES}
    results = alternate(jobs, 3)
    print_header(f"`{workload}`", "Peak MiB", "Wall time over `off`", "Requests", "Majors", "GC CPU %")
    for policy, pairs in results.items():
        runs = [run for run, _ in pairs]
        counts = (
            f"{statistics.median(figures[key] for _, figures in pairs):.0f}"
            for key in ("requests", "major_collections", "gc_cpu_percent")
        )
        ratio = wall_ratio(runs, [run for run, _ in results["off"]])
        print_row(f"`{policy}`", f"{median(runs, lambda r: r.peak_mib):.0f}", f"{ratio:.2f}", *counts)


def cpu_targets() -> None:
    print_header("`cpu` target %", "Jobs", "Window %", "Settled %", "`gc_target`", "Peak MiB")
    for target, jobs in itertools.product((10, 20, 40), (300, 30000)):
        run, figures = paced(f"py_cycles.py {jobs}", "--policy", "cpu", "--gc-cpu-target", str(target))
        percents = (f"{figures[key]:.1f}" for key in ("gc_window_percent", "gc_settled_percent"))
        print_row(target, jobs, *percents, figures["gc_target"], f"{run.peak_mib:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="?", default="rb_ffi.rb 1500 process 2000000")
    side_by_side(parser.parse_args().workload)
    cpu_targets()
