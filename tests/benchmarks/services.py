"""Whether the verdict is right on ordinary programs that the diagnosis was not fitted to."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from catalog import Workload
from measure import COMMAND, MISSED, ROOT, print_header, print_row, run_once

LEAST_RIGHT = 18

CAUSES = {
    "py_method_cache.py": "leak",
    "py_request_loggers.py": "leak",
    "py_open_figures.py": "leak",
    "rb_feed_registry.rb": "leak",
    "node_listeners.js": "leak",
    "Sessions": "leak",
    "php_audit_log.php": "leak",
    "py_route_graph.py": "data",
    "py_thumbnail_cache.py": "data",
    "rb_catalog.rb": "data",
    "node_search_index.js": "data",
    "py_failed_uploads.py": "garbage",
    "node_certificates.js": "garbage",
    "Uploads": "garbage",
    "py_workbook_export.py": "dead objects",
    "rb_rexml_import.rb": "dead objects",
    "NightlyReport": "dead objects",
    "py_blob_scan.py": "free memory",
    "py_template_pages.py": "none",
    "rb_erb_pages.rb": "none",
}


def is_right(cause: str, verdict: str, finding: dict[str, Any]) -> bool:
    is_growing = finding["state"] == "growing"
    return {
        "leak": verdict == "retained" and is_growing,
        "data": verdict == "retained" and not is_growing,
        "garbage": verdict == "garbage",
        "dead objects": verdict == "garbage" or finding["kind"] == "unexamined",
        "free memory": verdict == "fragmented",
        "none": verdict == "steady",
    }[cause]


def judge(name: str, cause: str, path: Path) -> tuple[bool, bool, bool]:
    """Whether it was right, falsely called a leak, and falsely called steady."""
    words = [str(ROOT / "tests/causes/services" / word) if word == name and "." in name else word
             for word in Workload(name).command]  # fmt: skip
    run = run_once([COMMAND, "run", "--quiet", "--summary", str(path), "--", *words])
    summary = json.loads(path.read_text())
    verdict, text = summary["verdict"], summary["verdict_text"]
    finding = next((each for each in summary["findings"] if text.startswith(each["text"])), {"kind": "", "state": ""})
    right = is_right(cause, verdict, finding)
    print_row(f"`{name}`", cause, f"{run.peak_mib:.0f}", verdict, finding["kind"], finding["state"],
              "yes" if right else "**no**")  # fmt: skip
    return right, cause != "leak" and "a leak" in text, cause != "none" and verdict == "steady"


if __name__ == "__main__":
    print_header("Program", "Known cause", "Peak MiB", "Verdict", "Its finding", "Its state", "Right")
    with tempfile.TemporaryDirectory() as folder:
        results = [judge(name, cause, Path(folder, "summary.json")) for name, cause in CAUSES.items()]
    rights, leaks, steadies = map(sum, zip(*results))
    print(f"\n{rights} of {len(results)} are right, where the goal is {LEAST_RIGHT}. "
          f"{leaks} are falsely called a leak, and {steadies} falsely `steady`.")  # fmt: skip
    sys.exit(0 if rights >= LEAST_RIGHT and leaks == steadies == 0 else MISSED)
