"""Runs the benchmarks, and puts what each prints between its two marks in the docs."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from measure import MISSED, ROOT

FIGURES = ROOT / "docs/figures.md"
PARTS = ["plot", "workloads", "cheap_faults", "resident", "between_requests", "stalls", "applications", "servers",
         "policies", "cost", "diagnosis", "causes", "services", "sites", "suites", "ruby_mmtk"]  # fmt: skip
HEADLINE = ["rb_stores.rb 4000", "py_cycles.py 2000", "Deflaters 10000", "node_keys.js 6000"]


def replace(page: Path, part: str, text: str) -> None:
    before, _, after = re.split(rf"<!-- /?{part} -->", page.read_text())
    page.write_text(f"{before}<!-- {part} -->\n\n{text.strip()}\n\n<!-- /{part} -->{after}")


def headline() -> str:
    """A few rows, as measured with this machine's page faults and with cheap ones."""
    lines = FIGURES.read_text().splitlines()
    table = ["| Workload | Stock MiB | gcpace MiB | Wall time over stock | With cheap faults: stock MiB | gcpace MiB "
             "| CPU time over stock |", "|---|---|---|---|---|---|---|"]  # fmt: skip
    for name in HEADLINE:
        cells, cheap, *_ = (line.split(" | ") for line in lines if line.startswith(f"| `{name}` |"))
        table.append(" | ".join([*cells[:3], cells[4], *cheap[1:4]]) + " |")
    return "\n".join(table)


def measure(part: str) -> bool:
    """True if every goal was met. A part that fails leaves its figures as they were."""
    lines = []
    command = [sys.executable, "-B", str(Path(__file__).with_name(f"{part}.py"))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or []:
            print(line, end="", flush=True)
            lines.append(line)
    if process.returncode not in (0, MISSED):
        print(f"{part} failed, so its figures were not replaced", file=sys.stderr)
    elif lines:
        replace(FIGURES, part, "".join(lines))
        if part in ("workloads", "cheap_faults"):
            replace(ROOT / "README.md", "headline", headline())
    return process.returncode == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[[], *PARTS])
    sys.exit(0 if all([measure(part) for part in parser.parse_args().parts or PARTS]) else 1)
