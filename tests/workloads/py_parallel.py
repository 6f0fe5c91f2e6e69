"""Threads that do nothing but call malloc, in C and without the GIL: the worst case for few arenas.

usage: py_parallel.py THREADS [MIB_THAT_THEY_KEEP]
"""
import ctypes
import re
import sys
from concurrent.futures import ThreadPoolExecutor

libc = ctypes.CDLL(None)
threads, kept_mib = ([int(argument) for argument in sys.argv[1:]] + [0])[:2]
PATTERN = "|".join(re.escape(f"word{n}") + "[a-f]+(x|y)*" for n in range(150)).encode()


def compile_patterns(count):
    """glibc's compiler of regular expressions makes thousands of small blocks."""
    kept = [bytes(16 << 10) for _ in range(kept_mib * 64 // threads)]
    compiled = ctypes.create_string_buffer(256)
    for _ in range(count):
        assert libc.regcomp(compiled, PATTERN, 1) == 0
        libc.regfree(compiled)
    return count + len(kept)


with ThreadPoolExecutor(threads) as pool:
    print(sum(pool.map(compile_patterns, [1600 // threads] * threads)))
