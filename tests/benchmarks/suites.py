"""Runs test suites that others wrote with and without gcpace, which asks for collections often."""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from measure import COMMAND, ENVIRONMENT, MISSED, ROOT, print_header, print_row

OFTEN = ["--policy", "ruby", "--limit", "128K", "--limit-max", "128K", "--old-limit", "2M"]
PYTHON_SUITES = """gc weakref threading fork1 wait4 subprocess signal ctypes ssl asyncio""".split()
RUBY_SUITES = ["openssl", "zlib", "json", "psych"]

# A network of its own, with loopback alone: some of these suites try to reach other hosts.
ISOLATED = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]

Results = dict[str, str]
Suite = tuple[str, list[str], Path]


def fetch_ruby_source(folder: Path) -> Path:
    """Debian ships Ruby's tests in its source package only."""
    script = 'work=$1; source scripts/versions.d/debian.sh; unpack_source ruby3.1 "$work/source"'
    subprocess.run(["bash", "-euc", script, "bash", folder], cwd=ROOT, stdout=sys.stderr, check=True)
    return folder / "source"


def suites(folder: Path, words: Sequence[str]) -> Iterator[Suite]:
    for name in PYTHON_SUITES:
        if not words or name in words:
            command = ["/usr/bin/python3", "-m", "test", "-v", "--timeout=900", f"test_{name}"]
            yield f"CPython test_{name}", command, folder
    if chosen := [name for name in RUBY_SUITES if not words or name in words]:
        source = fetch_ruby_source(folder / "ruby")
        for name in chosen:
            command = ["ruby", "-Itool/lib", "test/runner.rb", "-v", "--seed=1", f"test/{name}"]
            yield f"Ruby {name}", command, source


def results_of(command: Sequence[str], folder: Path) -> Results:
    log = subprocess.run(
        [*ISOLATED, *command],
        cwd=folder,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ).stdout
    ran = re.findall(r"^\w+ \((\w+\.[\w.]+)\)", log, re.M)
    ran += re.findall(r"^\[ *\d+/\d+\] ([\w:]+#\w+)", log, re.M)
    failed = re.findall(r"^(?:FAIL|ERROR): \w+ \(([\w.]+)\)", log, re.M)
    failed += re.findall(r"^ *\d+\) (?:Failure|Error):\n([\w:]+#\w+)", log, re.M)
    return dict.fromkeys(ran, "ran") | dict.fromkeys(failed, "failed")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", choices=[[], *PYTHON_SUITES, *RUBY_SUITES])
    words = parser.parse_args().suites
    if not shutil.which("ip"):
        sys.exit("run scripts/install-packages benchmark first")

    print_header("Suite", "Tests", "Fail on stock", "Collections asked for", "Differ")
    all_same = True
    with tempfile.TemporaryDirectory() as temporary:
        summary = Path(temporary, "summary.json")
        for title, command, folder in suites(Path(temporary), words):
            stock = results_of(command, folder)
            paced = results_of([COMMAND, "run", *OFTEN, f"--summary={summary}", *command], folder)
            differing = sorted(n for n in stock | paced if stock.get(n) != paced.get(n))
            figures = json.loads(summary.read_text())
            asked = sum(p["requested_collections"] for p in [figures, *figures["children"]])
            failing = list(stock.values()).count("failed")
            print_row(title, len(stock), failing, asked, ", ".join(differing) or "none")
            all_same &= bool(stock) and not differing
    return 0 if all_same else MISSED


if __name__ == "__main__":
    sys.exit(main())
