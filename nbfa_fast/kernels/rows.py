"""Rows of floats that fill whole vectors, and a categorical draw from a row of logarithms."""

import math
from typing import NamedTuple

from nbfa_ref.types import Floats

from .categorical import NO_SHIFT, categorical, new_sums, weigh
from .compilation import inner_kernel, kernel
from .elementary import exp
from .lanes import LANES, cumulate, last_lane, load, store, where
from .streams import Stream


@kernel
def new_row(n: int) -> Floats:
    """At least n zeros. They start a cache line, as a load across two costs double."""
    return new_sums(n, 1)[0, : (n + LANES - 1) & -LANES]


@inner_kernel
def sum_of(row: Floats) -> float:
    sums = load(row, 0)
    for k in range(LANES, len(row), LANES):
        sums = sums + load(row, k)  # a vector of lanes has no +=
    return last_lane(cumulate(sums))


class Choice(NamedTuple):
    log_weights: Floats  # −∞ fills its last vector
    ones: Floats
    largest: Floats  # (LANES,)
    sums: Floats


@kernel
def new_choice(n: int) -> Choice:
    ones = new_row(n)
    ones[:] = 1.0
    return Choice(new_row(n), ones, new_row(LANES), new_sums(n, 1))


@inner_kernel
def choose(choice: Choice, n: int, stream: Stream) -> int:
    """One of n, by the log weights, which it overwrites."""
    weights = choice.log_weights
    largest = load(weights, 0)
    for k in range(LANES, len(weights), LANES):
        largest = where(load(weights, k) > largest, load(weights, k), largest)
    store(choice.largest, 0, largest)
    top = -math.inf
    for lane in range(LANES):
        top = max(top, choice.largest[lane])
    for k in range(0, len(weights), LANES):
        store(weights, k, exp(load(weights, k) - top))
    weigh(weights, 0, NO_SHIFT, choice.ones, 0, n, choice.sums, 0)
    return categorical(choice.sums, 0, n, stream)
