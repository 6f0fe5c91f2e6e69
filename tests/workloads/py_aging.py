"""Garbage that dies old: sessions in cycles sit in a cache through many young collections.

usage: py_aging.py SESSIONS
"""
import sys
from collections import deque


class Session:
    def __init__(self, number):
        self.buffer = bytearray([number % 251]) * (512 << 10)
        self.history = [[step] for step in range(400)]
        self.owner = self


live = [[i] for i in range(500_000)]
cache = deque(maxlen=60)
total = 0
for number in range(int(sys.argv[1])):
    cache.append(Session(number))
    total += cache[0].buffer[-1]
print(total)
