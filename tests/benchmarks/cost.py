"""What gcpace costs where it has nothing to do, beside other interposers."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

from measure import ENVIRONMENT, PROGRAMS, ROOT, SHIM, interleave, system_library, wall_ratio
from measure import Run, print_header, print_row

CHURN = str(PROGRAMS / "churn")
EMPTY = str(PROGRAMS / "libempty_shim.so")

ALLOCATORS = {name[3:11]: system_library(name)
              for name in ("libjemalloc.so.2", "libtcmalloc_minimal.so.4", "libmimalloc.so.2")}  # fmt: skip
# Each has a preload, and the one that it is compared with.
TOOLS = {
    "forwarding only": (str(PROGRAMS / "libforwarding_shim.so"), ""),
    "gcpace": (SHIM, ""),
    **{f"gcpace over {name}": (f"{SHIM}:{path}", path) for name, path in ALLOCATORS.items()},
    "libmemusage": (system_library("libmemusage.so"), ""),
    "heaptrack": (system_library("libheaptrack_preload.so"), ""),
}
SLOW_TOOLS = {"libmemusage", "heaptrack"}
QUIET = {"DUMP_HEAPTRACK_OUTPUT": "/dev/null", "PYTHONHASHSEED": "0"}

PYTHON_JOB = """
import ast, json, re, zlib, argparse
source = open(argparse.__file__).read()
for _ in range(8):
    tree = ast.parse(source)
    compile(tree, "job", "exec")
    zlib.compress(json.dumps(re.findall(r"\\w+", ast.dump(tree))).encode())
"""
RUBY_JOB = """
require "json"; require "yaml"; require "erb"
rows = Array.new(1500) { |i| { "id" => i, "name" => "row number #{i} " * 4, "tags" => %w[a b c d] } }
4.times { ERB.new("<%= rows %>").result(binding); YAML.load(JSON.parse(rows.to_json).to_yaml) }
"""
REAL_PROGRAMS = {
    "g++ compile": ["g++", "-std=c++20", "-O1", "-S", "-o", "/dev/null", f"-I{ROOT}",
                    f"-I{ROOT}/include", f"{ROOT}/control/controller.cpp"],
    "Python job": ["/usr/bin/python3", "-c", PYTHON_JOB],
    "Ruby job": ["ruby", "-e", RUBY_JOB],
}  # fmt: skip


def instructions(command: Sequence[str], preload: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        log = subprocess.run(
            ["valgrind", "--tool=callgrind", "--trace-children=yes"]
            + [f"--callgrind-out-file={folder}/%p", "env", f"LD_PRELOAD={preload}", *command],
            env=ENVIRONMENT | QUIET,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
    return sum(map(int, re.findall(r"Collected : (\d+)", log)))


def per_pair(preload: str, pairs: int, program: str = CHURN, loader: str = "ld.so") -> float:
    """Through the loader's own flag: heaptrack would unset the variable in valgrind's launcher."""
    command = [loader, "--preload", preload, program] if preload else [loader, program]
    once, twice = (instructions([*command, "1", str(n * pairs)], "") for n in (1, 2))
    return (twice - once) / pairs


def churn(rounds: int) -> None:
    thread_counts = (1, 2, 64)
    print_header("`churn.c`", "Instructions added", *(f"Wall ratio, threads: {n}" for n in thread_counts))
    for name, (preload, baseline) in TOOLS.items():
        slow = name in SLOW_TOOLS
        pairs = 100_000 if slow else 1_000_000
        ratios = []
        for threads in thread_counts:
            total = (20 if slow else 60) * pairs
            command = ["sh", "-c", 'LD_PRELOAD="$0" exec "$@" 2>/dev/null']
            prefix = ["env", *(f"{k}={v}" for k, v in QUIET.items()), *command]
            job = [CHURN, str(threads), str(total // threads)]
            sides = {"stock": [*prefix, baseline, *job], "tool": [*prefix, preload, *job]}
            runs = interleave(sides, 3 if slow else rounds)
            ratios.append(f"{wall_ratio(runs['tool'], runs['stock']):.3f}")
        print_row(name, f"{per_pair(preload, pairs) - per_pair(baseline, pairs):.1f}", *ratios)


def c_libraries(_rounds: int) -> None:
    print_header("`churn.c` on", "Instructions a pair, stock", "Instructions added")
    with tempfile.TemporaryDirectory() as folder:
        on_musl = f"{folder}/churn"
        subprocess.run(["musl-gcc", "-O2", "-fno-builtin", ROOT / "tests/workloads/churn.c", "-o", on_musl], check=True)
        for name, *job in ("glibc", CHURN, "ld.so"), ("musl", on_musl, f"/lib/ld-musl-{os.uname().machine}.so.1"):
            stock, paced = (per_pair(preload, 1_000_000, *job) for preload in ("", SHIM))
            print_row(name, f"{stock:.0f}", f"{paced - stock:.1f}")


def real_programs(_rounds: int) -> None:
    print_header("Program", "Stock instructions", "gcpace over stock")
    for name, command in REAL_PROGRAMS.items():
        stock = instructions(command, "")
        print_row(name, f"{stock / 1e9:.2f} G", f"{instructions(command, SHIM) / stock:.4f}")


def start_up(rounds: int) -> None:
    def wall_s(preload: str) -> float:
        start = time.perf_counter()
        os.waitpid(os.posix_spawn("/bin/true", ["true"], ENVIRONMENT | {"LD_PRELOAD": preload}), 0)
        return time.perf_counter() - start

    def resident_kib(preload: str) -> float:
        command = ["cat", "/proc/self/smaps_rollup"]
        text = subprocess.check_output(command, env=ENVIRONMENT | {"LD_PRELOAD": preload}, text=True)
        return float(text.split("Rss:")[1].split()[0])

    ratio = statistics.median(wall_s(SHIM) / wall_s(EMPTY) for _ in range(rounds * 200))
    added = statistics.median(resident_kib(SHIM) - resident_kib("") for _ in range(rounds * 10))
    print_header("Start-up", "Figure")
    print_row("Wall time of `true`, over that with an empty library preloaded", f"{ratio:.2f}")
    print_row("Resident memory added to `cat`", f"{added:.0f} KiB")


def processes(rounds: int) -> None:
    def cpu_s(run: Run) -> float:
        return run.user_s + run.system_s

    print_header("`py_processes.py`", "Stock CPU ms for each", "CPU time over stock")
    for kind, count in ("forks", 1500), ("sleepers", 200), ("starts", 200):
        job = ["/usr/bin/python3", "py_processes.py", kind, str(count)]
        runs = interleave({"stock": job, "gcpace": ["env", f"LD_PRELOAD={SHIM}", *job]}, max(rounds // 3, 1))
        ratio = statistics.median(cpu_s(ours) / cpu_s(stock) for ours, stock in zip(runs["gcpace"], runs["stock"]))
        each_ms = 1000 * statistics.median(map(cpu_s, runs["stock"])) / count
        print_row(f"{kind} {count}", f"{each_ms:.2f}", f"{ratio:.2f}")


def api_calls(_rounds: int) -> None:
    command = [str(PROGRAMS / "api_calls"), "--benchmark_format=json"]
    print_header("Call", "Threads", "CPU ns")
    for row in json.loads(subprocess.check_output(command, env=ENVIRONMENT))["benchmarks"]:
        print_row(row["name"].split("/")[0].replace("_", " "), row["threads"], f"{row['cpu_time']:.1f}")


def main() -> int:
    parts = {part.__name__: part for part in (churn, c_libraries, real_programs, start_up, processes, api_calls)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[[], *parts])
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.rounds)
    return 0


if __name__ == "__main__":
    sys.exit(main())
