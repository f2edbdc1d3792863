"""Gamma draws in bulk: rejection trials without a branch, repeated on the entries that failed.

A trial takes a uniform and two exponentials. It returns its draw, or −shape if it is rejected.
"""

import math

import numpy as np

from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel
from .elementary import exp, log, sin
from .streams import WIDTH, Stream, fill_uniform

CHUNK = 16 * WIDTH  # entries at a time, so that the scratch arrays stay in the first cache


@inner_kernel
def _try_small(shape: float, piece: float, place: float, depth: float) -> float:
    """For a shape below 1 (Ahrens and Dieter, 1974).

    The envelope is x^(shape − 1) on (0, 1] and exp(−x) beyond, whose masses are as e to shape.
    """
    below_one = piece * (math.e + shape) < math.e
    power = exp((-place if below_one else depth) / (shape if below_one else 1.0 - shape))
    x = power if below_one else 1.0 + place
    return x if x <= (depth if below_one else power) else -shape


@inner_kernel
def _try_large(shape: float, angle: float, energy: float, depth: float) -> float:
    """For a shape of 1 or more (Marsaglia and Tsang, 2000), on a Box–Muller normal."""
    d = shape - 1.0 / 3.0
    root = 1.0 + math.sqrt(2.0 * energy / (9.0 * d)) * sin(math.pi * (angle - 0.5))
    t = root - 1.0
    # Their z²/2 + d(1 − v + ln v), in a form that does not cancel for a huge shape.
    log_chance = d * (3.0 * (log(root) - t) + t * t * (1.5 - t))
    return d * root * root * root if (root > 0.0) & (-depth < log_chance) else -shape


@inner_kernel
def _try_each(trial: Floats, small: bool, noise: Floats, stream: Stream) -> None:
    """A small trial rejects a large shape."""
    padded = (len(trial) + WIDTH - 1) // WIDTH * WIDTH
    fill_uniform(noise, 3 * padded, stream)
    for i in range(2 * padded):
        noise[i] = -log(noise[i])
    first, second, uniforms = noise[:padded], noise[padded:], noise[2 * padded :]
    if small:
        for i in range(len(trial)):
            result = _try_small(trial[i], uniforms[i], first[i], second[i])
            trial[i] = result if trial[i] < 1.0 else -trial[i]
    else:
        for i in range(len(trial)):
            trial[i] = _try_large(trial[i], uniforms[i], first[i], second[i])


@kernel
def _retry(values: Floats, queue: Counts, small: bool, noise: Floats, stream: Stream) -> None:
    """Until no place in `queue` holds a rejection. It is emptied from its end, by full chunks."""
    room, waiting = np.ones(CHUNK), len(queue)
    while waiting:
        pending = queue[max(waiting - CHUNK, 0) : waiting]
        trial = room[: (len(pending) + WIDTH - 1) // WIDTH * WIDTH]  # whole vectors
        for i in range(len(pending)):
            trial[i] = -values[pending[i]]
        _try_each(trial, small, noise, stream)
        waiting -= len(pending)
        for i in range(len(pending)):
            place, result = pending[i], trial[i]
            values[place] = result
            queue[np.uint64(waiting)] = place
            waiting += result < 0.0


@kernel
def replace_with_gammas(values: Floats, stream: Stream) -> None:
    """Replaces each shape with a Gamma(shape, 1) draw, rounded to 0 below the smallest float.

    Most shapes of Φ and Θ are small, so every entry first gets a small trial where it lies.
    """
    noise, queue, waiting = np.empty(3 * CHUNK), np.empty(len(values), np.uint64), 0
    for start in range(0, len(values), CHUNK):
        chunk, valid = values[start : start + CHUNK], True
        for i in range(len(chunk)):
            valid &= (chunk[i] >= 0.0) & (chunk[i] < math.inf)
        if not valid:
            raise FloatingPointError("the shape of a gamma draw is negative or not finite")
        _try_each(chunk, True, noise, stream)
        for i in range(len(chunk)):
            queue[np.uint64(waiting)] = start + i
            waiting += chunk[i] < 0.0
    n_small = 0
    for i in range(waiting):
        place = queue[i]
        queue[i], queue[np.uint64(n_small)] = queue[np.uint64(n_small)], place
        n_small += values[place] > -1.0
    for begin, end, small in ((0, n_small, True), (n_small, waiting, False)):
        _retry(values, queue[begin:end], small, noise, stream)
