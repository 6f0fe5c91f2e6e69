"""Runs clang-tidy for scripts/lint, on as many files at once as there are cores.

Parsing a large library's headers takes longer than checking the file that uses them. So they are
precompiled, but only for the files that include them anyway: a missing #include is still an error.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

LLVM = 22
# A file gets the first of these sets that it includes in full.
COSTLY_HEADERS = [
    ("nlohmann/json.hpp",),
    ("gtest/gtest.h",),
    ("algorithm", "array", "atomic", "optional", "span", "string_view"),
    ("algorithm", "array", "string_view"),
]
# With fewer files than this, a precompiled header costs more than it saves.
FEWEST_USERS = 4
# The check for redundant initialisers is wanted for constructors. It also objects to the `{}` in a member's
# declaration, without which GCC warns wherever a designated initialiser leaves that member out.
EMPTY_BRACES = r".*: warning: .*\[readability-redundant-member-init\]\n.*\{\};( *//.*)?\n( +\|.*\n)+"


class Compilation(NamedTuple):
    file: str
    flags: tuple[str, ...]

    def entry(self) -> dict[str, object]:
        compiler = "cc" if self.file.endswith(".c") else "c++"
        arguments = [f"/usr/bin/{compiler}", *self.flags, "-c", self.file]
        return {"directory": os.getcwd(), "file": self.file, "arguments": arguments}


def read_compilations(database: Path) -> list[Compilation]:
    """Of the libraries, only those with assertions: the others compile the same lines."""
    found = []
    for entry in json.loads(database.read_text()):
        _compiler, *flags, _o, output, _c, file = shlex.split(entry["command"])
        if not output.startswith(("CMakeFiles/gcpace.dir/", "CMakeFiles/gcpace_objects.dir/")):
            # clang does not know GCC's tuning flags.
            found.append(Compilation(file, tuple(flag for flag in flags if not flag.startswith("-mtune-ctrl"))))
    return found


def write_database(path: Path, compilations: list[Compilation]) -> None:
    path.write_text(json.dumps([compilation.entry() for compilation in compilations]))


def precompile(compilations: list[Compilation], work: Path, pool: Executor) -> dict[Compilation, Compilation]:
    """Returns what to use in place of those compilations that gain by it."""
    write_database(work / "scanned.json", compilations)
    # If a file cannot be scanned, clang-tidy will say why.
    scan = [f"clang-scan-deps-{LLVM}", "-compilation-database", str(work / "scanned.json")]
    rules = subprocess.run(scan, capture_output=True, text=True).stdout.replace("\\\n", "").splitlines()
    included = {paths[0]: paths[1:] for paths in (shlex.split(rule)[1:] for rule in rules)}
    users = defaultdict(list)
    for compilation in compilations:
        names = {re.sub(r".*/include/(c\+\+/\d+/)?", "", path) for path in included.get(compilation.file, [])}
        if headers := next((headers for headers in COSTLY_HEADERS if names.issuperset(headers)), None):
            users[headers, compilation.flags].append(compilation)

    def build(headers: tuple[str, ...], flags: tuple[str, ...], source: Path) -> None:
        source.write_text("#pragma GCC system_header\n" + "".join(f"#include <{name}>\n" for name in headers))
        subprocess.run([f"clang++-{LLVM}", *flags, "-w", "-fpch-instantiate-templates", "-xc++-header", source,
                        "-o", f"{source}.pch"], check=True)  # fmt: skip

    replacements: dict[Compilation, Compilation] = {}
    builds = []
    for number, ((headers, flags), group) in enumerate(users.items()):
        if len(group) >= FEWEST_USERS:
            source = work / f"headers{number}.h"
            builds.append(pool.submit(build, headers, flags, source))
            replacements |= {old: Compilation(old.file, (*flags, "-include-pch", f"{source}.pch")) for old in group}
    for each in builds:
        each.result()
    return replacements


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to clang-tidy.")
    parser.add_argument("database", type=Path, help="the build's compile_commands.json")
    parser.add_argument("work", type=Path, help="a folder for this program's own files")
    parser.add_argument("files", nargs="+")
    arguments, tidy_options = parser.parse_known_args()
    files = [os.path.abspath(file) for file in arguments.files]
    work = arguments.work.resolve()
    work.mkdir(exist_ok=True)

    def passes(file: str) -> bool:
        done = subprocess.run([f"clang-tidy-{LLVM}", "-p", work, "--quiet", "--experimental-custom-checks",
                               "--warnings-as-errors=-readability-redundant-member-init", *tidy_options, file],
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)  # fmt: skip
        said = re.sub(rf"(?m)^(\d+ warnings? generated\.\n|{EMPTY_BRACES})", "", done.stdout)
        print(said, end="", flush=True)
        return done.returncode == 0 and ": warning: " not in said

    compilations = read_compilations(arguments.database)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        faster = precompile([each for each in compilations if each.file in files], work, pool)
        write_database(work / "compile_commands.json", [faster.get(each, each) for each in compilations])
        return 0 if all(list(pool.map(passes, files))) else 1


if __name__ == "__main__":
    sys.exit(main())
