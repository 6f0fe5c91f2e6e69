"""A phase change: loads data that stays alive, then makes garbage.

usage: py_phases.py LOADED_MIB JOBS
"""
import sys


class Job:
    def __init__(self, source):
        self.copy = source * 3
        self.job = self


index = [[i] for i in range(500_000)]
data = [bytes([i % 251]) * (1 << 20) for i in range(int(sys.argv[1]))]
print(sum(Job(data[i % len(data)]).copy[-1] for i in range(int(sys.argv[2]))))
