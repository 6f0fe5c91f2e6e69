"""Serves a request each millisecond beside a large live heap, and prints the longest gap between two and the
99.9th percentile, in ms. Each request drops a buffer in a cycle, or every fourth keeps one.

usage: py_stalls.py garbage|kept REQUESTS LIVE_OBJECTS
"""
import os
import sys
import time

garbage = sys.argv[1] == "garbage"
requests, objects = map(int, sys.argv[2:])
live = [[] for _ in range(objects)]
gaps = []
start = last = time.monotonic()
for i in range(requests):
    time.sleep(max(start + i / 1000 - time.monotonic(), 0))
    if garbage or i % 4 == 0:
        cycle = [b"x" * (256 << 10)]
        cycle.append(cycle)
        if not garbage:
            live.append(cycle)
    now = time.monotonic()
    gaps.append((now - last) * 1000)
    last = now
gaps.sort()
print(gaps[-1], gaps[-1 - requests // 1000], flush=True)
os._exit(0)  # Freeing the heap is no part of serving.
