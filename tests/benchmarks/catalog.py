"""The workloads, and the peak that the default policy must stay under on each."""

import os
from dataclasses import dataclass
from pathlib import Path

from measure import PROGRAMS

# Debian's numpy and matplotlib are for Debian's Python. scripts/versions names other versions in TEST_ variables.
LAUNCHERS = {
    ".py": [os.environ.get("TEST_PYTHON", "/usr/bin/python3")],
    ".rb": ["ruby"],
    ".js": ["node"],
    ".php": ["php"],
    ".R": ["Rscript"],
    ".scm": ["guile", "--no-auto-compile"],
}


@dataclass(frozen=True)
class Workload:
    name: str
    bar_mib: int | None = None  # None for a control, where there is nothing to gain.
    options: str = ""
    most_wall: float | None = None

    @property
    def command(self) -> list[str]:
        program, *arguments = self.name.split()
        for suffix, launcher in LAUNCHERS.items():
            if program.endswith(suffix):
                return [*launcher, program, *arguments]
        if program.startswith("lua"):
            return [os.environ.get("TEST_LUA", program), *arguments]
        if program[0].isupper() or program.startswith("-X"):
            return [os.environ.get("TEST_JAVA", "java"), "-cp", str(PROGRAMS), program, *arguments]
        return [str(Path(os.environ.get("TEST_PROGRAMS", PROGRAMS), program)), *arguments]


GARBAGE = [
    Workload("py_cycles.py 2000", 128),
    Workload("py_cycles.py 2000 0 2", 200),
    Workload("py_cycles.py 2000 2000000", 400),
    Workload("py_plots.py 60", 280),
    Workload("rb_stores.rb 4000", 110),
    Workload("rb_ffi.rb 1500 process", 100),
    Workload("rb_ffi.rb 1500 process 2000000", 240),
    Workload("rb_ffi.rb 1500 libc", 200),
    Workload("Deflaters 10000", 160),
    Workload("Deflaters 10000 100", 480),
    Workload("node_keys.js 6000", 140),
    Workload("lua5.4 lua_zlib.lua 10000", 110),
    Workload("luajit lua_zlib.lua 10000", 110),
    Workload("php_dom.php 500", 110),
    Workload("ml_expat 4000", 140),
    Workload("guile_cairo.scm 6000", 110),
    Workload("r_xml.R 25", 300),
    # These bars are the peak of what the program keeps alive, plus 128 MiB.
    Workload("py_aging.py 3000 40", 220),
    Workload("rb_aging.rb 6000", 245),
    Workload("rb_workers.rb 2 4000", 170),
    Workload("py_event_loop.py 1000", 155),
    Workload("py_phases.py 300 1500", 490),
    Workload("ThreadedDeflaters 4 4000", 170),
    # And 128 MiB more, because each of four isolates collects and keeps pages by itself.
    Workload("node_workers.js 4 3000", 335),
]

CONTROLS = [
    Workload("py_growth.py 1000"),
    Workload("py_refcount.py 4000"),
    Workload("py_batches.py 20"),
    Workload("rb_xml.rb 400"),
    Workload("LiveHeap 2000000"),
    Workload("node_live.js 2000000"),
    Workload("lua5.4 lua_live.lua 1000000"),
    Workload("luajit lua_live.lua 1000000"),
    Workload("php_live.php 1000000"),
    Workload("ml_live 3000000"),
    Workload("guile_live.scm 1000000"),
    Workload("r_live.R 1000000"),
    Workload("churn 2 50000000"),
]

# No goal for time: Python's own full collections keep this one at three times its live data.
TRADES = [Workload("py_aging.py 3000 400", None, most_wall=float("inf"))]

WITH_OPTIONS = [
    Workload("py_cycles.py 2000", 128, "--policy ruby"),
    Workload("rb_stores.rb 4000", 110, "--policy ruby"),
    Workload("rb_ffi.rb 1500 process", 100, "--policy ruby"),
    Workload("py_cycles.py 1000 1000000", 200, "--memory-limit 200M", most_wall=float("inf")),
    Workload("py_growth.py 1000", None, "--memory-limit 300M", most_wall=2),
]
