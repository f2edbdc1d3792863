"""Draws and sums over whole arrays."""

import math

import numpy as np

from nbfa_ref.types import TAIL_REMAINDER, Counts, Floats

from .compilation import kernel
from .draws import crt, crt_at_levels, log_stick_remainder
from .lanes import LANES, cumulate, last_lane, load, load_first
from .streams import Stream, fill_uniform

_LEVELS = 1024  # uniforms that are drawn ahead
_MOST_AT_LEVELS = 3 * LANES


@kernel
def add_crt(n: Counts, r: Floats, sums: Counts, stream: Stream) -> None:
    """Adds Σ_i CRT(n[i, k], r[k]) to sums[k]."""
    levels = np.zeros(_LEVELS + LANES)
    used = _LEVELS
    crowded = np.empty(n.shape[1], np.uint64)
    for i in range(n.shape[0]):
        n_crowded = np.uint64(0)
        for k in range(n.shape[1]):
            sums[k] += n[i, k] == 1
            crowded[n_crowded] = k
            n_crowded += np.uint64(n[i, k] > 1)
        for turn in range(n_crowded):
            k = crowded[turn]
            if n[i, k] > _MOST_AT_LEVELS:
                sums[k] += crt(n[i, k], r[k], stream)
                continue
            if used + n[i, k] > _LEVELS:
                fill_uniform(levels, used, stream)
                used = 0
            sums[k] += crt_at_levels(n[i, k], r[k], levels, used, 0.0)[0]
            used += n[i, k] - 1


@kernel
def break_sticks(total: Floats, gamma0: Floats, stream: Stream) -> tuple[Floats, Counts]:
    """Each chain's total in Beta(1, γ0) sticks: the pieces, and how many each chain has."""
    pieces = []
    sizes = np.ones(len(total), dtype=np.int64)
    for chain in range(len(total)):
        left = 1.0
        while left > TAIL_REMAINDER:
            log_remainder = log_stick_remainder(gamma0[chain], stream)
            pieces.append(-math.expm1(log_remainder) * left * total[chain])
            left *= math.exp(log_remainder)
            sizes[chain] += 1
        pieces.append(left * total[chain])
    return np.asarray(pieces), sizes


@kernel
def break_live_sticks(
    total: Floats, gamma0: Floats, threshold: float, stream: Stream
) -> tuple[Floats, Counts]:
    """As `break_sticks`, but a chain's pieces up to the threshold come as one, after the others."""
    pieces = []
    sizes = np.ones(len(total), dtype=np.int64)
    for chain in range(len(total)):
        left = total[chain]
        lump = 0.0
        while left > threshold:
            log_remainder = log_stick_remainder(gamma0[chain], stream)
            piece = -math.expm1(log_remainder) * left
            left = math.exp(log_remainder) * left
            if piece > threshold:
                pieces.append(piece)
                sizes[chain] += 1
            else:
                lump += piece
        pieces.append(lump + left)
    return np.asarray(pieces), sizes


@kernel
def look_up(values: Counts, places: Counts) -> Counts:
    """values[places], with 32-bit places, which NumPy would first copy to 64 bits."""
    out = np.empty(len(places), dtype=values.dtype)
    for i in range(len(places)):
        if not 0 <= places[i] < len(values):
            raise ValueError("the state's tables lie on factors that it does not list")
        out[i] = values[places[i]]
    return out


@kernel
def sum_segments(values: Floats, start: Counts) -> Floats:
    """Sums each row of `values` over each segment of columns, as (segments, rows)."""
    out = np.empty((len(start) - 1, values.shape[0]))
    for row in range(values.shape[0]):
        for segment in range(len(start) - 1):
            at = row * values.shape[1] + start[segment]
            n = start[segment + 1] - start[segment]
            whole = n & -LANES
            total = load_first(values, at + whole, n - whole)
            for k in range(0, whole, LANES):
                total = total + load(values, at + k)
            out[segment, row] = last_lane(cumulate(total))
    return out


@kernel
def take_columns(values: Counts, source: Counts, run_start: Counts, out: Counts) -> None:
    """Column k of `out` becomes column source[k] of `values`, or zeros where that is negative.

    `run_start` cuts the columns into runs of zeros, and runs whose sources are consecutive.
    """
    for row in range(out.shape[0]):
        for run in range(len(run_start) - 1):
            to = np.uint64(run_start[run])
            length = np.uint64(run_start[run + 1]) - to
            if source[to] < 0:
                for k in range(length):
                    out[row, to + k] = 0
            else:
                at = np.uint64(source[to])
                for k in range(length):
                    out[row, to + k] = values[row, at + k]


@kernel
def labels_fit(labels: Counts, start: Counts, limit: Counts) -> bool:
    """Whether the labels from start[g] to start[g + 1] lie in [0, limit[g]), for every g."""
    fit = True
    for group in range(len(limit)):
        for i in range(start[group], start[group + 1]):
            fit &= (labels[i] >= 0) & (labels[i] < limit[group])
    return fit


@kernel
def add_to_rows(values: Counts, row: Floats, out: Floats) -> None:
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[i, k] = values[i, k] + row[k]


@kernel
def column_sums(values: Floats) -> Floats:
    sums = np.zeros(values.shape[1])
    for i in range(values.shape[0]):
        for k in range(values.shape[1]):
            sums[k] += values[i, k]
    return sums


@kernel
def scale_columns(values: Floats, row: Floats) -> None:
    for i in range(values.shape[0]):
        for k in range(values.shape[1]):
            values[i, k] *= row[k]
