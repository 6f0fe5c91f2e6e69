"""What is hardest for a reader of Python's frames. It needs only the standard library.

usage: hard.py CASE
"""
import asyncio
import copy
import ctypes
import os
import sys
import threading
import time
import weakref
import zlib

MIB = 1 << 20
kept = []


def in_threads(count, work):
    running = [threading.Thread(target=work) for _ in range(count)]
    for thread in running:
        thread.start()
    for thread in running:
        thread.join()


def threads():
    """ctypes releases the GIL for each call."""
    malloc = ctypes.CDLL(None).malloc

    def work():
        for _ in range(40):
            malloc(MIB // 8)  # At fault: threads.
            zlib.compress(bytes(5000))

    in_threads(32, work)


def recursion():
    nested = bytearray(MIB)
    for _ in range(300):
        nested = [nested]
    for _ in range(100):
        kept.append(copy.deepcopy(nested))  # At fault: recursion.


def generators():
    async def chunks():
        for _ in range(100):
            await asyncio.sleep(0)
            yield bytearray(MIB)  # At fault: generators.

    async def gather():
        kept.extend([chunk async for chunk in chunks()])

    asyncio.run(gather())


def finalizers():
    """They run while a frame that has returned is cleared, and while its code is freed."""

    class Dropped:
        def __del__(self):
            kept.append(bytearray(MIB // 16))  # At fault: finalizers.

    for _ in range(1500):
        names = {"Dropped": Dropped}
        exec("def once():\n    local = Dropped()\n    del globals()['once']", names)
        kept.append(weakref.ref(names["once"].__code__, lambda _: bytes(9000)))
        exec("once()", names)


def tracing():
    def trace(frame, event, argument):
        bytes(9000)
        return trace

    def keep():
        kept.append(bytearray(MIB))  # At fault: tracing.

    sys.settrace(trace)
    for _ in range(100):
        keep()


def constructors():
    class Page:
        def __init__(self):
            self.data = bytearray(MIB // 16)  # At fault: constructors.

    for _ in range(1500):
        kept.append(Page())


def daemons():
    """Python frees these threads' frames at exit, while they allocate without the GIL."""

    def work():
        while True:
            zlib.compress(bytes(100))

    for _ in range(8):
        threading.Thread(target=work, daemon=True).start()
    kept.append(bytearray(100 * MIB))  # At fault: daemons.
    time.sleep(0.05)


def fork():
    for _ in range(3):
        if os.fork() == 0:
            for _ in range(100):
                kept.append(bytearray(MIB))  # At fault: fork.
            return
        os.wait()


globals()[sys.argv[1]]()
print("done")
