"""What `fit.json` shares with the gate's reports."""

import math


def finite_or_none(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    if value is None or not math.isfinite(value):
        return None
    return value
