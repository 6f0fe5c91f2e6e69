"""What every adapter must do, on the real runtime. tests/conformance has the programs."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import (JAVAS, MIB, PYTHON, ROOT, SHIM, TESTED_LUA, TESTED_PYTHON, WORKLOADS, library, obstacles, paced,
                     program, run, tool)  # fmt: skip

HERE = ROOT / "tests/conformance"
RUNS = int(os.environ.get("TEST_RUNS", 200))  # Fewer, under emulation.
CONFORMANCE_CLASS = ["-cp", program(""), "Conformance"]
PHP_JIT = ["-dopcache.enable_cli=1", "-dopcache.jit=tracing", "-dopcache.jit_buffer_size=16M",
           "-dopcache.file_update_protection=0"]  # fmt: skip

# The name in the summary, and the command.
RUNTIMES = {
    "python": ("python", [TESTED_PYTHON, HERE / "conformance.py"]),
    "ruby": ("ruby", ["ruby", "--disable-gems", HERE / "conformance.rb"]),
    "node": ("node", ["node", HERE / "conformance.js"]),
    "lua": ("lua", [TESTED_LUA, HERE / "conformance.lua"]),
    "luajit": ("luajit", ["luajit", HERE / "conformance.lua"]),
    "php": ("php", ["php", HERE / "conformance.php"]),
    "php-opcache-jit": ("php", ["php", *PHP_JIT, HERE / "conformance.php"]),
    "ocaml": ("ocaml", [program("ml_conformance")]),
    "guile": ("guile", ["guile", "--no-auto-compile", HERE / "conformance.scm"]),
    "rscript": ("r", ["Rscript", "--vanilla", "--default-packages=NULL", HERE / "conformance.R"]),
    "boehm": ("boehm", [program("boehm_conformance")]),
    **{f"jvm-{Path(java).parent.parent.name}": ("jvm", [java, *CONFORMANCE_CLASS]) for java in JAVAS},
}
every_runtime = pytest.mark.parametrize("runtime", RUNTIMES)


def conform(runtime, mode, mib, *flags, env=None):
    name, (executable, *arguments) = RUNTIMES[runtime]
    done = paced(tool(executable), *arguments, mode, mib, flags=flags, env=env, timeout=90)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    assert (done.summary["runtime"], obstacles(done.summary)) == (name, [])
    return done.summary


def expect_reclaimed(summary):
    assert summary["reclaimed_bytes"] > 350 * MIB and summary["peak_live_bytes"] < 250 * MIB


@every_runtime
def test_garbage_is_reclaimed(runtime):
    expect_reclaimed(conform(runtime, "garbage", 600))


@every_runtime
def test_its_own_collections_are_seen(runtime):
    summary = conform(runtime, "own", 0)
    assert summary["collections"] >= 10 and summary["requests"] == 0


@pytest.mark.parametrize("runtime", [k for k, v in RUNTIMES.items() if v[0] not in ("jvm", "node", "ocaml", "r")])
def test_a_disabled_collector_is_respected(runtime):
    """The others cannot be disabled."""
    summary = conform(runtime, "disabled", 150)
    assert summary["declined_requests"] > 0 and summary["requested_collections"] == 0


@every_runtime
def test_its_own_hooks_survive(runtime):
    expect_reclaimed(conform(runtime, "hooks", 600))


@pytest.mark.parametrize("runtime", ["python", "ruby", "php", "ocaml", "guile", "rscript", "boehm"])
def test_a_forked_child_is_paced(runtime):
    expect_reclaimed(conform(runtime, "fork", 600)["children"][0])


@pytest.mark.parametrize("runtime", ["lua", "php", "guile", "boehm"])
def test_a_large_heap_is_not_collected_past_the_pause_budget(runtime):
    """Lua is in generational mode, and its heap has just grown."""
    fixed = ["--policy", "fixed", "--limit", "16M", "--max-pause"]
    summary = conform(runtime, "large", 150, *fixed, "1ms")
    assert summary["requested_collections"] == 0 and summary["withheld_pause_ns"] > 1e6
    # Not by `reclaimed_bytes`: Guile's finalizer thread frees while the program allocates, which hides the fall.
    unbounded = conform(runtime, "large", 150, *fixed, "0")
    assert unbounded["requested_collections"] >= 2 and unbounded["peak_live_bytes"] < 120 * MIB


@pytest.mark.parametrize("runtime", ["lua", "luajit", "ocaml"])
def test_an_incremental_collector_spreads_a_long_major_over_further_growth(runtime):
    env = {f"LUA_INIT_5_{minor}": "collectgarbage('incremental')" for minor in (4, 5)}
    fixed = ["--policy", "fixed", "--limit", "64M", "--max-pause"]
    brief, whole = (conform(runtime, "large", 800, *fixed, pause, env=env) for pause in ("10ms", "0"))
    assert brief["reclaimed_bytes"] > 350 * MIB and brief["withheld_pause_ns"] == 0
    assert whole["peak_live_bytes"] + 16 * MIB < brief["peak_live_bytes"] < 400 * MIB


@every_runtime
def test_start_up_fork_and_exit_under_constant_requests(runtime):
    with ThreadPoolExecutor(2) as pool:
        flags = ["--policy", "fixed", "--limit", "256K"]
        runs = list(pool.map(lambda _: conform(runtime, "fork", 3, *flags), range(RUNS)))
    assert sum(summary["requested_collections"] for summary in runs) >= RUNS


@every_runtime
def test_it_may_be_approached_at_any_allocation(runtime, tmp_path):
    name, (executable, *arguments) = RUNTIMES[runtime]
    env = {"LD_PRELOAD": f"{program('lib_shaker.so')} {SHIM}", "GCPACE_SUMMARY": tmp_path / "summary"}
    assert run(tool(executable), *arguments, "garbage", 3, env=env).stdout == "ok\n"
    assert json.loads((tmp_path / "summary").read_text())["runtime"] == name


@pytest.mark.parametrize("java", JAVAS)
@pytest.mark.parametrize("collector", ["G1", "Serial", "Parallel", "Z"])
def test_every_jvm_collector_even_with_explicit_collections_off(java, collector):
    """The run is so short that `auto` would sit it out after one collection that was starved of CPU."""
    options = [f"-XX:+Use{collector}GC", "-XX:+DisableExplicitGC"]
    flags = ["--policy", "fixed", "--limit", "64M"]
    summary = paced(tool(java), *options, *CONFORMANCE_CLASS, "garbage", 1000, flags=flags).summary
    assert summary["reclaimed_bytes"] > 500 * MIB and summary["peak_live_bytes"] < 500 * MIB


@pytest.mark.parametrize(
    "command",
    [["java", "-cp", program(""), "ThreadedDeflaters", 8, 1000], ["node", WORKLOADS / "node_workers.js", 4, 3000]],
    ids=["jvm", "node"],
)
def test_threads_do_not_outrun_the_pacer(command):
    summary = paced(tool(command[0]), *command[1:], flags=["--policy", "fixed", "--limit", "32M"]).summary
    assert summary["allocated_bytes"] > 1500 * MIB and summary["peak_live_bytes"] < 200 * MIB


@pytest.mark.parametrize("lua, variable", [("lua5.4", "LUA_INIT"), ("lua5.4", "LUA_INIT_5_4"), ("luajit", "LUA_INIT")])
def test_the_users_lua_init_still_runs_and_is_all_that_children_see(lua, variable, tmp_path):
    (tmp_path / "init.lua").write_text("X = 7")
    for value in "X = 7", f"@{tmp_path}/init.lua":
        done = paced(tool(lua), "-e", "io.write(X, io.popen('env | grep ^LUA_INIT'):read('*a'))", env={variable: value})
        assert done.stdout == f"7{variable}={value}\n" and done.summary["runtime"].startswith("lua")


def test_the_command_loads_the_library_that_is_meant_to_be_tested():
    maps = paced("cat", "/proc/self/maps").stdout
    (loaded,) = {Path(line.split(maxsplit=5)[5]) for line in maps.splitlines() if "libgcpace" in line}
    assert loaded == Path(SHIM).resolve()
    assert not (os.environ.get("TEST_SHIPPED") and b"broken invariant" in loaded.read_bytes())


def test_a_runtime_that_needs_the_helper_is_counted_only_without_it():
    summary = paced(tool("node"), WORKLOADS / "node_keys.js", 400, flags=["--no-helper-thread"]).summary
    assert summary["requests"] == 0 and "needs the helper thread" in summary["notes"][0]


def test_lua_that_ignores_its_environment_is_counted_only():
    assert "ignored LUA_INIT" in paced(tool("lua5.4"), "-E", "-e", "").summary["notes"][0]


def test_of_two_runtimes_the_first_to_come_up_is_paced():
    code = f"""
import ctypes
ruby = ctypes.CDLL("{library('libruby-3.1.so.3.1')}")
assert ruby.ruby_setup() == 0
ruby.rb_gc_count.restype = ctypes.c_size_t
before = ruby.rb_gc_count()
for _ in range(300):
    cycle = [b"x" * (1 << 20)]; cycle.append(cycle)
    ruby.rb_eval_string(b"1")
print(ruby.rb_gc_count() - before)
"""
    done = paced(PYTHON, "-c", code)
    assert (done.stdout, done.summary["runtime"]) == ("0\n", "python")
    assert done.summary["reclaimed_bytes"] > 200 * MIB
