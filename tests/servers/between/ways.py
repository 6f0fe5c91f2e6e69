"""Shows when the middleware collects, through files in the folder MARKS.

/garbage leaves 40 MiB, whose finalizer waits until the client has its answer. /hold stays in flight until it is
released, and /fail raises. No answer has a Content-Length, so none is complete before its last chunk.
"""

import asyncio
import gc
import os
import time
from pathlib import Path

from gcpace import asgi, wsgi

MARKS = Path(os.environ["MARKS"])


def mark_and_wait(mark, release):
    (MARKS / mark).touch()
    while not (MARKS / release).exists():
        time.sleep(0.01)


class Garbage:
    def __init__(self):
        self.data = b"x" * (40 << 20)
        self.me = self

    def __del__(self):
        mark_and_wait("collecting", "answered")


def handle(path):
    if path == "/garbage":
        gc.set_threshold(100_000)  # Or Python might come first.
        gc.collect()
        Garbage()
    elif path == "/hold":
        mark_and_wait("holding", "released")
    elif path == "/fail":
        raise RuntimeError("on purpose")
    return b'{"pid": %d}' % os.getpid()


@wsgi.Middleware
def application(environ, start_response):
    body = handle(environ["PATH_INFO"])
    start_response("200 OK", [])
    return [body]


@asgi.Middleware
async def asgi_application(scope, _receive, send):
    body = await asyncio.to_thread(handle, scope["path"]) if scope["path"] == "/hold" else handle(scope["path"])
    await send({"type": "http.response.start", "status": 200})
    await send({"type": "http.response.body", "body": body})
