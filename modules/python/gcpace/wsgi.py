"""WSGI middleware that collects once a response has been sent, if no other request is in flight."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, cast

from . import _in_flight, is_loaded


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
                _in_flight.leave(is_sent=True)


class _SizedBody(_Body):
    """Some servers work out the Content-Length of a body that has one part."""

    def __len__(self) -> int:
        return len(cast(Sized, self._body))


class Middleware:
    def __init__(self, app: Callable[..., Iterable[bytes]]) -> None:
        self.app = app

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
        if not is_loaded():
            return self.app(environ, start_response)
        _in_flight.enter()
        try:
            body = self.app(environ, start_response)
        except BaseException:
            _in_flight.leave(is_sent=False)
            raise
        # The server must see its own wrapper, or it cannot use sendfile.
        file_wrapper = environ.get("wsgi.file_wrapper")
        if isinstance(file_wrapper, type) and isinstance(body, file_wrapper):
            _in_flight.leave(is_sent=False)
            return body
        return _SizedBody(body) if isinstance(body, Sized) else _Body(body)
