"""Control: memory rises and falls in batches that reference counting frees.

usage: py_batches.py BATCHES
"""
import sys
import zlib

live = [[i] for i in range(1_000_000)]
total = 0
for batch in range(int(sys.argv[1])):
    rows = [bytes([(batch + i) % 251]) * (64 << 10) for i in range(1500)]
    total += sum(map(zlib.adler32, rows))
    del rows
print(total)
