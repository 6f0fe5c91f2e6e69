"""How far replay is from real runs, and how reading a trace scales."""

import json
import subprocess
import tempfile
from pathlib import Path

from measure import COMMAND, print_header, print_row, run_once
from policies import paced

WORKLOADS = ["py_cycles.py 2000", "rb_stores.rb 4000", "php_dom.php 500"]


def replay(trace: Path) -> None:
    print_header("Recorded with `auto`", "Replayed", "Peak live MiB, model / real",
                 "Requested collections", "GC CPU s")  # fmt: skip
    for name in WORKLOADS:
        paced(name, "--trace", str(trace))
        for options in ["--policy", "ruby"], ["--policy", "fixed", "--limit", "128M"]:
            text = subprocess.check_output([COMMAND, "replay", trace, "--json", *options])
            model, real = json.loads(text)["processes"][0]["replayed"], paced(name, *options)[1]
            units = {"peak_live_bytes": 1 << 20, "requested_collections": 1, "gc_cpu_ns": 1e9}
            pairs = (f"{model[k] / unit:.3g} / {real[k] / unit:.3g}" for k, unit in units.items())
            print_row(f"`{name}`", " ".join(options[1::2]), *pairs)


def scaling(trace: Path) -> None:
    header, *lines = trace.read_text().splitlines()
    body = [record for record in map(json.loads, lines) if "t_s" in record]
    print_header("Records", "`report` s", "Peak MiB")
    for count in 20_000, 200_000:
        with trace.open("w") as out:
            print(header, file=out)
            for number in range(count):
                print(json.dumps(body[number % len(body)] | {"t_s": number / 100}), file=out)
            print(lines[-1], file=out)
        run = run_once([COMMAND, "report", str(trace), "--output", "/dev/null"])
        print_row(count, f"{run.wall_s:.2f}", f"{run.peak_mib:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        replay(Path(folder, "trace"))
        scaling(Path(folder, "trace"))
