"""What --sites costs in each runtime, and how it compares with memray on Python."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from catalog import Workload
from measure import BUILD, COMMAND, MISSED, WORKLOADS, Run, interleave, median, print_header, print_row, wall_ratio

MOST_WALL = 1.05
COSTED = ["py_cycles.py 2000", "py_refcount.py 4000", "rb_stores.rb 4000", "rb_ffi.rb 1500 process",
          "node_keys.js 6000", "Deflaters 10000", "php_dom.php 500", "lua5.4 lua_zlib.lua 10000"]  # fmt: skip
# Each with a text that only its line at fault has.
COMPARED = {
    "../sites/blame.py leak 3000": "At fault: leak",
    "../sites/blame.py garbage 3000": "At fault: garbage",
    "py_growth.py 1000": "blocks = ",
    "py_cycles.py 2000": "np.full",
}

MEMRAY = "memray==1.21.0"
MEMRAY_FOLDER = BUILD / "tools" / MEMRAY.replace("==", "-")
PYTHON_WITH_MEMRAY = ["env", f"PYTHONPATH={MEMRAY_FOLDER}", "/usr/bin/python3"]
# memray's own reports go by the peak. It gets the same rule: the innermost frame of the program's.
MEMRAYS_TOP_LINE = """
import collections, sys, memray
sizes = collections.Counter()
for record in memray.FileReader(sys.argv[1]).get_high_watermark_allocation_records():
    sizes[next((line for _, file, line in record.stack_trace() if file.endswith(sys.argv[2])), 0)] += record.size
print(sizes.most_common(1)[0][0])
"""


def cpu_s(run: Run) -> float:
    return run.user_s + run.system_s


def cost(rounds: int) -> bool:
    print_header("`--sites` on", "Wall time over gcpace without it", "CPU time", "Goal")
    all_met = True
    for name in COSTED:
        prefix = [COMMAND, "run", "--quiet", "--summary", "/dev/null"]
        job = ["--", *Workload(name).command]
        runs = interleave({"off": [*prefix, *job], "on": [*prefix, "--sites", *job]}, rounds)
        ratio = wall_ratio(runs["on"], runs["off"])
        all_met &= ratio <= MOST_WALL
        cpu_ratio = median(runs["on"], cpu_s) / median(runs["off"], cpu_s)
        print_row(f"`{name}`", f"{ratio:.2f}", f"{cpu_ratio:.2f}", "met" if ratio <= MOST_WALL else "**missed**")
    return all_met


def compare(name: str, mark: str, rounds: int, folder: Path) -> bool:
    python, script, *arguments = Workload(name).command
    source = WORKLOADS / script
    at_fault = next(number for number, text in enumerate(source.read_text().splitlines(), 1) if mark in text)
    job = [script, *arguments]
    outputs = {tool: folder / str(number) for number, tool in enumerate(
        ["`--sites`", "`--sites --trace`", "`memray run`", "`memray run --aggregate`"])}  # fmt: skip
    summary, trace, capture, aggregate = map(str, outputs.values())
    sites = [COMMAND, "run", "--quiet", "--sites"]
    memray = [*PYTHON_WITH_MEMRAY, "-m", "memray", "run", "--quiet", "--force"]
    commands = [[*sites, "--summary", summary, "--", python], [*sites, "--trace", trace, "--", python],
                [*memray, "--output", capture], [*memray, "--aggregate", "--output", aggregate]]  # fmt: skip
    runs = interleave({"stock": [python, *job]} | {tool: words + job for tool, words in zip(outputs, commands)}, rounds)

    traced = next(record for record in map(json.loads, Path(trace).read_text().splitlines()) if "lines" in record)
    tops = [process["lines"][0] for process in (json.loads(Path(summary).read_text()), traced)]
    found = [top["line"] if top["file"].endswith(source.name) else 0 for top in tops]
    found += [int(subprocess.check_output([*PYTHON_WITH_MEMRAY, "-c", MEMRAYS_TOP_LINE, path, source.name]))
              for path in (capture, aggregate)]  # fmt: skip
    for (tool, path), line in zip(outputs.items(), found):
        print_row(f"`{name.removeprefix('../sites/')}`", tool, f"{median(runs[tool], lambda run: run.wall_s):.2f}",
                  f"{wall_ratio(runs[tool], runs['stock']):.2f}", f"{path.stat().st_size / 1024:.0f}",
                  "yes" if line == at_fault else "**no**")  # fmt: skip
    return found[:2] == [at_fault] * 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15, help="for the cost; the comparison has a third as many")
    rounds = parser.parse_args().rounds
    if not (MEMRAY_FOLDER / "memray").exists():
        install = ["/usr/bin/python3", "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
        subprocess.run([*install, "--target", str(MEMRAY_FOLDER), MEMRAY], stdout=sys.stderr, check=True)
    all_met = cost(rounds)
    print_header("Workload", "Under", "Wall s", "Over stock", "Output KiB", "Finds the line")
    for name, mark in COMPARED.items():
        with tempfile.TemporaryDirectory() as folder:
            all_met &= compare(name, mark, max(rounds // 3, 1), Path(folder))
    return 0 if all_met else MISSED


if __name__ == "__main__":
    sys.exit(main())
