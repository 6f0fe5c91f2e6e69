"""PHP as Apache's module, which is loaded late, unloaded at each restart, and run by children of another user.

The module is that of the `php` in PATH, or TEST_PHP_MODULE. A threaded one runs under the event MPM."""

import contextlib
import functools
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import EAGER, GCPACE, MIB, ROOT, environment, eventually, missing, obstacles, run, tool

PAGE = ROOT / "tests/conformance/server.php"
MODULES = Path("/usr/lib/apache2/modules")
NOBODY = 65534
JIT = "opcache.jit=tracing\nopcache.jit_buffer_size=16M\nopcache.file_update_protection=0\n"
# Of documents of 1 MiB, in a request that makes 600.
MOST_ALIVE = 250


@functools.cache
def php_says(expression):
    return run(tool("php"), "-r", f"echo {expression};").stdout


def is_threaded():
    return php_says("(int) PHP_ZTS") == "1"


def configuration(folder, port):
    version = php_says("PHP_MAJOR_VERSION, '.', PHP_MINOR_VERSION")
    module = Path(os.environ.get("TEST_PHP_MODULE", MODULES / f"libphp{version}.so"))
    if not module.exists():
        missing(f"libapache2-mod-php{version}")
    mpm, workers = ("prefork", "StartServers 1\nMinSpareServers 1\nMaxRequestWorkers 4")
    if is_threaded():
        mpm, workers = ("event", "StartServers 1\nThreadsPerChild 8\nMaxRequestWorkers 8\nMinSpareThreads 1")
    return f"""
        ServerRoot {folder}
        DocumentRoot {folder}
        DefaultRuntimeDir {folder}
        PidFile {folder}/pid
        ErrorLog {folder}/log
        ServerName localhost
        Listen 127.0.0.1:{port}
        User #{NOBODY}
        Group #{NOBODY}
        LoadModule mpm_{mpm}_module {MODULES}/mod_mpm_{mpm}.so
        LoadModule authz_core_module {MODULES}/mod_authz_core.so
        LoadModule php_module {module}
        PHPIniDir {folder}
        SetHandler application/x-httpd-php
        {workers}
    """


class Apache:
    def __init__(self, folder):
        self.folder = folder
        self.summary = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def log(self):
        path = self.folder / "log"
        return path.read_text() if path.exists() else ""

    def starts(self):
        return self.log().count("resuming normal operations")

    def send(self, number):
        os.kill(int((self.folder / "pid").read_text()), number)

    def restart(self, number):
        before = self.starts()
        self.send(number)
        eventually(lambda: self.starts() > before)

    def text(self, query):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return direct.open(f"http://127.0.0.1:{self.port}/{PAGE.name}?{query}", timeout=120).read().decode()

    def get(self, query):
        return json.loads(self.text(query))

    def child(self, answer):
        return next(child for child in self.summary["children"] if child["pid"] == answer["pid"])


@contextlib.contextmanager
def apache(*flags, settings=""):
    """Under `gcpace run`. Afterwards it has the summary."""
    executable = shutil.which("apache2", path="/usr/sbin") or missing("apache2-bin")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        server = Apache(folder)
        shutil.copy(PAGE, folder)
        (folder / "php.ini").write_text(f"display_errors=1\nhtml_errors=0\nmax_execution_time=0\n{settings}")
        (folder / "conf").write_text(configuration(folder, server.port))
        # Apache signals its whole process group, so it is given one of its own.
        command = [GCPACE, "run", "--quiet", "--summary", folder / "summary", *flags, "--",
                   executable, "-f", folder / "conf", "-DNO_DETACH"]  # fmt: skip
        with subprocess.Popen(command, env=environment(), stdin=subprocess.DEVNULL, start_new_session=True) as process:
            try:
                eventually(lambda: process.poll() is not None or server.starts() > 0)
                assert process.poll() is None, server.log()
                yield server
                server.send(signal.SIGTERM)
                assert process.wait(60) == 0
            finally:
                process.terminate()
        assert "exit signal" not in server.log() and "gcpace" not in server.log(), server.log()
        server.summary = json.loads((folder / "summary").read_text())


def needs_threads():
    if not is_threaded():
        pytest.skip("does not apply: this PHP has no threads")


@pytest.mark.parametrize("settings", ["", JIT], ids=["plain", "jit"])
def test_a_child_is_paced_and_is_in_the_summary(settings):
    with apache(settings=settings) as server:
        answer = server.get("mib=600")
    assert answer["most_alive"] < MOST_ALIVE and answer["uid"] == (os.geteuid() or NOBODY)
    child = server.child(answer)
    assert (child["runtime"], obstacles(child), obstacles(server.summary)) == ("php", [], [])
    assert child["reclaimed_bytes"] > 350 * MIB


def test_the_page_keeps_all_its_garbage_when_nothing_is_asked():
    with apache("--policy", "off") as server:
        assert server.get("mib=300")["most_alive"] == 300


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGHUP], ids=["graceful", "hard"])
def test_each_new_load_of_the_module_is_paced_under_constant_requests(number):
    with apache(*EAGER) as server:
        pids = set()

        def new_child_answers():
            """After a graceful restart an old one may still do so."""
            answer = server.get("mib=40")
            assert answer["most_alive"] < 20
            is_new = answer["pid"] not in pids
            pids.add(answer["pid"])
            return is_new

        for _ in range(6):
            eventually(new_child_answers)
            server.restart(number)
    assert obstacles(server.summary) == []


def test_a_stop_in_the_middle_of_a_request_ends_the_child():
    with ThreadPoolExecutor(1) as pool, apache(*EAGER) as server:
        pool.submit(server.text, f"beside=collects&until={server.folder}/end")
        eventually((server.folder / "end.begun").exists)
    assert any(child["collections"] > 0 for child in server.summary["children"])


def test_pacing_goes_on_after_a_fatal_error_in_a_destructor():
    with apache() as server:
        for _ in range(2):
            assert "Fatal error: in a destructor" in server.text("mib=600&fatal")
            assert server.get("mib=600")["most_alive"] < MOST_ALIVE


def test_sites_blames_the_pages_line():
    with apache("--sites") as server:
        answer = server.get("mib=600")
    top = max(server.child(answer)["lines"], key=lambda line: line["waited_bytes"])
    assert PAGE.read_text().splitlines()[top["line"] - 1].endswith("At fault: garbage.")
    assert top["file"].endswith(PAGE.name) and top["waited_bytes"] > 300 * MIB


def test_every_threads_garbage_is_collected():
    needs_threads()
    with apache() as server, ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(server.get, ["mib=400"] * 6))
    assert len({answer["pid"] for answer in answers}) == 1
    assert server.child(answers[0])["peak_live_bytes"] < 400 * MIB


@pytest.mark.parametrize("beside", ["collects", "disabled", "waits"])
def test_a_thread_is_paced_whatever_another_does(beside):
    needs_threads()
    with apache() as server, ThreadPoolExecutor(1) as pool:
        other = pool.submit(server.get, f"beside={beside}&until={server.folder}/end")
        try:
            eventually((server.folder / "end.begun").exists)
            answer = server.get("mib=600")
        finally:
            (server.folder / "end").touch()
        assert answer["most_alive"] < MOST_ALIVE and other.result()["pid"] == answer["pid"]
        assert beside != "disabled" or other.result()["runs"] == 0
