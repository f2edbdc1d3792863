"""Draws that are decided in 32 bits, where a bound on the rounding shows that 64 bits would agree.

The few others are left to 64 bits, with the same uniforms. So no draw depends on the 32 bits. The
sums are laid out as in `categorical`, and n is a whole number of vectors.
"""

import math
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import ACROSS, RUNNING, total_weight
from .compilation import inner_kernel, kernel
from .lanes import (
    LANES,
    Lanes,
    count_ones,
    cumulate,
    load,
    load_first,
    load_one,
    mask_bits,
    multiply_add,
    store,
    where,
)

UNDECIDED = -1
# A smaller entry becomes 0, so that no product is subnormal, which is slow. A larger one becomes
# infinite, which leaves its cells undecided. So a weight that is dropped is below their product.
SMALLEST = 2.0**-63
LARGEST = 2.0**20


@inner_kernel
def _in_range(x: Lanes) -> Lanes:
    return where(x < SMALLEST, 0.0, where(x > LARGEST, math.inf, x))


@kernel
def round_rows(values: Floats, start: Counts, out: Floats, out_start: Counts) -> None:
    """Copies each chain's columns to 32 bits, and fills up its last vector with zeros."""
    for row in range(len(values)):
        for chain in range(len(start) - 1):
            at = row * values.shape[1] + start[chain]
            to = row * out.shape[1] + out_start[chain]
            n = start[chain + 1] - start[chain]
            last = (n - 1) & -LANES
            for k in range(0, last, LANES):
                store(out, to + k, _in_range(load(values, at + k)))
            store(out, to + last, _in_range(load_first(values, at + last, n - last)))


@inner_kernel
def _step(a: Floats, b: Floats, at: Any, k: int, running: Lanes, sums: Floats) -> Lanes:
    running = multiply_add(load(a, at[0] + k), load(b, at[1] + k), running)
    store(sums, at[2] + RUNNING + k, running)
    return running


@inner_kernel
def weigh_four(a: Floats, b: Floats, places: Any, n: int, sums: Floats) -> None:
    """Four sets of sums side by side, so that the CPU need not wait for any one. Each of the
    `places` says where its weights start in a and in b, and where its set starts."""
    first, second, third, fourth = places
    w = x = y = z = load(sums, 0)
    for k in range(0, n, LANES):
        w = _step(a, b, first, k, w, sums)
        x = _step(a, b, second, k, x, sums)
        y = _step(a, b, third, k, y, sums)
        z = _step(a, b, fourth, k, z, sums)
    store(sums, first[2] + ACROSS, cumulate(w))
    store(sums, second[2] + ACROSS, cumulate(x))
    store(sums, third[2] + ACROSS, cumulate(y))
    store(sums, fourth[2] + ACROSS, cumulate(z))


@inner_kernel
def rounding_bound(total: float, n: int) -> Any:
    """Twice what a sum of the weights, or a target drawn from their total, can be off by.

    Each rounding is within 2^−24 of the total. A weight has three, its lane adds one for each
    vector, and the sums across the lanes, the target and the differences add fewer than 13.
    """
    return np.float32((n // LANES + 16) * 2.0**-23) * total + np.float32(n * 2 * SMALLEST * LARGEST)


@inner_kernel
def rough_quantile(sums: Floats, bits: Counts, row: int, n: int, level: float) -> int:
    """`categorical.quantile`, or UNDECIDED if the target is near an end of its category.

    `bits` is `sums` seen as unsigned integers, which keep the order and compare faster.
    """
    at = row * sums.shape[1]
    total = total_weight(sums, row)
    target = level * total
    lane = count_ones(mask_bits(load(sums, at + ACROSS) < target))
    within = np.float32(target - load_one(sums, at + ACROSS + lane - 1))
    passed = 0
    at += RUNNING + lane
    for k in range(0, n - LANES, LANES):
        passed += load_one(bits, at + k) < within.view(np.uint32)
    at += passed * LANES
    room = min(within - load_one(sums, at - LANES), load_one(sums, at) - within)
    return passed * LANES + lane if room > rounding_bound(total, n) else UNDECIDED
