"""Ends a process in which a user's function hangs, even inside compiled code."""

import faulthandler
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_RESETS = 1.0
_patience: float | None = None
_last_reset = 0.0


def still_alive() -> None:
    global _last_reset
    if _patience and time.monotonic() - _last_reset > _SECONDS_BETWEEN_RESETS:
        _last_reset = time.monotonic()
        assert sys.__stderr__
        seconds = _patience + _SECONDS_BETWEEN_RESETS
        faulthandler.dump_traceback_later(seconds, exit=True, file=sys.__stderr__)


@contextmanager
def watched(patience: float) -> Iterator[None]:
    """So many seconds without `still_alive` print where the process stands, and end it."""
    global _patience, _last_reset
    _patience = patience
    _last_reset = 0.0
    still_alive()
    try:
        yield
    finally:
        _patience = None
        faulthandler.cancel_dump_traceback_later()
