"""Counts the requests that have begun and not ended.

A collection stops every thread and task, so the process is at a quiet point only when there are none.
"""

import threading

from . import quiet_point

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
