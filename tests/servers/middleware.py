"""WSGI and ASGI middleware that collects once a response has been sent, if no other request is in flight.

It is here to be measured. docs/servers.md says why it is not in the package.
"""

from __future__ import annotations

import threading
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sized
from typing import Any, cast

from gcpace import is_loaded, quiet_point

_lock = threading.Lock()
_count = 0


def enter() -> None:
    global _count
    with _lock:
        _count += 1


def leave(*, is_sent: bool) -> None:
    global _count
    with _lock:
        _count -= 1
        is_last = _count == 0
    if is_last and is_sent:
        quiet_point()


class _Body:
    def __init__(self, body: Iterable[bytes]) -> None:
        self._body = body
        self._is_open = True

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._body)

    def close(self) -> None:
        """The server calls this after the last byte."""
        try:
            if hasattr(self._body, "close"):
                self._body.close()
        finally:
            if self._is_open:
                self._is_open = False
                leave(is_sent=True)


class _SizedBody(_Body):
    """Some servers work out the Content-Length of a body that has one part."""

    def __len__(self) -> int:
        return len(cast(Sized, self._body))


class Wsgi:
    def __init__(self, app: Callable[..., Iterable[bytes]]) -> None:
        self.app = app

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
        if not is_loaded():
            return self.app(environ, start_response)
        enter()
        try:
            body = self.app(environ, start_response)
        except BaseException:
            leave(is_sent=False)
            raise
        # The server must see its own wrapper, or it cannot use sendfile.
        file_wrapper = environ.get("wsgi.file_wrapper")
        if isinstance(file_wrapper, type) and isinstance(body, file_wrapper):
            leave(is_sent=False)
            return body
        return _SizedBody(body) if isinstance(body, Sized) else _Body(body)


class Asgi:
    def __init__(self, app: Callable[..., Awaitable[None]]) -> None:
        self.app = app

    async def __call__(self, scope: Mapping[str, Any], receive: object, send: object) -> None:
        if scope["type"] != "http" or not is_loaded():
            return await self.app(scope, receive, send)
        enter()
        is_sent = False  # After an exception, the server has yet to answer.
        try:
            await self.app(scope, receive, send)
            is_sent = True
        finally:
            leave(is_sent=is_sent)
