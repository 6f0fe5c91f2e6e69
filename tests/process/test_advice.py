"""Each piece of advice is followed on the case that it is given for, and must help."""

import json
import re
import subprocess

import pytest
from harness import MIB, PYTHON, ROOT, causes, environment, paced, run, tool

SOURCE = ROOT / "tests/causes"


def advised(advice, *command, flags=()):
    summary = paced(*command, flags=flags).summary
    assert summary["verdict_text"].endswith(advice), summary["verdict_text"]
    return summary


def line_with(text, file):
    return next(n for n, line in enumerate((SOURCE / file).read_text().splitlines(), 1) if text in line)


def test_every_piece_of_advice_is_here():
    source = (ROOT / "report/advice.cpp").read_text()
    pieces = re.findall(r'"([^"\n]+ [^"\n]+\.)"', source)
    tests = open(__file__).read() + (ROOT / "tests/unit/diagnosis_test.cpp").read_text()
    assert len(pieces) > 10 and [piece for piece in pieces if piece not in tests] == []


def test_keeping_it_on_and_the_default_policy_for_garbage():
    command = causes("python", "garbage=400 collected=1")
    on = advised("Keep gcpace on.", *command)
    off = advised("Run with --policy auto to have garbage collected.", *command, flags=["--policy", "off"])
    assert on["peak_rss_bytes"] < off["peak_rss_bytes"] / 3


def test_keeping_it_on_and_the_default_policy_for_free_memory():
    command = causes("python", "holes=300 wait=2")
    on = advised("Keep gcpace on.", *command)
    off = advised("Run with --policy auto to have it given back.", *command, flags=["--policy", "off"])
    assert on["memory"]["end"]["resident_bytes"] < off["memory"]["end"]["resident_bytes"] / 3


def test_a_shorter_idle_delay():
    command = causes("python", "holes=300 wait=1")
    slow = advised("A shorter --idle-delay gives it back sooner.", *command, flags=["--idle-delay", "1m"])
    quick = paced(*command, flags=["--idle-delay", "100ms"]).summary
    assert quick["memory"]["end"]["resident_bytes"] < slow["memory"]["end"]["resident_bytes"] / 3


def test_enabling_the_collector():
    disabled = advised("Leave the collector enabled.", *causes("ruby", "garbage=400 disabled=1"))
    assert paced(*causes("ruby", "garbage=400")).summary["peak_rss_bytes"] < disabled["peak_rss_bytes"] / 3


def test_raising_the_pause_budget():
    """At the default CPU target, the second collection waits for as long as this machine's page faults are cheap."""
    code = "$rows = []; 500_000.times { $rows = [$rows] }; require 'openssl'; big = OpenSSL::BN.new(1) << (8 << 20)\n"
    code += "ring = []; 600.times { |n| ring[n % 20] = big + 1; 3.times { GC.start(full_mark: false) } if n % 20 == 0 }"
    command = [tool("ruby"), "-e", code]
    flags = ["--gc-cpu-target", "50", "--max-pause"]
    held = advised("Raise --max-pause to allow that collection.", *command, flags=[*flags, "100us"])
    assert paced(*command, flags=[*flags, "0"]).summary["peak_rss_bytes"] < held["peak_rss_bytes"] * 0.7


@pytest.mark.parametrize("name, count, bytes_field, flags, advice", [
    ("leak", 200, "live_bytes", [], "Run with --sites to see which line allocated it."),
    ("garbage", 400, "waited_bytes", ["--limit", "300M"], "Run with --sites to see which line makes it."),
])  # fmt: skip
def test_sites(name, count, bytes_field, flags, advice):
    command = causes("python", f"{name}={count} collected=1")
    advised(advice, *command, flags=flags)
    summary = paced(*command, flags=[*flags, "--sites"]).summary
    top = max(summary["lines"], key=lambda line: line[bytes_field])
    assert "--sites" not in summary["verdict_text"]
    assert top["line"] == line_with(f'    "{name}": ', "causes.py")


def test_tracemalloc():
    command = causes("python", "objects=100")
    advised("Python's tracemalloc module shows which line made them.", *command)
    code = f"""
import runpy, sys, tracemalloc
tracemalloc.start(); sys.argv[1:] = ["objects=100"]; kept = runpy.run_path("{command[1]}")
print(tracemalloc.take_snapshot().statistics("lineno")[0].traceback[0].lineno)
"""
    assert int(run(PYTHON, "-c", code).stdout) == line_with('"x" * 400', "causes.py")


def test_tracing_rubys_objects():
    code = "$kept = []\n2_500_000.times { $kept = [$kept] }\n"
    advised("ObjectSpace.trace_object_allocations shows which line made them.", tool("ruby"), "-e", code)
    traced = f"ObjectSpace.trace_object_allocations_start; {code.replace('2_500', '5')}"
    assert run("ruby", "-robjspace", "-e", traced + "p ObjectSpace.allocation_sourceline($kept)").stdout == "2\n"


def test_nodes_heap_profile(tmp_path):
    node, *words = causes("node", "objects=200")
    advised("node --heap-prof shows which function made them.", node, *words)
    run(node, "--heap-prof", "--heap-prof-name=profile", *words, cwd=tmp_path)

    def sizes(frame):
        return [(frame["selfSize"], frame["callFrame"]["functionName"]), *sum(map(sizes, frame["children"]), [])]

    assert max(sizes(json.loads((tmp_path / "profile").read_text())["head"]))[1] == "makeObjects"


def test_the_class_histogram():
    advised("jcmd PID GC.class_histogram shows their classes.", *causes("jvm", "objects=200"))
    with subprocess.Popen(causes("jvm", "objects=200 stay=1"), env=environment(), stdin=-1, stdout=-1) as java:
        java.stdout.readline()
        histogram = run(tool("jcmd"), java.pid, "GC.class_histogram").stdout
    assert re.search(r"^ +1: .* \[J.*\n +2: .* Causes\$Row", histogram, re.M)


def test_a_lower_xmx():
    java, *words = causes("jvm", "churn=3000")
    large = advised("A lower -Xmx leaves less.", java, "-Xmx2g", "-Xms1g", *words)
    assert paced(java, "-Xmx32m", *words).summary["peak_rss_bytes"] < large["peak_rss_bytes"] - 100 * MIB


def test_a_smaller_semi_space():
    code = "const ring = []; for (let n = 0; n < 2e7; n++) ring[n % 50000] = [n, n]"
    node = [tool("node"), "--min-semi-space-size=128", "--max-semi-space-size=128"]
    large = advised("A lower --max-semi-space-size leaves less.", *node, "-e", code)
    small = paced(node[0], "--max-semi-space-size=16", "-e", code).summary
    assert small["peak_rss_bytes"] < large["peak_rss_bytes"] - 100 * MIB


def test_the_size_of_rs_own_objects():
    code = "kept <- lapply(1:300, function(i) rep(i + 0.5, 131072)); cat(sum(gc()[, 2])); Sys.sleep(0.5)"
    command = [tool("Rscript"), "-e", code]
    summary = advised("R's own objects are part of that, and gc() shows their size.", *command)
    assert float(run(*command).stdout) * MIB == pytest.approx(summary["findings"][0]["bytes"], rel=0.2)
