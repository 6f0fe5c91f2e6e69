"""Draws the README's plot: one real run without gcpace, and one with it."""

import os
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from catalog import Workload
from matplotlib.figure import Figure  # type: ignore[import]
from measure import COMMAND, ENVIRONMENT, ROOT, WORKLOADS

WORKLOAD = Workload("rb_stores.rb 4000")


def follow(command: Sequence[str]) -> tuple[list[float], list[float]]:
    """Seconds, and resident MiB."""
    times, sizes, start = [], [], time.perf_counter()
    with subprocess.Popen(command, cwd=WORKLOADS, env=ENVIRONMENT, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            if pages > 0:
                times.append(time.perf_counter() - start)
                sizes.append(pages * os.sysconf("SC_PAGESIZE") / (1 << 20))
            time.sleep(0.005)
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, command)
    return times, sizes


def main() -> None:
    figure = Figure(figsize=(7.5, 2.4), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds", ylabel="resident MiB")
    prefixes: dict[str, list[str]] = {"#c2410c": [], "#1d63c4": [COMMAND, "run", "--quiet", "--"]}
    for color, prefix in prefixes.items():
        times, sizes = follow([*prefix, *WORKLOAD.command])
        name = "gcpace run -- " * bool(prefix) + " ".join(WORKLOAD.command)
        axes.plot(times, sizes, color=color, label=f"{name}: peak {max(sizes):.0f} MiB")
    axes.set(xlim=0, ylim=(0, axes.get_ylim()[1] * 1.2))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    figure.savefig(ROOT / "docs/before-after.png", dpi=110)


if __name__ == "__main__":
    main()
