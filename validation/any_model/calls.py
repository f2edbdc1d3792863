"""Calls a user's functions, and checks the arguments that come with them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real

from ..engine.outcome import SubjectError
from ..runtime.deadline import require_time
from ..runtime.errors import UsageError, their_traceback
from ..runtime.watchdog import still_alive


def raised(name: str, error: Exception) -> SubjectError:
    if isinstance(error, SubjectError):
        return error
    return SubjectError(f"{name} raised", f" {their_traceback(error)}")


@contextmanager
def calling(name: str) -> Iterator[None]:
    require_time()
    still_alive()
    try:
        yield
    except Exception as error:
        raise raised(name, error) from None


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise UsageError(f"{name} must be a positive number, got {value!r}")


def require_count(name: str, value: object) -> None:
    if not (isinstance(value, Integral) and int(value) > 0):
        raise UsageError(f"{name} must be a positive integer, got {value!r}")


def require_false_alarm(value: object) -> None:
    if not (isinstance(value, Real) and 1e-30 <= float(value) < 1):
        raise UsageError(f"false_alarm must be at least 1e-30 and below 1, got {value!r}")


def require_functions(**functions: object) -> None:
    """Each may be None."""
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise UsageError(f"{name} must be a function, got {function!r:.60}")
