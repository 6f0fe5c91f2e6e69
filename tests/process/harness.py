"""Runs programs with and without gcpace."""

import functools
import glob
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TEST_BUILD_FOLDER", ROOT / "build"))
# These two have assertions, unless TEST_SHIPPED asks for the ones that get installed.
TESTED = BUILD if os.environ.get("TEST_SHIPPED") else BUILD / "checked"
GCPACE = str(TESTED / "bin/gcpace")
SHIM = str(TESTED / "lib/libgcpace.so")
RELEASE_SHIM = str(BUILD / "lib/libgcpace.so")
WORKLOADS = ROOT / "tests/workloads"
PYTHON = "/usr/bin/python3"
MIB = 1 << 20

# scripts/versions names other versions with these. Ruby, Node, PHP and R are taken from PATH.
TESTED_PYTHON = os.environ.get("TEST_PYTHON", PYTHON)
TESTED_LUA = os.environ.get("TEST_LUA", "lua5.4")
JAVAS = os.environ.get("TEST_JAVA", "").split() or sorted(
    {os.path.realpath(path) for path in glob.glob("/usr/lib/jvm/*/bin/java")}
) or ["java"]

ALLOCATORS = {
    "glibc": None,
    "jemalloc": "libjemalloc.so.2",
    "tcmalloc": "libtcmalloc_minimal.so.4",
    "mimalloc": "libmimalloc.so.2",
}
every_allocator = pytest.mark.parametrize("allocator", ALLOCATORS)
other_allocators = pytest.mark.parametrize("allocator", list(ALLOCATORS)[1:])

# For a build within a test. It leaves cores to the tests beside it. At a low priority a busy machine would starve it.
JOBS = str(max(len(os.sched_getaffinity(0)) // 2, 1))

# Asks for collections all the time.
EAGER = ["--policy", "fixed", "--limit", "64K"]


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    warnings.warn(f"NOT TESTED: {what} is missing")
    pytest.skip(f"{what} is missing")


def tool(name):
    return shutil.which(name) or missing(name)


def promtool():
    """scripts/test unpacks one into the build folder."""
    unpacked = BUILD / "tools/promtool"
    return unpacked if unpacked.exists() else tool("promtool")


def library(name):
    found = glob.glob(f"/usr/lib/*-linux-gnu/{name}")
    return found[0] if found else missing(name)


def allocator_library(allocator):
    return library(ALLOCATORS[allocator]) if ALLOCATORS[allocator] else ""


def program(name):
    """One that was built against another version of its runtime may be in TEST_PROGRAMS."""
    other = Path(os.environ.get("TEST_PROGRAMS", BUILD / "tests/bin"), name)
    return str(other if other.is_file() else BUILD / "tests/bin" / name)


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def obstacles(summary):
    """The notes, but for the one that a version is untested where the test was told to expect it."""
    assert summary["runtime_untested"] == ("TEST_UNTESTED" in os.environ)
    return [note for note in summary["notes"] if " is untested: " not in note]


@functools.cache
def pythons():
    """Debian's, and any other supported version that pyenv has."""
    pyenv = os.environ.get("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
    found = [glob.glob(f"{pyenv}/versions/3.{minor}.*/bin/python3") for minor in (8, 9, 10, 12, 13)]
    return [PYTHON] + [paths[0] for paths in found if paths]


def cgroup(root, **files):
    """Makes a fixture control group, and returns the flags that lead to it."""
    (root / "proc/self").mkdir(parents=True)
    (root / "proc/self/cgroup").write_text("0::/\n")
    (root / "proc/self/mountinfo").write_text("1 0 0:1 / /cgroup rw - cgroup2 cgroup2 rw\n")
    (root / "cgroup").mkdir()
    for name, text in files.items():
        (root / "cgroup" / f"memory.{name}").write_text(f"{text}\n")
    return ["--system-root", root]


def causes(runtime, words):
    """The command of a program in tests/causes."""
    if runtime == "jvm":
        return [tool("java"), "-cp", BUILD / "tests/bin", "Causes", *words.split()]
    launcher, suffix = {"python": (PYTHON, "py"), "ruby": ("ruby", "rb"), "node": ("node", "js"),
                        "php": ("php", "php"), "lua": ("lua5.4", "lua")}[runtime]  # fmt: skip
    return [tool(launcher), ROOT / f"tests/causes/causes.{suffix}", *words.split()]


def environment(**variables):
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("GCPACE_", "LD_PRELOAD"))}
    return clean | {name: str(value) for name, value in variables.items()}


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def ordinary_user():
    """A prefix for a command that must not run as root."""
    return ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] if os.geteuid() == 0 else []


def run(*command, status=0, env=None, **options):
    options = {"capture_output": True, "text": True, "errors": "replace", "timeout": 240} | options
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(list(map(str, command)), env=environment(**env or {}), **options)
    assert status is None or done.returncode == status, f"{done.stdout}\n{done.stderr}"
    return done


def preloaded(*command, allocator="glibc", env=None, **options):
    preload = f"{SHIM} {allocator_library(allocator)}".strip()
    return run(*command, env={"LD_PRELOAD": preload} | (env or {}), **options)


def paced(*command, flags=(), allocator="glibc", env=None, **options):
    """Through `gcpace run`. The result also has the summary."""
    env = {"LD_PRELOAD": allocator_library(allocator)} | (env or {})
    if os.environ.get("TEST_TRACES") and "--trace" not in flags:
        test = re.sub(r"\W+", "_", os.environ.get("PYTEST_CURRENT_TEST", "").rpartition("::")[2])[:100]
        flags = ["--trace", Path(os.environ["TEST_TRACES"], f"{test}{time.time_ns()}.trace"), *flags]
    with tempfile.TemporaryDirectory() as folder:
        summary = Path(folder, "summary.json")
        done = run(GCPACE, "run", "--quiet", "--summary", summary, *flags, "--", *command,
                   env=env, **options)  # fmt: skip
        done.summary = json.loads(summary.read_text())
    return done
