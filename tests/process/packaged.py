"""What an installed package must do, whether it is in a folder here or in a fresh root.

`shell` runs a line there, in a folder that has the workloads, and returns the finished process.
"""

import re

from harness import ROOT

VERSION = re.search(r"project\(gcpace VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
# Each workload, and a pattern for the library that --sites must blame for its garbage.
JOBS = {
    "ruby": ("ruby rb_stores.rb 600", "libcrypto"),
    "python": ("python3 py_cycles.py 200", "_multiarray_umath"),
    "node": ("node node_keys.js 2000", "(bin/|lib)node"),
}
PRINT_THE_RUNTIME = {
    "ruby": """ruby -e 'require "gcpace"; puts GCPace.stats&.fetch(:runtime) || "none"'""",
    "python": """python3 -c 'import gcpace; print((gcpace.stats() or {"runtime": "none"})["runtime"])'""",
    "node": """node -p 'require("gcpace").stats()?.runtime ?? "none"'""",
}


def expect_the_main_job(shell, language):
    workload, library = JOBS[language]
    assert shell("gcpace --version").stdout == f"gcpace {VERSION}\n"
    said = shell(f"gcpace run --sites --trace app.trace.gz -- {workload}").stderr
    print(said)
    assert "verdict: garbage" in said and re.search(rf"from /\S*{library}", said)
    page = shell("gcpace report app.trace.gz -o app.html && cat app.html").stdout
    assert page.lower().startswith("<!doctype html>") and workload.split()[1] in page


def expect_the_module(shell, language):
    assert shell(PRINT_THE_RUNTIME[language]).stdout == "none\n"
    assert language in shell(f"gcpace run --quiet -- {PRINT_THE_RUNTIME[language]}").stdout.lower()
