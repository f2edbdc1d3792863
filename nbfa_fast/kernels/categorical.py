"""Categorical draws from products of two rows, such as φ_vk θ_kj.

Category k lies in lane k mod LANES. One vector pass keeps each lane's running sums, and the sums
across the lanes. A draw then picks a lane, and a category within it.
"""

import math
from typing import Any

import numpy as np

from nbfa_ref.types import Floats

from .compilation import inner_kernel, kernel
from .lanes import (
    LANES,
    count_ones,
    cumulate,
    last_lane,
    load,
    load_first,
    load_one,
    mask_bits,
    multiply_add,
    store,
)
from .streams import Stream, uniform

# A set of sums holds zeros, the sums across the lanes, zeros again, and the running sums.
ACROSS = LANES
RUNNING = 3 * LANES
SMALLEST_TOTAL = 2.0**-1022  # a subnormal one has too few bits to be shared out
NO_SHIFT = -0.0  # adding −0 changes no float, so the compiler drops it


@kernel
def aligned_rows(n_rows: int, length: int, dtype: Any) -> Floats:
    """Of whole vectors. Each starts a cache line, as a load or store across two costs double."""
    room = np.empty(n_rows * length + LANES, dtype)
    start = (-np.int64(room.ctypes.data) & 63) // room.itemsize
    return room[start : start + n_rows * length].reshape(n_rows, length)


@kernel
def new_sums(most_categories: int, n_sets: int, dtype: Any = np.float64) -> Floats:
    """A row for each set of sums."""
    sums = aligned_rows(n_sets, RUNNING + (most_categories & -LANES) + LANES, dtype)
    sums[:] = 0
    return sums


@inner_kernel
def weigh(
    a: Floats, a_at: int, shift: float, b: Floats, b_at: int, n: int, sums: Floats, row: int
) -> None:
    """Fills a row of `sums` for the n weights (a[a_at + k] + shift) · b[b_at + k]."""
    at = row * sums.shape[1]
    whole = n & -LANES
    running = load(sums, at)
    for k in range(0, whole, LANES):
        running = multiply_add(load(a, a_at + k) + shift, load(b, b_at + k), running)
        store(sums, at + RUNNING + k, running)
    last_a = load_first(a, a_at + whole, n - whole)
    last_b = load_first(b, b_at + whole, n - whole)
    store(sums, at + ACROSS, cumulate(multiply_add(last_a + shift, last_b, running)))


@inner_kernel
def total_of_products(a: Floats, a_at: int, b: Floats, b_at: int, n: int) -> float:
    """Σ_k a[a_at + k] · b[b_at + k], where no draw needs the running sums."""
    whole = n & -LANES
    total = load_first(a, a_at + whole, n - whole) * load_first(b, b_at + whole, n - whole)
    for k in range(0, whole, LANES):
        total = multiply_add(load(a, a_at + k), load(b, b_at + k), total)
    return last_lane(cumulate(total))


@kernel
def weigh_alone(weights: Floats) -> Floats:
    sums = new_sums(len(weights), 1)
    weigh(weights, 0, NO_SHIFT, np.ones(len(weights)), 0, len(weights), sums, 0)
    return sums


@inner_kernel
def total_weight(sums: Floats, row: int) -> float:
    return load_one(sums, row * sums.shape[1] + ACROSS + LANES - 1)


@inner_kernel
def quantile(sums: Floats, row: int, n: int, level: float) -> int:
    """An index below n. For a uniform level, it has the chance of its weight up to rounding."""
    at = row * sums.shape[1]
    total = total_weight(sums, row)
    if not SMALLEST_TOTAL <= total < math.inf:
        raise FloatingPointError("the weights of a categorical draw do not have a positive sum")
    target = level * total
    lane = count_ones(mask_bits(load(sums, at + ACROSS) < target))
    within = target - load_one(sums, at + ACROSS + lane - 1)
    passed = 0
    for k in range(0, n & -LANES, LANES):
        passed += load_one(sums, at + RUNNING + k + lane) < within
    return min(passed * LANES + lane, n - 1)


@inner_kernel
def categorical(sums: Floats, row: int, n: int, stream: Stream) -> int:
    return quantile(sums, row, n, uniform(stream))
