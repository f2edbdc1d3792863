"""Uniform numbers inside the kernels, where a call to NumPy's generator would cost the most.

A stream is WIDTH copies of Doty-Humphrey's SFC64, which NumPy also offers, stepped side by side.
Their whole state is drawn from the caller's generator.
"""

from typing import Any, TypeAlias

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from .compilation import inner_kernel
from .lanes import Lanes, float_of, load, store

WIDTH = 32
SPARE = 2**12  # the values of the lowest bits of a word, which its uniform leaves unused

# Every copy's a, then b, then c, then counter; then words drawn ahead, and how many are left.
Stream: TypeAlias = Counts

_A, _B, _C, _COUNTER, _AHEAD = range(0, 5 * WIDTH, WIDTH)
_N_AHEAD = 4 * WIDTH
_LEFT = _AHEAD + _N_AHEAD
_BITS_OF_ONE = 0x3FF << 52


def new_streams(n: int, rng: Rng) -> Counts:
    streams = np.zeros((n, _LEFT + 8), dtype=np.uint64)  # with a cache line between two threads
    streams[:, :_AHEAD] = rng.integers(2**64, size=(n, _AHEAD), dtype=np.uint64)
    return streams


def new_stream(rng: Rng) -> Stream:
    return new_streams(1, rng)[0]


@inner_kernel
def uniform_of(word: Any) -> Any:
    """Of a word or a vector of them: the middle of one of 2^52 equal parts of (0, 1)."""
    return float_of(((word >> 12) & (2**52 - 1)) | _BITS_OF_ONE) - (1.0 - 2.0**-53)


@inner_kernel
def _stepped(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The next word and the next state, of one copy or of a vector of them."""
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    next_a = b ^ (b >> np.uint64(11))
    return word, next_a, c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1)


@inner_kernel
def _next_word(stream: Stream, copy: int) -> Any:
    """For a loop over all the copies, which the compiler turns into vector operations."""
    word, a, b, c, counter = _stepped(
        stream[_A + copy], stream[_B + copy], stream[_C + copy], stream[_COUNTER + copy]
    )
    stream[_A + copy] = a
    stream[_B + copy] = b
    stream[_C + copy] = c
    stream[_COUNTER + copy] = counter
    return np.int64(word)


@inner_kernel
def next_uniforms(stream: Stream) -> Lanes:
    """A vector of them, from the first LANES copies."""
    word, a, b, c, counter = _stepped(
        load(stream, _A), load(stream, _B), load(stream, _C), load(stream, _COUNTER)
    )
    store(stream, _A, a)
    store(stream, _B, b)
    store(stream, _C, c)
    store(stream, _COUNTER, counter)
    return uniform_of(word)


@inner_kernel
def uniform(stream: Stream) -> float:
    if stream[_LEFT] == 0:
        for group in range(_N_AHEAD // WIDTH):
            for copy in range(WIDTH):
                stream[_AHEAD + group * WIDTH + copy] = _next_word(stream, copy)
        stream[_LEFT] = _N_AHEAD
    stream[_LEFT] = left = stream[_LEFT] - np.uint64(1)
    return uniform_of(np.int64(stream[np.uint64(_AHEAD) + left]))


@inner_kernel
def fill_uniform(out: Floats, n: int, stream: Stream) -> None:
    """Fills the first n entries, rounded up to a multiple of WIDTH."""
    for group in range((n + WIDTH - 1) // WIDTH):
        for copy in range(WIDTH):
            out[np.uint64(group * WIDTH + copy)] = uniform_of(_next_word(stream, copy))


@inner_kernel
def fill_words(out: Counts, n: int, stream: Stream) -> None:
    """As `fill_uniform`, with the 64 random bits themselves."""
    for group in range((n + WIDTH - 1) // WIDTH):
        for copy in range(WIDTH):
            out[np.uint64(group * WIDTH + copy)] = _next_word(stream, copy)
