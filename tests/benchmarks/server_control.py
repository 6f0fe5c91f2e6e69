"""Starts and stops real servers on loopback."""

import contextlib
import http.client
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from measure import ENVIRONMENT, ROOT

APPLICATIONS = ROOT / "tests/servers"
GUNICORN = "/usr/bin/python3 -B -m gunicorn --bind=127.0.0.1:{port} --workers=2 handlers:application"
SERVERS = {
    "puma": "puma --bind=tcp://127.0.0.1:{port} --workers=2 --threads=4:4 --environment=production",
    "gunicorn, forked": GUNICORN,
    "gunicorn, threaded": f"{GUNICORN} --threads=4",
}


@contextlib.contextmanager
def started(command: Sequence[str], **streams: int) -> Iterator["subprocess.Popen[bytes]"]:
    """In a process group of its own, of which nothing is left afterwards."""
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command,
            cwd=APPLICATIONS,
            env=ENVIRONMENT,
            stdin=streams.get("stdin", subprocess.DEVNULL),
            stdout=streams.get("stdout", log),
            stderr=log,
            start_new_session=True,
        )
        try:
            yield process
        except Exception as error:
            log.seek(0)
            error.add_note(log.read()[-4000:])
            raise
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def sum_over_group(process: "subprocess.Popen[bytes]", field: str) -> float:
    """A field of /proc/PID/status in MiB, over the processes of its group."""
    total_kib = 0
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError, IndexError):
            if os.getpgid(int(status.parent.name)) == process.pid:
                total_kib += int(status.read_text().split(f"{field}:")[1].split()[0])
    return total_kib / 1024


def peak_mib(process: "subprocess.Popen[bytes]") -> float:
    return sum_over_group(process, "VmHWM")


def resident_mib(process: "subprocess.Popen[bytes]") -> float:
    return sum_over_group(process, "VmRSS")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return int(free.getsockname()[1])


@dataclass(frozen=True)
class Server:
    process: "subprocess.Popen[bytes]"
    port: int

    def worker_for(self, path: str) -> int:
        """Makes one request, and returns the id of the process that answered."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        with contextlib.closing(connection):
            connection.request("GET", path)
            return int(json.load(connection.getresponse())["pid"])

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(60)


class Connection:
    """Repeats one request. It shares the cores with the server, so it does far less than http.client."""

    def __init__(self, port: int, path: str, keep_alive: bool) -> None:
        self.port, self.keep_alive = port, keep_alive
        way = "keep-alive" if keep_alive else "close"
        self.request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: {way}\r\n\r\n".encode()
        self.socket: socket.socket | None = None

    def __enter__(self) -> Callable[[], None]:
        return self.get

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        if self.socket:
            self.socket.close()
        self.socket = None

    def get(self) -> None:
        if not self.socket:
            self.socket = socket.socket()
            self.socket.settimeout(60)
            self.socket.connect(("127.0.0.1", self.port))
        self.socket.sendall(self.request)
        reply = b""
        while True:
            reply += (more := self.socket.recv(1 << 16))
            head, has_ended, body = reply.partition(b"\r\n\r\n")
            if not more or (has_ended and not head.startswith(b"HTTP/1.1 200")):
                raise ConnectionError(f"the request failed: {head!r}")
            if has_ended and b"content-length: %d\r\n" % len(body) in head.lower() + b"\r\n":
                break
        if not self.keep_alive or b"connection: close" in head.lower():
            self.close()


@contextlib.contextmanager
def listening(command: str, prefix: Sequence[str], worker_count: int = 1) -> Iterator[Server]:
    """Returns once every worker has answered."""
    port = free_port()
    with started([*prefix, *command.format(port=port).split()]) as process:
        server, workers, deadline = Server(process, port), set[int](), time.monotonic() + 60
        while len(workers) < worker_count:
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command} did not start")
            try:
                workers.add(server.worker_for("/plain"))
            except ConnectionError:
                time.sleep(0.05)
        yield server


def serving(name: str, prefix: Sequence[str]) -> contextlib.AbstractContextManager[Server]:
    return listening(SERVERS[name], prefix, 2)
