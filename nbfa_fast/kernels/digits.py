"""Parses lines of whole numbers. It gives up at anything else, which a slower reader explains."""

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Counts

from .compilation import inner_kernel, kernel

Bytes = NDArray[np.uint8]

_ZERO, _POINT, _PLUS, _LOWER_E, _UPPER_E, _SPACE, _TAB, _RETURN, _NEWLINE = b"0.+eE \t\r\n"
_TOO_LARGE = 10**15


@inner_kernel
def _digit(text: Bytes, at: int) -> int:
    """Or a number that is no digit. The last byte ends a line, so no loop runs past it."""
    return (text[np.uint64(at)] - _ZERO) & 0xFF


@inner_kernel
def _after_spaces(text: Bytes, at: int) -> int:
    while text[np.uint64(at)] == _SPACE or text[np.uint64(at)] == _TAB:
        at += 1
    return at


@inner_kernel
def _scaled(text: Bytes, at: int, value: int) -> tuple[int, int]:
    """The rest of 3.0 or 1.25e+02, after the whole part. −1 if that is no whole number."""
    power, scale, zeros = 0, 1, 0
    if text[at] == _POINT:
        at += 1
        while _digit(text, at) < 10:
            scale, zeros = min(10 * scale, _TOO_LARGE), zeros + 1
            if _digit(text, at):
                if value >= _TOO_LARGE // scale or scale == _TOO_LARGE:
                    return -1, at
                value, power = value * scale + _digit(text, at), power - zeros
                scale, zeros = 1, 0
            at += 1
    if text[at] == _LOWER_E or text[at] == _UPPER_E:
        at += 1 + (text[at + 1] == _PLUS)
        start, exponent = at, 0
        while _digit(text, at) < 10 and exponent < 100:
            exponent, at = 10 * exponent + _digit(text, at), at + 1
        power = power + exponent if at > start else -1
    for _ in range(power):
        value = min(10 * value, _TOO_LARGE)
    return (value if power >= 0 and value < _TOO_LARGE else -1), at


@inner_kernel
def _number(text: Bytes, at: int) -> tuple[int, int]:
    """It, or −1, and the place after the spaces that follow it."""
    start, value = at, 0
    while _digit(text, at) < 10:
        value, at = 10 * value + _digit(text, at), at + 1
    if not 0 < at - start <= 15:
        return -1, at
    if text[np.uint64(at)] > _SPACE:
        value, at = _scaled(text, at, value)
        if text[at] > _SPACE:
            return -1, at
    return value, _after_spaces(text, at)


@kernel
def count_lines(text: Bytes) -> int:
    total = 0
    for at in range(len(text)):
        total += text[at] == _NEWLINE
    return total


@kernel
def parse_entries(
    text: Bytes,
    shape: tuple[int, int],
    with_values: bool,
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    values: Counts,
) -> bool:
    """Fills the three from as many lines `row column value`, whose places count from 1.

    Without values, each is 1.
    """
    if len(text) == 0 or text[-1] != _NEWLINE:
        return False
    at = 0
    for i in range(len(values)):
        if at == len(text):
            return False
        row, at = _number(text, _after_spaces(text, at))
        column, at = _number(text, at)
        value, at = _number(text, at) if with_values else (1, at)
        at += text[at] == _RETURN
        if not (1 <= row <= shape[0] and 1 <= column <= shape[1] and value >= 0):
            return False
        if text[at] != _NEWLINE:
            return False
        rows[i], columns[i], values[i] = row - 1, column - 1, value
        at += 1
    return at == len(text)
