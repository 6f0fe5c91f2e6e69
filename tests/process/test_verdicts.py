import pytest
from harness import GCPACE, MIB, PYTHON, WORKLOADS, paced, program, run, tool

RUBY_BN = 'require "openssl"; big = OpenSSL::BN.new(1) << (8 << 20); '
PROGRAMS = {
    ("garbage", "python"): "for _ in range(300): a = [b'x' * (1 << 20)]; a.append(a)",
    ("garbage", "ruby"): RUBY_BN + "300.times { big + 1 }",
    ("retained", "python"): "kept = [b'x' * (1 << 20) for _ in range(300)]",
    ("retained", "ruby"): RUBY_BN + "$kept = Array.new(300) { big + 1 }",
    ("fragmented", "python"): "a = [b'x' * 20_000 for _ in range(15_000)]; a = a[::20]",
    ("fragmented", "ruby"): "a = Array.new(15_000) { 'x' * 20_000 }; "
    "a.each_with_index { |s, i| s.clear if i % 20 != 19 }",
    ("unpaced", "python"): "import gc; gc.disable()\nfor _ in range(300): a = [b'x' * (1 << 20)]; a.append(a)",
    ("unpaced", "ruby"): RUBY_BN + "GC.disable; 300.times { big + 1 }",
    ("steady", "python"): "for _ in range(300): b'x' * (1 << 20)",
    ("steady", "ruby"): "300.times { ('x' * (1 << 20)).clear }",
}


@pytest.mark.parametrize("verdict, runtime", PROGRAMS)
def test_each_verdict(verdict, runtime):
    command = [PYTHON, "-c"] if runtime == "python" else [tool("ruby"), "-e"]
    assert paced(*command, PROGRAMS[verdict, runtime]).summary["verdict"] == verdict


def test_unpaced_gives_the_reason():
    summary = paced(tool("perl"), "-e", "push @a, 'x' x 1e6 for 1..200").summary
    assert summary["verdict"] == "unpaced" and "no runtime that gcpace knows" in summary["verdict_text"]


def test_a_killed_host_and_its_forked_worker_each_get_one():
    code = f"""
import os
if os.fork() == 0:
    {PROGRAMS["garbage", "python"]}
    os._exit(0)
os.wait()
{PROGRAMS["retained", "python"]}
os.kill(os.getpid(), 9)
"""
    summary = paced(PYTHON, "-c", code, status=-9).summary
    assert (summary["verdict"], summary["children"][0]["verdict"]) == ("retained", "garbage")


@pytest.mark.parametrize(
    "command, library",
    [(["ruby", WORKLOADS / "rb_stores.rb", 1000], "libcrypto"), ([PYTHON, WORKLOADS / "py_cycles.py", 200], "numpy")],
)
def test_sites_name_the_library_that_hides_memory(command, library, tmp_path):
    summary = paced(*command, flags=["--sites", "--trace", tmp_path / "trace"]).summary
    top = summary["libraries"][0]
    assert library in top["library"]
    assert top["waited_bytes"] == pytest.approx(summary["reclaimed_bytes"], rel=0.25)
    allocated = sum(entry["allocated_bytes"] for entry in summary["libraries"])
    assert allocated == pytest.approx(summary["allocated_bytes"], rel=0.1)
    folded = run(GCPACE, "folded", tmp_path / "trace").stdout.splitlines()
    assert sum(int(line.rpartition(" ")[2]) for line in folded) == allocated
    assert ("d2i_" if library == "libcrypto" else "_PyEval_EvalFrameDefault;") in "".join(folded)


def test_sites_show_what_is_still_live():
    top = paced(PYTHON, "-c", PROGRAMS["retained", "python"], flags=["--sites"]).summary["libraries"][0]
    assert top["live_bytes"] == pytest.approx(300 * MIB, rel=0.15) and top["waited_bytes"] < 8 * MIB


@pytest.mark.parametrize("allocator", ["glibc", "jemalloc"])
def test_with_sites_a_plugin_still_throws_and_cancels(allocator):
    flags = ["--sites", "--sites-every", "1K"]
    done = paced(program("plugin_host"), program("lib_plugin.so"), 1, flags=flags, allocator=allocator)
    assert done.summary["libraries"][0]["library"] == program("plugin_host")


def test_with_sites_reused_descriptors_are_still_left_alone(tmp_path):
    paced(program("reused_descriptors"), tmp_path / "own", flags=["--sites"])
    assert (tmp_path / "own").read_bytes() == b""
