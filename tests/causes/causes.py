"""Does each named thing so many times, all in turns. usage: causes.py NAME=COUNT..."""

import gc
import mmap
import sys
import tempfile
import time

MIB = 1 << 20
KEPT = []


class Cycle:
    def __init__(self, data):
        self.me, self.data = self, data


def mapping():
    memory = mmap.mmap(-1, MIB, flags=mmap.MAP_PRIVATE)
    memory.write(b"x" * MIB)
    return memory


def file():
    with tempfile.TemporaryFile() as stored:
        stored.write(b"x" * 16 * MIB)
        stored.flush()
        KEPT.append(mmap.mmap(stored.fileno(), 0, flags=mmap.MAP_SHARED | mmap.MAP_POPULATE))


def objects():
    for _ in range(2000):
        KEPT.append("x" * 400 + str(len(KEPT)))


ACTIONS = {
    "leak": lambda: KEPT.append(b"x" * MIB),
    "garbage": lambda: Cycle(b"x" * MIB),
    "freed": lambda: b"x" * MIB,
    "mapped_leak": lambda: KEPT.append(mapping()),
    "mapped_garbage": lambda: Cycle(mapping()),
    "objects": objects,
    "file": file,
}
counts = {name: int(count) for name, count in (word.split("=") for word in sys.argv[1:])}
if counts.pop("disabled", 0):
    gc.disable()
KEPT.append(b"x" * MIB * counts.pop("data", 0))
if "holes" in counts:
    KEPT.append([b"x" * 32768 for _ in range(32 * counts.pop("holes"))][::32])
if "spike" in counts:
    spike = b"x" * MIB * counts.pop("spike")
    time.sleep(0.2)
    del spike
# Otherwise start-up, which depends on what is installed, decides when Python next collects by itself.
if counts.pop("collected", 0):
    gc.collect(0)
wait_s = counts.pop("wait", 0)
for step in range(max(counts.values(), default=0)):
    for name, count in counts.items():
        if step * count % max(counts.values()) < count:
            ACTIONS[name]()
for _ in range(wait_s * 100):
    time.sleep(0.01)
    bytes(100_000)
