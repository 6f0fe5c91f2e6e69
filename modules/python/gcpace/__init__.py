"""Talks to the gcpace that is loaded into this process. Without one, every call does nothing."""

from __future__ import annotations

import json
from typing import Any, Callable

__all__ = ["is_loaded", "quiet_point", "stats"]

_SUMMARY_SIZE = 65536  # GCPACE_SUMMARY_SIZE

try:
    import ctypes

    # Not PyDLL: from 3.13 gcpace can have Python collect at once only if the call has let go of the GIL.
    _process = ctypes.CDLL(None)
    _get_summary: Callable[..., int] | None = _process.gcpace_get_summary
    _quiet_point: Callable[..., int] | None = _process.gcpace_quiet_point
except (AttributeError, ImportError, OSError, TypeError):  # No gcpace, no ctypes or no dynamic loader.
    _get_summary = _quiet_point = None


def is_loaded() -> bool:
    """Whether the calls reach gcpace."""
    return _quiet_point is not None


def stats() -> dict[str, Any] | None:
    """The fields of the summary, for this process as it stands now. None without gcpace."""
    if _get_summary is None:
        return None
    text = ctypes.create_string_buffer(_SUMMARY_SIZE)
    if _get_summary(text, ctypes.c_size_t(_SUMMARY_SIZE)) != 0:
        return None
    summary: dict[str, Any] = json.loads(text.value)
    return summary


def quiet_point() -> bool:
    """Call between two units of work, to collect now what is at least half due. True if there was any."""
    if _quiet_point is None or _quiet_point() == 0:
        return False
    # Off the main thread, Python collects at the next new container. A set is never a recycled one.
    set()
    return True
