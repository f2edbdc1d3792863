"""Checks without sampling error: two ways to compute the same numbers must agree."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .outcome import FAIL, PASS, Outcome

TOLERANCE = 1e-9
LARGEST_ERROR = "largest error"


class Identity(NamedTuple):
    name: str
    left: Any
    right: Any
    tolerance: float = TOLERANCE


def largest_error(identity: Identity) -> float:
    """Relative where the values exceed 1. Equal infinities agree, and NaN agrees with nothing."""
    left, right = np.broadcast_arrays(np.asarray(identity.left, float), identity.right)
    with np.errstate(invalid="ignore"):
        errors = np.where(left == right, 0.0, np.abs(left - right) / np.maximum(np.abs(right), 1))
    return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(initial=0.0))


def judge_identities(identities: Iterable[Identity]) -> Outcome:
    n = 0
    worst = 0.0
    for identity in identities:
        try:
            n += np.broadcast(identity.left, identity.right).size
        except ValueError:
            detail = f"{identity.name} has the wrong shape, {np.shape(identity.left)}"
            return Outcome(FAIL, n, detail=detail, statistic=identity.name)
        error = largest_error(identity)
        if error > identity.tolerance:
            detail = f"{identity.name} is off by {error:.3g}"
            effect = error if np.isfinite(error) else None
            return Outcome(FAIL, n, detail=detail, statistic=identity.name, effect=effect)
        worst = max(worst, error)
    if n == 0:
        raise ValueError("the check compared nothing")
    return Outcome(PASS, n, detail=f"{LARGEST_ERROR} {worst:.0e}")
