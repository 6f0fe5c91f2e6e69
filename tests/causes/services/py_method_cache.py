"""An unbounded cache on a method keeps every report, with its data frame."""
import functools
import time

import numpy
import pandas


class Report:
    def __init__(self, number):
        self.frame = pandas.DataFrame(numpy.random.default_rng(number).random((4000, 8)))

    @functools.lru_cache(maxsize=None)
    def total(self):
        return float(self.frame.sum().sum())


for number in range(700):
    Report(number).total()
    time.sleep(0.005)
