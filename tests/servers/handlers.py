"""The work of the WSGI and ASGI applications and of the Dask tasks."""

import gc
import itertools
import json
import os
import time
from pathlib import Path

import numpy as np

# What an application keeps, and so what a full collection has to mark.
ROWS = [{"id": i, "name": f"row number {i}", "tags": []} for i in range(100_000)]
COLLECT_EVERY = int(os.environ.get("COLLECT_EVERY", "0"))
served = itertools.count(1)


class Frame:
    """Refers to itself, so that only the cycle collector frees its array."""

    def __init__(self, mib):
        self.pixels = np.ones(mib << 17)
        self.on_done = self.brightness

    def brightness(self):
        return self.pixels.mean()


def handle(path, mib=2):
    if path == "/garbage":
        Frame(mib).on_done()
    number = next(served)
    if COLLECT_EVERY and number % COLLECT_EVERY == 0:
        gc.collect()
    start = number % 1000 * 100
    return json.dumps({"pid": os.getpid(), "rows": ROWS[start:start + 100]}).encode()


def application(environ, start_response):
    if environ["PATH_INFO"] == "/slow":
        Path(environ["QUERY_STRING"]).touch()
        time.sleep(1)
    body = handle(environ["PATH_INFO"])
    start_response("200 OK", [("Content-Length", str(len(body)))])
    return [body]


async def asgi_application(scope, _receive, send):
    body = handle(scope["path"])
    await send({"type": "http.response.start", "status": 200, "headers": [(b"content-length", b"%d" % len(body))]})
    await send({"type": "http.response.body", "body": body})


if os.environ.get("MIDDLEWARE") == "wsgi":
    from middleware import Wsgi

    application = Wsgi(application)
elif os.environ.get("MIDDLEWARE") == "asgi":
    from middleware import Asgi

    asgi_application = Asgi(asgi_application)
