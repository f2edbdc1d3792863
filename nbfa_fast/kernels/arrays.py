"""Draws and sums over whole arrays."""

import math

import numpy as np

from nbfa_ref.types import TAIL_REMAINDER, Counts, Floats, Rng

from ..compilation import kernel
from .draws import crt, gamma, log_gamma, log_stick_remainder

_SAFE_SUM = 1e-3


@kernel
def gamma_each(shape: Floats, rng: Rng) -> Floats:
    out = np.empty(len(shape))
    for i in range(len(shape)):
        out[i] = gamma(shape[i], rng)
    return out


@kernel
def log_gamma_each(shape: Floats, rng: Rng) -> Floats:
    out = np.empty(len(shape))
    for i in range(len(shape)):
        out[i] = log_gamma(shape[i], rng)
    return out


@kernel
def crt_each(n: Counts, r: Floats, rng: Rng) -> Counts:
    out = np.empty(len(n), dtype=np.int64)
    for i in range(len(n)):
        out[i] = crt(n[i], r[i], rng)
    return out


@kernel
def crt_column_sums(n: Counts, r: Floats, rng: Rng) -> Counts:
    """Σ_i CRT(n[i, k], r[k]), as (F,)."""
    out = np.zeros(n.shape[1], dtype=np.int64)
    for i in range(n.shape[0]):
        for k in range(n.shape[1]):
            if n[i, k] > 0:
                out[k] += crt(n[i, k], r[k], rng)
    return out


@kernel
def dirichlet_columns(concentration: Floats, rng: Rng) -> Floats:
    """A Dirichlet draw for each column."""
    n_rows, n_columns = concentration.shape
    out = np.empty((n_rows, n_columns))
    sums = np.zeros(n_columns)
    for v in range(n_rows):
        for k in range(n_columns):
            out[v, k] = gamma(concentration[v, k], rng)
            sums[k] += out[v, k]
    for k in range(n_columns):
        # Small gammas may have underflowed. Their sum is independent of their proportions, so
        # drawing such a column again, in log space, adds no bias.
        if sums[k] < _SAFE_SUM:
            largest = -math.inf
            for v in range(n_rows):
                out[v, k] = log_gamma(concentration[v, k], rng)
                largest = max(largest, out[v, k])
            sums[k] = 0.0
            for v in range(n_rows):
                out[v, k] = math.exp(out[v, k] - largest)
                sums[k] += out[v, k]
    for v in range(n_rows):
        for k in range(n_columns):
            out[v, k] /= sums[k]
    return out


@kernel
def break_sticks(total: Floats, gamma0: Floats, rng: Rng) -> tuple[Floats, Counts]:
    """Each chain's total in Beta(1, γ0) sticks: the pieces, and how many each chain has."""
    pieces = []
    sizes = np.ones(len(total), dtype=np.int64)
    for chain in range(len(total)):
        left = 1.0
        while left > TAIL_REMAINDER:
            log_remainder = log_stick_remainder(gamma0[chain], rng)
            pieces.append(-math.expm1(log_remainder) * left * total[chain])
            left *= math.exp(log_remainder)
            sizes[chain] += 1
        pieces.append(left * total[chain])
    return np.asarray(pieces), sizes


@kernel
def sum_segments(values: Floats, start: Counts) -> Floats:
    """Sums each row of `values` over each segment of columns, as (segments, rows)."""
    out = np.empty((len(start) - 1, values.shape[0]))
    for row in range(values.shape[0]):
        for segment in range(len(start) - 1):
            total = 0.0
            for k in range(start[segment], start[segment + 1]):
                total += values[row, k]
            out[segment, row] = total
    return out


@kernel
def move_columns(values: Counts, source: Counts, target: Counts, n_columns: int) -> Counts:
    """Zeros, but for column target[i], which is column source[i] of `values`."""
    out = np.zeros((values.shape[0], n_columns), dtype=np.int64)
    for row in range(values.shape[0]):
        for i in range(len(source)):
            out[row, target[i]] = values[row, source[i]]
    return out
