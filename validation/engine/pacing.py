"""Cuts a sample to what a budget of time allows."""

import math
import time
from collections.abc import Callable

_TRIAL_SHARE = 0.04


def affordable(work: Callable[[int], object], usual: int, least: int, seconds: float) -> int:
    """The size at which `work` ends within about so many seconds from now.

    The trials are thrown away, so the size tells nothing of the draws that a test will use.
    """
    if seconds == math.inf or least >= usual:
        return usual
    end = time.perf_counter() + seconds
    work(least)  # it pays for what is computed or compiled only once
    size = least
    while (started := time.perf_counter()) < end:
        work(size)
        now = time.perf_counter()
        if now - started >= _TRIAL_SHARE * seconds or 8 * size >= usual:
            return int(min(max(size * (end - now) / (now - started), least), usual))
        size *= 4
    return least
