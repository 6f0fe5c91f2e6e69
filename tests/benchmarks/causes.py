"""Whether the first finding names the known cause of a program's memory, and its size."""

import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from catalog import Workload
from measure import COMMAND, MISSED, ROOT, print_header, print_row, run_once

MOST_SIZE_ERROR = 0.2
MOST_SUM_ERROR = 0.05
LEAST_RIGHT_SHARE = 28 / 30


@dataclass(frozen=True)
class Case:
    name: str
    kind: str | None  # Of the largest finding. None if there must be none.
    verdict: str
    without: str = ""  # The program without that cause. By default, without its first argument.
    mib: int | None = None  # Where taking the cause away would change another, what the program keeps.

    @property
    def control(self) -> str:
        words = self.name.split()
        first = next((word for word in words if "=" in word), None)
        return self.without or " ".join(word for word in words if word != first)


CASES = [
    Case("causes.py leak=400", "live", "retained"),
    Case("causes.py garbage=600", "garbage", "garbage"),
    Case("causes.py leak=800 garbage=300", "live", "retained"),
    Case("causes.py garbage=600 leak=200", "garbage", "retained"),
    Case("causes.py garbage=600 data=200", "garbage", "garbage"),
    Case("causes.py garbage=400 disabled=1", "unexamined", "unpaced"),
    Case("causes.py mapped_garbage=300", "garbage", "garbage"),
    Case("causes.py mapped_leak=400", "other_anonymous", "retained"),
    Case("causes.py objects=400", "managed_heap", "retained"),
    Case("causes.py holes=400 wait=2", "allocator_free", "fragmented"),
    Case("causes.py spike=400 wait=2", "spike", "retained"),
    Case("causes.py file=20", "file", "unpaced"),
    Case("causes.py freed=2000", None, "steady"),
    Case("py_cycles.py 2000", "garbage", "garbage", "py_cycles.py 1"),
    Case("causes.rb leak=400", "live", "retained"),
    Case("causes.rb strings=400", "live", "retained"),
    Case("causes.rb garbage=800", "garbage", "garbage"),
    Case("causes.rb garbage=800 leak=200", "garbage", "retained"),
    Case("causes.rb objects=300", "managed_heap", "retained"),
    Case("causes.rb holes=400", "allocator_free", "fragmented"),
    Case("causes.rb freed=2000", None, "steady"),
    Case("rb_stores.rb 4000", "garbage", "garbage", "rb_stores.rb 1"),
    Case("rb_ffi.rb 1500 libc", "garbage", "garbage", "rb_ffi.rb 1 libc"),
    Case("causes.js leak=400", "live", "retained"),
    Case("causes.js buffers=400", "live", "retained"),
    Case("causes.js garbage=800", "garbage", "garbage"),
    Case("causes.js leak=600 garbage=200", "live", "retained", mib=600),
    Case("causes.js objects=400", "managed_heap", "retained"),
    Case("causes.js freed=2000", None, "steady"),
    Case("Causes leak=2000", "live", "retained"),
    Case("Causes buffers=400", "live", "retained"),
    Case("Causes garbage=4000", "garbage", "garbage"),
    Case("Causes garbage=4000 leak=1000", "garbage", "retained"),
    Case("Causes objects=400", "managed_heap", "retained"),
    Case("Causes churn=4000", "managed_heap_free", "unpaced"),
    Case("Causes freed=2000", None, "steady"),
    Case("-Xmx256m Arenas", "allocator_free", "fragmented", "-Xmx256m Causes"),
    Case("causes.php leak=400", "live", "retained"),
    Case("causes.php garbage=800", "garbage", "garbage"),
    Case("causes.php garbage=800 leak=200", "garbage", "retained"),
    Case("causes.php objects=300", "managed_heap", "retained"),
    Case("causes.php freed=1000", None, "steady"),
    Case("php_dom.php 500", "garbage", "garbage", "php_dom.php 1"),
    Case("lua5.4 causes.lua leak=2000", "live", "retained"),
    Case("lua5.4 causes.lua garbage=4000", "garbage", "garbage"),
    Case("lua5.4 causes.lua objects=300", "managed_heap", "retained"),
    Case("luajit causes.lua garbage=4000 leak=1000", "garbage", "retained"),
    Case("ml_expat 4000", "garbage", "garbage", "ml_expat 1"),
    Case("guile_cairo.scm 6000", "garbage", "garbage", "guile_cairo.scm 1"),
]


def command_of(name: str) -> list[str]:
    words = Workload(name).command
    return [str(ROOT / "tests/causes" / word) if word.startswith("causes.") else word for word in words]


def judge(case: Case, path: Path) -> tuple[bool, float]:
    """Whether it was right, and how far the parts were from the kernel's peak."""
    run = run_once([COMMAND, "run", "--quiet", "--summary", str(path), "--", *command_of(case.name)])
    summary = json.loads(path.read_text())
    first = (summary["findings"] or [{"kind": None, "bytes": 0}])[0]
    found_mib = first["bytes"] / (1 << 20)
    true_mib = case.mib or run_once(command_of(case.name)).peak_mib - run_once(command_of(case.control)).peak_mib
    right = (first["kind"], summary["verdict"]) == (case.kind, case.verdict)
    right &= case.kind is None or abs(found_mib / true_mib - 1) <= MOST_SIZE_ERROR
    print_row(f"`{case.name}`", case.kind or "none", f"{true_mib:.0f}", first["kind"] or "none",
              f"{found_mib:.0f}", summary["verdict"], "yes" if right else "**no**")  # fmt: skip
    parts = [size for name, size in summary["memory"]["peak"].items() if name != "resident_bytes"]
    return right, abs(sum(parts) / (1 << 20) / run.peak_mib - 1)


if __name__ == "__main__":
    print_header("Program", "Known cause", "Its MiB", "First finding", "Its MiB", "Verdict", "Right")
    with tempfile.TemporaryDirectory() as folder:
        chosen = [case for case in CASES if all(word in case.name for word in sys.argv[1:])]
        rights, errors = zip(*(judge(case, Path(folder, "summary.json")) for case in chosen))
    print(f"\n{sum(rights)} of {len(rights)} are right. The parts of the peak add up to within "
          f"{100 * max(errors):.1f}% of the kernel's figure.")  # fmt: skip
    sys.exit(0 if sum(rights) >= LEAST_RIGHT_SHARE * len(rights) and max(errors) <= MOST_SUM_ERROR else MISSED)
