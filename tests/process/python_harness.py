"""Runs a few lines under each Python that is installed."""

import textwrap

from harness import paced

PRELUDE = """
import gc, os, sys, threading, time
class Cycle:
    def __init__(self, size=1 << 20):
        self.data = b"x" * size
        self.me = self
def garbage(count, kind=Cycle):
    for _ in range(count):
        kind()
def resident_mib():
    return int(open("/proc/self/statm").read().split()[1]) // 256
def helper_switches():
    for task in os.listdir("/proc/self/task"):
        status = open(f"/proc/self/task/{task}/status").read()
        if "gcpace" in status:
            return [int(line.split()[1]) for line in status.splitlines() if "_switches" in line]
"""
MINORS_ONLY = ["--policy", "ruby", "--old-limit-max", "64G", "--old-limit", "64G"]


def runner(interpreter):
    def run_code(code, *flags, **options):
        code = PRELUDE + textwrap.dedent(code)
        done = paced(interpreter, "-W", "always", "-W", "ignore::ResourceWarning", "-c", code,
                     flags=flags, **options)  # fmt: skip
        assert done.stderr == ""
        return done

    return run_code
