"""Runs a few lines under each Python that is installed."""

import functools
import os
import re
import shutil
import tempfile
import textwrap
from pathlib import Path

import pytest
from harness import TESTED_PYTHON, paced, pythons, run

PRELUDE = """
import gc, os, sys, threading, time
class Cycle:
    def __init__(self, size=1 << 20):
        self.data = b"x" * size
        self.me = self
def garbage(count, kind=Cycle):
    for _ in range(count):
        kind()
def resident_mib():
    return int(open("/proc/self/statm").read().split()[1]) // 256
def tasks():
    return os.listdir("/proc/self/task")
def helper_switches():
    for task in tasks():
        # From 3.14 the usual buffer is large enough to wake the helper.
        status = open(f"/proc/self/task/{task}/status", "rb", 0).read(4096).decode()
        if "gcpace" in status:
            return [int(line.split()[1]) for line in status.splitlines() if "_switches" in line]
"""
# Garbage in large blocks shows a need for the helper thread.
WITH_HELPER = """
        deadline = time.monotonic() + 60
        while len(tasks()) == 1:
            assert time.monotonic() < deadline
            garbage(5)
"""
MINORS_ONLY = ["--policy", "ruby", "--old-limit-max", "64G", "--old-limit", "64G"]


def runner(interpreter, *usual_flags):
    def run_code(code, *flags, **options):
        code = PRELUDE + textwrap.dedent(code)
        done = paced(interpreter, "-W", "always", "-W", "ignore::ResourceWarning", "-c", code,
                     flags=[*usual_flags, *flags], **options)  # fmt: skip
        assert done.stderr == ""
        return done

    run_code.interpreter, run_code.flags = interpreter, usual_flags
    return run_code


@functools.cache
def scratch_folder():
    return tempfile.TemporaryDirectory(prefix="gcpace-python-")


@functools.cache
def renamed(interpreter, version):
    """A copy of an interpreter with libpython linked in, which says that it is another version."""
    real = run(interpreter, "-c", "import platform; print(platform.python_version(), end='')").stdout.encode()
    assert len(version) <= len(real)
    code, count = re.subn(re.escape(real) + b"\0", version.encode().ljust(len(real) + 1, b"\0"),
                          Path(interpreter).read_bytes())  # fmt: skip
    assert count > 0
    home = Path(scratch_folder().name, version)
    (home / "bin").mkdir(parents=True)
    (home / "lib").symlink_to(Path(interpreter).parents[1] / "lib")
    copy = Path(shutil.copy(interpreter, home / "bin/python3"))
    copy.write_bytes(code)
    return str(copy)


@functools.cache
def traits(interpreter):
    """Whether it is free-threaded, and whether gcpace takes the direct route on it."""
    version, _, build = run(interpreter, "-c", "import sys; print(sys.version)").stdout.partition(" ")
    numbers = tuple(map(int, re.findall(r"\d+", version)[:3]))
    free_threaded = "free-threading" in build
    return free_threaded, free_threaded or (3, 14, 0) <= numbers < (3, 14, 5) or numbers >= (3, 16)


def is_free_threaded(python):
    return traits(python.interpreter)[0]


def needs_the_gil(python):
    if is_free_threaded(python):
        pytest.skip("does not apply: a free-threaded build has another allocator and collector")


def needs_known_generations(python):
    if traits(python.interpreter)[1]:
        pytest.skip("does not apply: gcpace does not reach into this collector")


def every_python():
    """A fixture. It has only the version that TEST_PYTHON names, if that is set."""
    interpreters = [TESTED_PYTHON] if "TEST_PYTHON" in os.environ else pythons()

    @pytest.fixture(params=interpreters, ids=lambda path: path.split("/")[-3])
    def python(request):
        return runner(request.param)

    return python


def the_tested_python():
    """A fixture, for a long test of what does not differ between versions."""

    @pytest.fixture
    def one_python():
        return runner(TESTED_PYTHON)

    return one_python
