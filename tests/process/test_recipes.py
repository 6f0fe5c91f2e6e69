"""The manual shows the recipes as they are, they keep an image's allocator, and `gcpace run` is a sound process 1.

`scripts/versions recipes` runs the recipes themselves, in fresh roots.
"""

import contextlib
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from harness import GCPACE, PYTHON, ROOT, SHIM, allocator_library, environment, eventually, missing, run, tool

quiet_or_not = pytest.mark.parametrize("flags", [["--quiet"], []], ids=["quiet", "reporting"])


def test_the_manual_shows_every_recipe_as_it_is():
    pattern = r"^<!-- not run: a copy of (recipes/\S+) -->\n```\w*\n(.*?)^```"
    shown = dict(re.findall(pattern, (ROOT / "docs/deploying.md").read_text(), re.M | re.S))
    assert shown == {str(path.relative_to(ROOT)): path.read_text() for path in (ROOT / "recipes").iterdir()}


ENTRY_POINT = ROOT / "tests/servers/docker-entrypoint"
# Prints the allocator that is preloaded, and whether gcpace, which has to be in front of it, has counted a string.
SERVER = """kept = 'x' * (64 << 20)
50.times { 'x' * (1 << 20) }
stats = JSON.parse(`gcpace stats #{$$} --json`)
puts File.read('/proc/self/maps').scan(/lib(\\w+alloc)/).uniq, stats['live_bytes'] > kept.size"""


def with_the_dockerfile(env, entry_point, **arguments):
    """What the last stage makes of an image's variables and entry point. A shell expands variables as Docker does."""
    stage = (ROOT / "recipes/Dockerfile").read_text().rsplit("\nFROM ", 1)[1]
    arguments = dict(re.findall(r"^ARG (\w+)=(.*)", stage, re.M)) | arguments
    script = "".join(f"{name}='{value}'\n" for name, value in (env | arguments).items())
    for name, value in re.findall(r"^ENV (\w+)=(.*)", stage, re.M):
        env = env | {name: run("sh", "-c", f'{script}printf %s "{value}"').stdout}
    replaced = re.search(r"^ENTRYPOINT (.*)", stage, re.M)
    return env, json.loads(replaced[1]) + entry_point if replaced else entry_point


def with_the_pod(env, entry_point):
    variables = re.findall(r'{name: (\w+), value: "?(.*?)"?}', (ROOT / "recipes/kubernetes.yaml").read_text())
    return env | dict(variables), entry_point


def start_container(env, entry_point):
    preload = re.sub(r"[^:]*/libgcpace.so.1", SHIM, env.get("LD_PRELOAD", ""))
    env = env | {"PATH": f"{Path(GCPACE).parent}:{os.environ['PATH']}"} | ({"LD_PRELOAD": preload} if preload else {})
    tool("ruby")
    done = run(*entry_point, "ruby", "-rjson", "-e", SERVER, env=env)
    assert done.stderr == ""
    return done.stdout.split()


@pytest.mark.parametrize("recipe", [with_the_dockerfile, with_the_pod])
@pytest.mark.parametrize("chosen_by", ["variable", "entry point"])
@pytest.mark.parametrize("has_command", [False, True], ids=["as it is", "the pod has a command"])
def test_an_image_keeps_jemalloc_and_gcpace(recipe, chosen_by, has_command):
    jemalloc = allocator_library("jemalloc")
    env, entry_point = recipe({"LD_PRELOAD": jemalloc} if chosen_by == "variable" else {}, [ENTRY_POINT])
    prepared = [] if has_command else ["prepared"]
    assert start_container(env, [] if has_command else entry_point) == [*prepared, "jemalloc", "true"]


def test_the_dockerfile_with_another_allocator_or_none():
    image = {"LD_PRELOAD": allocator_library("tcmalloc")}
    assert start_container(*with_the_dockerfile(image, [])) == ["tcmalloc", "true"]
    assert start_container(*with_the_dockerfile({}, [], ALLOCATOR="")) == ["true"]


@pytest.mark.parametrize("rest", ["", ":$LD_PRELOAD"])
def test_an_entry_point_that_always_sets_the_preload_takes_the_manuals_last_line(rest):
    line = re.search(r"its last line to `(.*?)`", (ROOT / "docs/deploying.md").read_text())[1]
    entry_point = ["sh", "-c", f"export LD_PRELOAD={allocator_library('jemalloc')}{rest}; {line}", "sh"]
    assert start_container(*with_the_dockerfile({}, entry_point)) == ["jemalloc", "true"]


def in_a_new_namespace():
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    unshare = [tool("unshare"), *user, "--pid", "--kill-child", "--mount-proc"]
    return unshare if run(*unshare, "true", status=None).returncode == 0 else missing("a PID namespace")


@contextlib.contextmanager
def as_process_1(flags, *program):
    """Waits for the program's first line. `first` is the id that process 1 has outside."""
    command = [*in_a_new_namespace(), GCPACE, "run", *flags, "--", *program]
    with subprocess.Popen(command, env=environment(), stdin=-1, stdout=-1, text=True) as container:
        try:
            assert container.stdout.readline() == "ready\n"
            container.first = int(Path(f"/proc/{container.pid}/task/{container.pid}/children").read_text())
            yield container
        finally:
            container.kill()


@quiet_or_not
def test_process_1_forwards_each_signal_once_and_returns_the_status(flags):
    code = """import signal
numbers = signal.valid_signals()
signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
print("ready", flush=True)
while info := signal.sigtimedwait(numbers, 60):
    print(signal.Signals(info.si_signo).name, flush=True)
    if info.si_signo == signal.SIGTERM: raise SystemExit(7)"""
    with as_process_1(flags, PYTHON, "-c", code) as container:
        for name in "SIGHUP SIGINT SIGQUIT SIGUSR1 SIGUSR2 SIGWINCH SIGTERM".split():
            os.kill(container.first, getattr(signal, name))
            assert container.stdout.readline() == f"{name}\n"
        assert container.wait(60) == 7


@quiet_or_not
def test_process_1_stops_a_program_that_handles_no_signal(flags):
    with as_process_1(flags, "sh", "-c", "echo ready; exec cat") as container:
        os.kill(container.first, signal.SIGTERM)
        assert container.wait(60) == 128 + signal.SIGTERM


@quiet_or_not
def test_process_1_reaps_orphans(flags):
    # Unlike a shell, this program waits for no child but its own.
    code = """import subprocess, sys
subprocess.run(["sh", "-c", "for _ in 1 2 3 4 5 6 7 8; do sleep 600 & done"])
print("ready", flush=True)
sys.stdin.readline()"""
    with as_process_1(flags, PYTHON, "-c", code) as container:

        def orphans():
            children = Path(f"/proc/{container.first}/task/{container.first}/children").read_text().split()
            return [pid for pid in children if Path(f"/proc/{pid}/comm").read_text() == "sleep\n"]

        eventually(lambda: len(orphans()) == 8)
        found = orphans()
        for pid in found:
            os.kill(int(pid), signal.SIGKILL)
        eventually(lambda: not any(os.path.exists(f"/proc/{pid}") for pid in found))
        assert container.poll() is None
        container.stdin.close()
        assert container.wait(60) == 0


@quiet_or_not
def test_what_a_container_expects_of_process_1_still_holds(flags):
    script = "echo ready; read -r _; echo logged >/proc/1/fd/1; trap 'exit 5' TERM; kill 1; sleep 60 & wait"
    with as_process_1(flags, "sh", "-c", script) as container:
        assert container.communicate("\n", 100)[0] == "logged\n" and container.returncode == 5


@quiet_or_not
def test_activated_sockets_are_addressed_to_the_program(flags):
    def addressed_to(pid):
        command = [*in_a_new_namespace(), GCPACE, "run", *flags, "--", "sh", "-c", "echo $LISTEN_PID $$"]
        return run(*command, env={"LISTEN_PID": pid}).stdout.split()

    assert len(set(addressed_to(1))) == 1
    assert addressed_to(4242)[0] == "4242"


def test_a_quiet_process_1_says_only_that_a_program_is_missing():
    assert run(*in_a_new_namespace(), GCPACE, "run", "--quiet", "--", "true").stderr == ""
    done = run(*in_a_new_namespace(), GCPACE, "run", "--quiet", "--", "/absent", status=127)
    assert done.stderr.count("\n") == 1 and "cannot run '/absent'" in done.stderr
