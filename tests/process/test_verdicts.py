import pytest
from harness import PYTHON, paced, tool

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
