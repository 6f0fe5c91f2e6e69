"""Keeps a local Dask cluster busy, prints its figures, and waits for its input to close.

usage: dask_cluster.py PATH SECONDS ARRAYS_PER_TASK MIB_PER_ARRAY
"""

import json
import statistics
import sys
import tempfile
import time

from distributed import Client, LocalCluster, as_completed


def task(path, arrays=1, mib=0):
    import handlers

    return sum(len(handlers.handle(path, mib)) for _ in range(arrays))


def keep_busy(client, work, seconds):
    """Returns each task's latency, with eight in flight."""
    sent, latencies, running = {}, [], as_completed(with_results=True)

    def submit():
        future = client.submit(task, *work, pure=False)
        sent[future.key] = time.perf_counter()
        running.add(future)

    deadline = time.perf_counter() + seconds
    for _ in range(8):
        submit()
    for future, _ in running:
        latencies.append(time.perf_counter() - sent.pop(future.key))
        if time.perf_counter() < deadline:
            submit()
    return latencies


if __name__ == "__main__":
    seconds, work = float(sys.argv[2]), [sys.argv[1], *map(int, sys.argv[3:])]
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", memory_limit=0,
                     dashboard_address="127.0.0.1:0", local_directory=folder) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        client.run(task, "/plain")
        keep_busy(client, work, 1)
        start = time.perf_counter()
        latencies = keep_busy(client, work, seconds)
        rate = len(latencies) / (time.perf_counter() - start)
        percentiles = statistics.quantiles(latencies, n=100, method="inclusive")
        print(json.dumps([rate, 1000 * percentiles[49], 1000 * percentiles[98]]), flush=True)
        sys.stdin.read()
