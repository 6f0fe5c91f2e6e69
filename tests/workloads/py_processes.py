"""Many small processes, which show what gcpace costs each one. usage: py_processes.py forks|sleepers|starts COUNT"""
import ctypes  # noqa: F401 - As numpy and many others load it.
import os
import subprocess
import sys
import time

kind, count = sys.argv[1], int(sys.argv[2])
for _ in range(count):
    if kind == "starts":
        subprocess.run([sys.executable, "-c", "import ctypes"], check=True)
    elif os.fork() == 0:
        time.sleep(2 if kind == "sleepers" else 0)
        os._exit(0)
    elif kind == "forks":
        os.wait()
for _ in range(count if kind == "sleepers" else 0):
    os.wait()
print(count)
