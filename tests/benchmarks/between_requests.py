"""Tail latency under gcpace, without and with the middleware that collects between requests."""

import argparse
import contextlib
import itertools
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import COMMAND, ROOT, alternate, print_header, print_row
from server_control import APPLICATIONS, Connection, listening
from shop_control import Task, sidekiq

CLIENTS = 4  # As many as a server has threads, since puma keeps a thread for each open connection.
GUNICORN = "/usr/bin/python3 -B -m gunicorn --bind=127.0.0.1:{port} handlers:application"
UVICORN = "/usr/bin/python3 -B -m uvicorn --host=127.0.0.1 --port={port} --lifespan=off --no-access-log"
PUMA = "puma --bind=tcp://127.0.0.1:{port} --environment=production"
SEARCH_PATHS = [f"RUBYLIB={ROOT}/modules/ruby", f"PYTHONPATH={ROOT}/modules/python"]

Client = Callable[[], contextlib.AbstractContextManager[Callable[[], object]]]


@dataclass(frozen=True)
class Server:
    middleware: str
    command: str  # Empty for Sidekiq.
    keep_alive: Sequence[str]


SERVERS = {
    "Rack, puma": Server("rack", f"{PUMA} --threads={CLIENTS}:{CLIENTS}", ["yes", "no"]),
    "WSGI, forked gunicorn": Server("wsgi", GUNICORN, ["no"]),
    "WSGI, threaded gunicorn": Server("wsgi", f"{GUNICORN} --threads={CLIENTS}", ["yes", "no"]),
    "ASGI, uvicorn": Server("asgi", f"{UVICORN} handlers:asgi_application", ["yes", "no"]),
    "Sidekiq": Server("sidekiq", "", [""]),
}


@dataclass(frozen=True)
class Load:
    clients: int
    seconds: float
    share: float | None = None  # Of the rate that one client reaches. Without it, there are no gaps.


ONE_CLIENT = Load(1, 0.6)
LOADS = {
    "25%": Load(CLIENTS, 2, 0.25),
    "60%": Load(CLIENTS, 1.2, 0.6),
    "1 client, no gaps": ONE_CLIENT,
    f"{CLIENTS} clients, no gaps": Load(CLIENTS, 0.6),
}


@contextlib.contextmanager
def running(server: Server, middleware: str) -> Iterator[dict[str, Client]]:
    """Gives a client for each way to connect, once the server is warm."""
    prefix = ["env", *SEARCH_PATHS, f"MIDDLEWARE={middleware}", COMMAND, "run", "--quiet", "--"]
    clients: dict[str, Client]
    with contextlib.ExitStack() as stack:
        if server.command:
            port = stack.enter_context(listening(server.command, prefix)).port
            clients = {way: partial(Connection, port, "/garbage", way == "yes") for way in server.keep_alive}
        else:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            worker = stack.enter_context(sidekiq(folder, prefix, APPLICATIONS / "jobs.rb", CLIENTS))
            clients = {"": lambda: contextlib.nullcontext(partial(worker.do, Task("garbage", 0, 0)))}
        latencies_ms(clients[server.keep_alive[0]], Load(CLIENTS, 0.6))
        yield clients


def latencies_ms(client: Client, load: Load, full_rate: float = 0) -> list[float]:
    """A request is timed from when it was due, so one that had to wait for a client is not excused."""
    start = time.perf_counter()
    arrivals = None
    if load.share:
        chance, rate = random.Random(1), load.share * full_rate
        gaps = [chance.expovariate(rate) for _ in range(int(rate * load.seconds))]
        arrivals = iter(list(itertools.accumulate(gaps, initial=time.perf_counter() + 0.01)))

    def run_client(_number: int) -> list[float]:
        times = []
        with client() as request:
            for due in arrivals or itertools.takewhile(lambda now: now < start + load.seconds, clock()):
                if (early := due - time.perf_counter()) > 0:
                    time.sleep(early)
                request()
                times.append(1000 * (time.perf_counter() - due))
        return times

    with ThreadPoolExecutor(load.clients) as pool:
        return [each for times in pool.map(run_client, range(load.clients)) for each in times]


def clock() -> Iterator[float]:
    while True:
        yield time.perf_counter()


def run_loads(server: Server, middleware: str, full_rates: dict[str, float]) -> dict[tuple[str, str], list[float]]:
    with running(server, middleware) as clients:
        return {(way, name): latencies_ms(client, load, full_rates[way])
                for way, client in clients.items() for name, load in LOADS.items()}  # fmt: skip


def percentile(times: Sequence[float], share: float) -> float:
    return sorted(times)[int(share * len(times))]


def compare(name: str, rounds: int) -> None:
    server = SERVERS[name]
    with running(server, "") as clients:
        rates = {way: len(latencies_ms(client, ONE_CLIENT)) / ONE_CLIENT.seconds for way, client in clients.items()}
    jobs = {"without": partial(run_loads, server, "", rates),
            "with": partial(run_loads, server, server.middleware, rates)}  # fmt: skip
    runs = alternate(jobs, rounds)
    for number, (way, load) in enumerate(runs["with"][0]):
        sides = [[run[way, load] for run in runs[side]] for side in jobs]
        pooled = [[each for times in side for each in times] for side in sides]
        ratios = [percentile(ours, 0.99) / percentile(theirs, 0.99) for theirs, ours in zip(*sides)]
        print_row(
            "" if number else name,
            "" if number % len(LOADS) else way,
            load,
            " / ".join(f"{len(times) / rounds / LOADS[load].seconds:.0f}" for times in pooled),
            *(" / ".join(f"{percentile(times, share):.1f}" for times in pooled) for share in (0.5, 0.99, 0.999)),
            f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the servers whose name has one of these")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    print_header("Server", "Keep-alive", "Load", "Per second", "Median ms", "99% ms", "99.9% ms",
                 "99% with over without (range)")  # fmt: skip
    for name in SERVERS:
        if any(word in name for word in arguments.words or [""]):
            compare(name, arguments.rounds)
    return 0


if __name__ == "__main__":
    sys.exit(main())
