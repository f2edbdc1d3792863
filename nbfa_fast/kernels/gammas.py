"""Gamma draws in bulk: rejection trials without a branch, repeated on the entries that failed.

A trial takes three uniforms. The first comes from a random word, whose spare bits lead the second.
Most small shapes need only that word. A trial returns its draw, or −shape if it is rejected.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel
from .elementary import exp, log, sin, whole_number
from .lanes import LANES, Lanes, count_ones, load, mask_bits, multiply_add, sqrt, store, where
from .streams import SPARE, WIDTH, Stream, fill_uniform, fill_words, uniform_of

CHUNK = 16 * WIDTH  # entries at a time, so that the scratch arrays stay in the first cache
_FULL = CHUNK // 4  # a queue is worth its trials
_MASK_BITS = 4 * LANES
_LARGEST_POWER = 1000


@inner_kernel
def _stretched(shape: Lanes, word: Lanes) -> Lanes:
    """The envelope is x^(shape − 1) on (0, 1] and exp(−x) beyond, whose masses are as e to shape.
    Below 1, this uniform falls in the first part, and is x^shape."""
    return uniform_of(word) * (1.0 + shape * (1.0 / math.e))


@inner_kernel
def _try_small(shape: Lanes, word: Lanes, depth: Lanes, logarithm: Lanes) -> Lanes:
    """For a shape below 1 (Ahrens and Dieter, 1974). `depth` is −ln of the second uniform, and
    `logarithm` is of the stretched one if that is below 1, and otherwise of the third."""
    below_one = _stretched(shape, word) < 1.0
    power = exp(where(below_one, logarithm, depth) / where(below_one, shape, 1.0 - shape))
    x = where(below_one, power, 1.0 - logarithm)
    return where(x <= where(below_one, depth, power), x, 0.0 - shape)


@inner_kernel
def _try_large(shape: Lanes, word: Lanes, depth: Lanes, logarithm: Lanes) -> Lanes:
    """For a shape of 1 or more (Marsaglia and Tsang, 2000), on a Box–Muller normal."""
    d = shape - 1.0 / 3.0
    root = 1.0 + sqrt(logarithm / (-4.5 * d)) * sin(math.pi * (uniform_of(word) - 0.5))
    t = root - 1.0
    # Their z²/2 + d(1 − v + ln v), in a form that keeps its digits up to a shape of 10^24.
    log_chance = d * (3.0 * (log(root) - t) + t * t * (1.5 - t))
    return where((root > 0.0) & (log_chance + depth > 0.0), d * root * root * root, 0.0 - shape)


@inner_kernel
def _root_by_logarithm(values: Floats, words: Counts, n: int) -> None:
    """Replaces each small shape with its stretched uniform to the power 1/shape."""
    for i in range(0, n, LANES):
        shape = load(values, i)
        small = where(shape < 1.0, shape, -1.0)  # a negative power gives x > 1, which goes on
        stretched = _stretched(where(small > 0.0, small, 0.0), load(words, i))
        store(values, i, log(stretched) / small)
    for i in range(0, n, LANES):
        store(values, i, exp(load(values, i)))


@inner_kernel
def _root_by_squaring(values: Floats, words: Counts, n: int, power: int) -> None:
    """The same, where the shape is 1/power. A trial of any other shape goes on."""
    shape = 1.0 / power
    for i in range(0, n, LANES):
        square = _stretched(shape, load(words, i))
        x = square if power & 1 else square * 0.0 + 1.0
        bits = power >> 1
        while bits:
            square = square * square
            if bits & 1:
                x = x * square
            bits >>= 1
        is_that_shape = (load(values, i) >= shape) & (load(values, i) <= shape)
        store(values, i, where(is_that_shape, x, 2.0))


@inner_kernel
def _squeeze(values: Floats, words: Counts, shapes: Floats, left: Counts, power: int) -> None:
    """Ends each small trial that its word alone accepts, as exp(−x) ≥ 1 − x.

    The shapes move to `shapes`, and a bit of `left` marks each trial that goes on.
    """
    whole = len(values) & -LANES
    left[:] = 0
    for i in range(0, whole, LANES):
        store(shapes, i, load(values, i))
    if power:
        _root_by_squaring(values, words, whole, power)
    else:
        _root_by_logarithm(values, words, whole)
    for i in range(0, whole, LANES):
        limit = multiply_add(load(values, i), -SPARE, SPARE - 1)
        doubtful = whole_number(load(words, i) & (SPARE - 1)) > limit
        left[np.uint64(i // _MASK_BITS)] |= np.uint64(mask_bits(doubtful) << (i % _MASK_BITS))
    for i in range(whole, len(values)):
        shapes[i] = values[i]
        left[i // _MASK_BITS] |= np.uint64(1 << (i % _MASK_BITS))


class _Queue(NamedTuple):
    """The trials that go on."""

    place: Counts
    shape: Floats
    word: Counts


@kernel
def _new_queue(size: int) -> _Queue:
    return _Queue(np.empty(size, np.int64), np.ones(size), np.zeros(size, np.int64))


@inner_kernel
def _put(queue: _Queue, at: int, place: int, shape: float, word: int) -> None:
    i = np.uint64(at)
    queue.place[i] = place
    queue.shape[i] = shape
    queue.word[i] = word


@inner_kernel
def _try_queue(
    values: Floats, queue: _Queue, n: int, small: bool, noise: Floats, stream: Stream
) -> int:
    """A trial for each of the n entries. Those rejected stay, with new words, and are counted."""
    padded = (n + LANES - 1) & -LANES
    fill_uniform(noise, 2 * padded, stream)
    for i in range(0, n, LANES):
        spare = whole_number(load(queue.word, i) & (SPARE - 1))
        store(noise, i, 0.0 - log((spare + load(noise, i)) / SPARE))
    for i in range(0, n, LANES):
        stretched = _stretched(load(queue.shape, i), load(queue.word, i))
        third = load(noise, padded + i)
        store(noise, padded + i, log(where(stretched < 1.0, stretched, third) if small else third))
    for i in range(0, n, LANES):
        trial = load(queue.shape, i), load(queue.word, i), load(noise, i), load(noise, padded + i)
        store(noise, i, _try_small(*trial) if small else _try_large(*trial))
    staying = 0
    for i in range(n):
        values[np.uint64(queue.place[i])] = noise[i]
        to = np.uint64(staying)
        queue.place[to], queue.shape[to] = queue.place[i], queue.shape[i]
        staying += noise[i] < 0.0
    fill_words(queue.word, staying, stream)
    return staying


@kernel
def replace_with_gammas(values: Floats, stream: Stream, usual: float = 1.0) -> None:
    """Replaces each shape with a Gamma(shape, 1) draw, rounded to 0 below the smallest float.

    It is faster if most shapes equal `usual`, and that is 1/2, 1/3, …, as η mostly is.
    """
    power = round(1 / usual) if 1 / _LARGEST_POWER <= usual < 1 else 0
    if power and 1 / power != usual:
        power = 0
    size = min(len(values), _FULL + CHUNK) + WIDTH
    words = np.empty(size, np.int64)
    shapes = np.empty(size)
    noise = np.empty(2 * size)
    left = np.empty(CHUNK // _MASK_BITS, np.uint64)
    one = np.uint64(1)
    small = _new_queue(size)
    large = _new_queue(size)
    n_small = 0
    n_large = 0
    for start in range(0, len(values), CHUNK):
        chunk = values[start : start + CHUNK]
        fill_words(words, len(chunk), stream)
        _squeeze(chunk, words, shapes, left, power)
        for group in range(len(left)):
            bits = left[group]
            while bits:
                offset = group * _MASK_BITS + count_ones(~bits & (bits - one))
                i = np.uint64(offset)
                if not 0.0 <= shapes[i] < math.inf:
                    raise FloatingPointError("the shape of a gamma draw is negative or not finite")
                # Both queues get it and one keeps it, since a branch here is hard to foresee.
                _put(small, n_small, start + offset, shapes[i], words[i])
                _put(large, n_large, start + offset, shapes[i], words[i])
                n_small += shapes[i] < 1.0
                n_large += shapes[i] >= 1.0
                bits &= bits - one
        most = _FULL if start + CHUNK < len(values) else 0
        while n_small > most:
            n_small = _try_queue(values, small, n_small, True, noise, stream)
        while n_large > most:
            n_large = _try_queue(values, large, n_large, False, noise, stream)
