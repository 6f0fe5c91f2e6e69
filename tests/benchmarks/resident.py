"""Programs whose resident memory grows without malloc garbage, and those that the cures would hurt most."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from catalog import Workload
from measure import BUILD, COMMAND, ENVIRONMENT, MISSED, WORKLOADS, alternate, print_header, print_row, system_library

NODE_MODULES = BUILD / "tools/node_modules"


@dataclass(frozen=True)
class Case:
    name: str
    peak_bar_mib: int | None = None  # Otherwise 1.05 times stock's, and 8 MiB.
    settled_bar_mib: int | None = None
    allocator: str = ""


CURES = [
    Case("py_thread_arenas.py", 110),
    Case("py_pool_pieces.py", None, 80),
    Case("py_str_accessor.py", 200),
    Case("py_mapped_cycles.py", 130),
    Case("rb_puma_files.rb", 225, 70),
    Case("rb_slow_poll.rb", None, 50),
    Case("php_pictures.php", 130),
    Case("-Xmx256m Arenas", 220, 80),
    Case("node_svg.js", 200),
    *(Case("bursts 1 0 3000", None, 80, allocator)
      for allocator in ("", "libjemalloc.so.2", "libtcmalloc_minimal.so.4", "libmimalloc.so.2")),
]  # fmt: skip
HURT_MOST = [
    Case("bursts 6 1300 0"),
    Case("py_parallel.py 2"),
    Case("py_parallel.py 2 40"),
    Case("py_parallel.py 8 40"),
    Case("ParallelStreams 4"),
    Case("py_strings.py 150000"),
]


@dataclass(frozen=True)
class Outcome:
    peak_mib: float
    settled_mib: float
    cpu_s: float
    output: bytes


def watch(command: Sequence[str]) -> Outcome:
    """Settled memory is the median from 1 to 0.3 s before the exit."""
    samples = []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        environment = ENVIRONMENT | {"NODE_PATH": str(NODE_MODULES), "OPENBLAS_NUM_THREADS": "1"}
        child = subprocess.Popen(command, cwd=folder, env=environment, stdout=output)
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
            samples.append((time.monotonic(), pages * os.sysconf("SC_PAGESIZE") / 2**20))
            time.sleep(0.02)
        _, child.returncode, usage = ended
        if child.returncode != 0:
            raise RuntimeError(f"{command} failed")
        late = [mib for at, mib in samples if 0.3 < time.monotonic() - at < 1]
        output.seek(0)
        cpu_s = usage.ru_utime + usage.ru_stime
        return Outcome(usage.ru_maxrss / 1024, statistics.median(late or [0]), cpu_s, output.read())


def measure(case: Case, rounds: int) -> bool:
    """Prints its row. True if every goal was met."""
    command = [str(WORKLOADS / word) if (WORKLOADS / word).is_file() else word for word in Workload(case.name).command]
    prefix = ["env", f"LD_PRELOAD={system_library(case.allocator)}"] if case.allocator else []
    sides = {"stock": [*prefix, *command], "paced": [*prefix, COMMAND, "run", "--quiet", "--", *command]}
    stock, paced = alternate({side: partial(watch, words) for side, words in sides.items()}, rounds).values()
    peaks = [statistics.median(run.peak_mib for run in side) for side in (stock, paced)]
    settled = [statistics.median(run.settled_mib for run in side) for side in (stock, paced)]
    ratio = statistics.median(ours.cpu_s / theirs.cpu_s for ours, theirs in zip(paced, stock))
    misses = {
        "peak": peaks[1] > (case.peak_bar_mib or 1.05 * peaks[0] + 8),
        "settled": case.settled_bar_mib is not None and settled[1] > case.settled_bar_mib,
        "CPU": ratio > 1.10,
        "output": len({run.output for run in stock + paced}) > 1,
    }
    missed = ", ".join(goal for goal, failed in misses.items() if failed)
    print_row(
        f"`{case.name}`" + (f" over {case.allocator[3:11]}" if case.allocator else ""),
        *(f"{mib:.0f}" for mib in peaks),
        case.peak_bar_mib or "",
        *(f"{mib:.0f}" if case.settled_bar_mib else "" for mib in settled),
        case.settled_bar_mib or "",
        f"{ratio:.2f}",
        f"**missed {missed}**" if missed else "met",
    )
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that contain one of these")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if not (NODE_MODULES / "@resvg").exists():
        install = ["npm", "install", "--prefix", str(NODE_MODULES.parent), "--no-save", "--ignore-scripts"]
        subprocess.run([*install, "@resvg/resvg-js@2.6.2"], stdout=sys.stderr, check=True)

    all_met = True
    for title, group in {"Cures": CURES, "Hurt most": HURT_MOST}.items():
        chosen = [case for case in group if any(word in f"{title} {case.name}" for word in arguments.words or [""])]
        if chosen:
            print_header(title, "Stock peak MiB", "gcpace peak MiB", "Bar", "Stock settled MiB",
                         "gcpace settled MiB", "Bar", "CPU ratio", "Goals")  # fmt: skip
        all_met &= all([measure(case, arguments.rounds) for case in chosen])
    return 0 if all_met else MISSED


if __name__ == "__main__":
    sys.exit(main())
