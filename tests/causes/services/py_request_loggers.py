"""Each request asks for a logger of its own name, and the logging module keeps them all."""
import logging
import time

for number in range(70_000):
    logging.getLogger(f"shop.request-{number}").debug("served")
    if number % 500 == 0:
        time.sleep(0.03)
