"""ASGI middleware that collects once a response has been sent, if no other request is in flight."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from . import _in_flight, is_loaded


class Middleware:
    def __init__(self, app: Callable[..., Awaitable[None]]) -> None:
        self.app = app

    async def __call__(self, scope: Mapping[str, Any], receive: object, send: object) -> None:
        if scope["type"] != "http" or not is_loaded():
            return await self.app(scope, receive, send)
        _in_flight.enter()
        is_sent = False  # After an exception, the server has yet to answer.
        try:
            await self.app(scope, receive, send)
            is_sent = True
        finally:
            _in_flight.leave(is_sent=is_sent)
