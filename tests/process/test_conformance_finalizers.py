"""Where every adapter lets finalizers run, and what it survives in one. See tests/conformance."""

import functools
import re
import shutil
import subprocess
import urllib.request

import pytest
from harness import MIB, ROOT, SHIM, TESTED_PYTHON, environment, obstacles, paced, program, run, tool
from test_conformance import PHP_JIT, RUNTIMES, expect_reclaimed

HERE = ROOT / "tests/conformance/finalizers"
PHP = HERE / "finalizers.php"

# By the name in the summary: what the runtime does not have, so that it cannot be asked.
ABSENT = {
    "node": {"fork": "Node cannot fork"},
    "jvm": {
        "points": "finalizers have a thread of their own, and may run at any moment",
        "exit": "the finalizer thread outlives anything that is thrown",
        "fork": "the JVM cannot fork",
    },
    "lua": {"thread": "Lua has no threads", "fork": "Lua cannot fork"},
    "luajit": {"thread": "LuaJIT has no threads"},
    "php": {"thread": "a script cannot start a thread", "exit": "PHP has requests instead, which the server test ends"},
    "r": {"thread": "R code runs on one thread only"},
    "guile": {"points": "finalizers have a thread of their own, and may run at any moment"},
}
every_runtime = pytest.mark.parametrize("runtime", [*RUNTIMES, "lua-incremental"])


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Runs a runtime's program in a mode, and returns the summary."""
    built = tmp_path_factory.mktemp("finalizers")

    @functools.cache
    def java():
        run(tool("javac"), "--release", 17, "-d", built, HERE / "Finalizers.java")
        return ["-cp", built, "Finalizers"]

    @functools.cache
    def ocaml():
        source = shutil.copy(HERE / "ml_finalizers.ml", built)  # ocamlopt writes beside its input.
        run(tool("ocamlfind"), "ocamlopt", "-thread", "-package", "expat,threads.posix", "-linkpkg", source,
            "-o", built / "ml_finalizers")  # fmt: skip
        return [built / "ml_finalizers"]

    def command(runtime, name, executable):
        if name in ("jvm", "ocaml"):
            return [tool(executable), *java()] if name == "jvm" else ocaml()
        if name == "boehm":
            return [tool(program("boehm_finalizers"))]
        *options, script = RUNTIMES[runtime][1][1:]
        return [tool(executable), *options, HERE / f"finalizers{script.suffix}"]

    def ask(runtime, mode, mib, *flags):
        runtime, *more = ["lua", "incremental"] if runtime == "lua-incremental" else [runtime]
        name, (executable, *_) = RUNTIMES[runtime]
        if mode in ABSENT.get(name, {}):
            pytest.skip(f"does not apply: {ABSENT[name][mode]}")
        done = paced(*command(runtime, name, executable), mode, mib, *more, flags=flags, timeout=90)
        assert (done.stdout, done.stderr) == ("ok\n", "")
        assert (done.summary["runtime"], obstacles(done.summary)) == (name, [])
        return done.summary

    return ask


@every_runtime
def test_finalizers_run_on_a_thread_that_the_runtime_would_have_used(ask, runtime):
    expect_reclaimed(ask(runtime, "thread", 600))


@every_runtime
def test_finalizers_run_only_where_the_runtime_could_have_run_them(ask, runtime):
    if runtime == "python" and run(TESTED_PYTHON, "-c", "import sys; exit(sys.version_info >= (3, 12))",
                                   status=None).returncode:  # fmt: skip
        pytest.skip("does not apply: from 3.12 Python collects between any two bytecodes")
    summary = ask(runtime, "points", 100, "--policy", "fixed", "--limit", "1M")
    assert summary["requested_collections"] > 0 and summary["reclaimed_bytes"] > 50 * MIB


@every_runtime
@pytest.mark.parametrize("mode", ["raise", "exit"])
def test_pacing_goes_on_after_a_finalizer_raises_or_ends_its_thread(ask, runtime, mode):
    expect_reclaimed(ask(runtime, mode, 600))


@every_runtime
def test_pacing_goes_on_in_both_processes_after_a_finalizer_forks(ask, runtime):
    summary = ask(runtime, "fork", 600)
    expect_reclaimed(summary)
    expect_reclaimed(summary["children"][0])


@pytest.mark.parametrize("options", [[], PHP_JIT], ids=["plain", "jit"])
@pytest.mark.parametrize("mode, last_words", [("exit", "exited"), ("fatal", "Fatal error: in a destructor")])
def test_a_php_server_is_paced_after_a_destructor_ends_a_request(options, mode, last_words):
    command = [tool("php"), *options, "-ddisplay_errors=1", "-dhtml_errors=0", "-q", "-S", "127.0.0.1:0", PHP]
    with subprocess.Popen(command, env=environment(LD_PRELOAD=SHIM), stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def get(mode):
                return direct.open(f"{address}/?mode={mode}&mib=600", timeout=90).read().decode()

            for _ in range(2):
                answer = get(mode)
                assert last_words in answer and not re.search("^(ok|failed)$", answer, re.M)
                assert get("garbage") == "ok\n"
        finally:
            server.kill()


def test_a_php_destructor_can_switch_fibers_no_less_than_without_us():
    done = paced(tool("php"), PHP, "fiber", 300)
    assert done.summary["requested_collections"] > 0
    assert done.stdout == run(tool("php"), PHP, "fiber", 300).stdout != ""
