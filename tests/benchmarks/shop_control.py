"""Starts and stops the applications in tests/servers/shop, and what they need, on loopback."""

import contextlib
import http.client
import http.server
import importlib
import json
import random
import socket
import sqlite3
import ssl
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import redis
from server_control import APPLICATIONS, free_port, resident_mib, started

SHOP = APPLICATIONS / "shop"
PYTHON = ["/usr/bin/python3", "-B"]
UPLOAD = random.Random(1).randbytes(6 << 20)


@dataclass(frozen=True)
class Task:
    kind: str
    seed: int
    size: int  # Rows, pixels or bytes.


@dataclass(frozen=True)
class Application:
    process: "subprocess.Popen[bytes]"
    do: Callable[[Task], None]  # Returns when the task is done. Any thread.


class Supplier(http.server.BaseHTTPRequestHandler):
    """Answers /BYTES with about that much JSON."""

    def do_GET(self) -> None:
        body = b"[" + b",".join([b'"' + b"price " * 16 + b'"'] * (int(self.path[1:]) // 99 + 1)) + b"]"
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextlib.contextmanager
def supplies(folder: Path) -> Iterator[list[str]]:
    """Fills `folder`, and runs the TLS server. Gives the variables that name both."""
    (folder / "upload").write_bytes(UPLOAD)
    rows = [(f"product {n}", "sturdy and blue " * (n * 37 % 200), n % 997) for n in range(5000)]
    with contextlib.closing(sqlite3.connect(folder / "shop.sqlite3")) as database, database:
        database.execute("create table products (id integer primary key, name text, text text, price integer)")
        database.executemany("insert into products (name, text, price) values (?, ?, ?)", rows)
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1".split()
    request += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", str(key), "-out", str(certificate)]
    subprocess.run(request, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Supplier, bind_and_activate=False) as server:
        server.request_queue_size = 64
        server.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server.server_bind()
        server.server_activate()
        server.socket = context.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield [f"SHOP_FOLDER={folder}", f"SHOP_SUPPLIER={server.server_port}"]
        finally:
            server.shutdown()


def over_http(port: int) -> Callable[[Task], None]:
    def do(task: Task) -> None:
        body = UPLOAD[: task.size] if task.kind == "upload" else b""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            headers = {"Content-Type": "application/octet-stream", "Connection": "close"}
            connection.request("POST", f"/{task.kind}/{task.seed}/{task.size}", body, headers)
            reply = connection.getresponse()
            if not reply.read() or reply.status != 200:
                raise ConnectionError(f"{task} got status {reply.status}")

    return do


def once_ready(application: Application) -> Application:
    deadline = time.monotonic() + 60
    while True:
        try:
            application.do(Task("list", 1, 1))
            return application
        except (ConnectionError, redis.ConnectionError):
            if application.process.poll() is not None or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


@contextlib.contextmanager
def rails(_folder: Path, prefix: Sequence[str]) -> Iterator[Application]:
    port = free_port()
    puma = ["puma", f"--bind=tcp://127.0.0.1:{port}", "--threads=16:16", "--environment=production"]
    with started([*prefix, *puma, str(SHOP / "config.ru")]) as process:
        yield once_ready(Application(process, over_http(port)))


@contextlib.contextmanager
def sidekiq(
    folder: Path, prefix: Sequence[str], jobs: Path = SHOP / "jobs.rb", threads: int = 16
) -> Iterator[Application]:
    path = str(folder / "redis.socket")
    client = redis.Redis(unix_socket_path=path)

    def do(task: Task) -> None:
        reply_list = f"done:{threading.get_ident()}"
        job = {"class": "ShopJob", "args": [task.kind, task.seed, task.size, reply_list], "queue": "default",
               "jid": f"{task.seed:024x}", "retry": False}  # fmt: skip
        client.lpush("queue:default", json.dumps(job))
        if client.blpop([reply_list], 30) is None:
            raise RuntimeError(f"{task} was not done")

    server = ["redis-server", "--port", "0", "--unixsocket", path, "--save", "", "--dir", str(folder)]
    worker = ["sidekiq", "--environment=production", f"--concurrency={threads}", f"--require={jobs}"]
    with started(server):
        while not Path(path).exists():
            time.sleep(0.01)
        with started(["env", f"REDIS_URL=unix://{path}", *prefix, *worker]) as process:
            yield once_ready(Application(process, do))
    Path(path).unlink()


@contextlib.contextmanager
def php_fpm(folder: Path, prefix: Sequence[str]) -> Iterator[Application]:
    port, path = free_port(), folder / "php.socket"
    (folder / "php-fpm.conf").write_text(f"""[global]
error_log = /proc/self/fd/2
[gallery]
listen = {path}
pm = static
pm.max_children = 4
clear_env = no
""")
    kinds = "client_body", "fastcgi", "proxy", "scgi", "uwsgi"
    (folder / "nginx.conf").write_text(f"""daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
http {{
  access_log off; client_max_body_size 8m; client_body_buffer_size 8m;
  {" ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)}
  server {{
    listen 127.0.0.1:{port};
    location / {{
      include /etc/nginx/fastcgi_params;
      fastcgi_param SCRIPT_FILENAME {SHOP}/gallery.php;
      fastcgi_pass unix:{path};
    }}
  }}
}}
""")
    program = str(max(Path("/usr/sbin").glob("php-fpm*")))
    pool = [program, "--nodaemonize", "--allow-to-run-as-root", "-d", "ffi.enable=1", "-y", f"{folder}/php-fpm.conf"]
    with (
        started(["/usr/sbin/nginx", "-e", "stderr", "-c", f"{folder}/nginx.conf"]),
        started([*prefix, *pool]) as process,
    ):
        yield once_ready(Application(process, over_http(port)))


@contextlib.contextmanager
def gunicorn(options: Sequence[str], _folder: Path, prefix: Sequence[str]) -> Iterator[Application]:
    port = free_port()
    server = [*PYTHON, "-m", "gunicorn", f"--bind=127.0.0.1:{port}", f"--chdir={SHOP}", *options]
    with started([*prefix, *server, "work:application"]) as process:
        application = once_ready(Application(process, over_http(port)))
        # The other workers may still be importing.
        before = 0.0
        while before != (before := resident_mib(process)):
            time.sleep(0.3)
        yield application


@contextlib.contextmanager
def dask(folder: Path, prefix: Sequence[str]) -> Iterator[Application]:
    """Only the workers and their nanny are paced and measured."""
    address = f"tcp://127.0.0.1:{free_port()}"
    local = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    scheduler = [*PYTHON, "-m", "distributed.cli.dask_scheduler", f"--host={address}", *local]
    workers = [*PYTHON, "-m", "distributed.cli.dask_worker", address, "--host=127.0.0.1", *local, "--nworkers=2",
               "--nthreads=6", "--memory-limit=0", f"--local-directory={folder}", "--preload=work"]  # fmt: skip

    def work(kind: str, seed: int, size: int) -> object:
        return importlib.import_module("work").task(kind, seed, size)

    def do(task: Task) -> None:
        client.submit(work, task.kind, task.seed, task.size, pure=False).result(60)

    with (
        started(scheduler),
        started(["env", f"PYTHONPATH={SHOP}", *prefix, *workers]) as process,
        importlib.import_module("distributed").Client(address, timeout=60) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        yield once_ready(Application(process, do))


STARTERS: dict[str, Callable[[Path, Sequence[str]], contextlib.AbstractContextManager[Application]]] = {
    "Rails on puma": rails,
    "Sidekiq": sidekiq,
    "php-fpm with GD": php_fpm,
    "gunicorn, forked": partial(gunicorn, ["--workers=4"]),
    "gunicorn, threaded": partial(gunicorn, ["--workers=2", "--threads=8"]),
    "Dask workers": dask,
}
