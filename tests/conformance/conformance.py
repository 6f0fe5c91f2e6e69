import gc
import os
import sys


def garbage():
    for _ in range(int(sys.argv[2])):
        cycle = [b"x" * (1 << 20)]
        cycle.append(cycle)


mode, phases = sys.argv[1], []
if mode == "disabled":
    gc.disable()
gc.callbacks.append(lambda phase, info: phases.append(phase))
garbage()
if mode == "own":
    for _ in range(10):
        gc.collect()
if mode == "fork":
    if os.fork() == 0:
        sys.exit(garbage())
    assert os.wait()[1] == 0
if mode in ("disabled", "hooks"):
    assert bool(phases) == (mode == "hooks")
print("ok")
