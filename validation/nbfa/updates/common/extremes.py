"""Made-up states at the far ends of what real data give, where a floor or a cap would bite.

The gate's few sweeps on simulated matrices never get there. It tests every update on each of these,
with a ledger for each, so that the many draws of an ordinary state do not drown a fault.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from nbfa_fast import State

from .made_up import MadeUp
from .visit import Visit


class Extreme(NamedTuple):
    description: str
    like: Callable[[Visit], Visit]  # as `MadeUp.like`
    # In place of the update's own. It takes one result, from a state whose law it knows.
    score: Callable[[Visit, Iterable[State]], None] | None = None
    least_draws: int = 1  # whatever they cost


_SMALL = MadeUp(
    factors=6,
    tables=900,
    covariates=300,
    samples=20,
    gamma0=0.02,
    c0=1e-4,
    eta=0.005,
    r_scale=1e-5,
    c_scale=1e-4,
    exposure_scale=1e-4,
)
_LARGE = MadeUp(
    factors=2,
    tables=20_000,
    covariates=3,
    samples=2,
    gamma0=300.0,
    c0=0.01,
    eta=200.0,
    r_scale=1000.0,
    c_scale=1000.0,
    exposure_scale=15.0,
)
_MANY_SAMPLES = MadeUp(
    factors=12,
    tables=5000,
    covariates=100,
    samples=5000,
    gamma0=50.0,
    c0=1000.0,
    eta=0.05,
    r_scale=0.01,
)

EXTREMES = (
    Extreme("small parameters", _SMALL.like),
    Extreme("large parameters and counts", _LARGE.like),
    Extreme("many short samples", _MANY_SAMPLES.like),
)
