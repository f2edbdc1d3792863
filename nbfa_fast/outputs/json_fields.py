"""What `fit.json` shares with the gate's reports."""

import math
import platform
from importlib.metadata import version


def environment(*more: str) -> dict[str, str]:
    """The versions on which a result depends, and those of `more` packages."""
    found = {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    for package in ("nbfa", "numpy", "scipy", "numba", "statsmodels", *more):
        found[package] = version(package)
    return found


def finite_or_none(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    if value is None or not math.isfinite(value):
        return None
    return value
