"""One line is at fault, beside one that allocates more and frees it at once.

usage: blame.py leak|garbage ROUNDS
"""
import sys

import numpy as np


class Job:
    def __init__(self, value):
        self.data = np.full(1 << 17, value, dtype="f8")  # At fault: garbage.
        self.on_done = self.result

    def result(self):
        return int(self.data[0])


def remember(cache, value):
    cache[value] = np.full(1 << 15, value, dtype="f8")  # At fault: leak.
    return int(cache[value][0])


def scratch(value):
    return int(np.full(1 << 18, value, dtype="f8").sum())


kept = {}
total = 0
for number in range(int(sys.argv[2])):
    total += scratch(number)
    total += remember(kept, number) if sys.argv[1] == "leak" else Job(number).on_done()
print(total)
