"""The time at which the work of this process must end, under a budget."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

_end = math.inf


class OutOfTime(BaseException):
    """Like an interruption, it must not be taken for an error of the code under test."""


@contextmanager
def ending_at(end: float) -> Iterator[None]:
    """`end` is by `time.time`, which all processes share."""
    global _end
    outer = _end
    _end = min(end, outer)
    try:
        yield
    finally:
        _end = outer


def seconds_left() -> float:
    return _end - time.time()


def require_time() -> None:
    if seconds_left() <= 0:
        raise OutOfTime
