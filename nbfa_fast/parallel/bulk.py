"""Draws and copies of whole arrays, block by block."""

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..kernels.arrays import add_crt, add_to_rows, column_sums, take_columns
from ..kernels.gammas import replace_with_gammas
from ..kernels.streams import Stream
from .blocks import count_over_blocks, map_blocks, row_blocks, with_streams

_SAFE_SUM = 1e-3


def _aligned(size: int) -> Floats:
    """It starts a cache line, and so does each of its rows if 8 divides K."""
    room = np.empty(size + 8)
    start = -room.ctypes.data // 8 % 8
    return room[start : start + size]


def zeros(size: int) -> Counts:
    out = np.empty(size, dtype=np.int64)
    map_blocks(lambda entries: out[entries].fill(0), row_blocks(size))
    return out


def gamma_each(shape: Floats, rng: Rng) -> Floats:
    out = _aligned(len(shape))

    def draw(block: tuple[slice, Stream]) -> None:
        entries, stream = block
        out[entries] = shape[entries]
        replace_with_gammas(out[entries], stream)

    map_blocks(draw, with_streams(row_blocks(len(out)), rng))
    return out


def log_gamma_each(shape: Floats, rng: Rng) -> Floats:
    """ln of each Gamma(shape, 1) draw. It is finite however small the draw, and −∞ for shape 0."""
    small = (shape >= 0) & (shape < 1)
    logs = np.log(gamma_each(shape + small, rng))
    with np.errstate(divide="ignore", over="ignore"):
        logs[small] -= rng.standard_exponential(np.count_nonzero(small)) / shape[small]
    return logs


def dirichlet_columns(counts: Counts, prior: Floats, rng: Rng) -> Floats:
    """A Dirichlet draw for each column of `counts` (V, F) + `prior` (F,)."""
    out, blocks = _aligned(counts.size).reshape(counts.shape), row_blocks(*counts.shape)

    def draw(block: tuple[slice, Stream]) -> Floats:
        rows, stream = block
        add_to_rows(counts[rows], prior, out[rows])
        replace_with_gammas(out[rows].reshape(-1), stream)
        return column_sums(out[rows])

    sums = np.sum(map_blocks(draw, with_streams(blocks, rng)), axis=0)
    # Small gammas may have underflowed. Their sum is independent of their proportions, so
    # drawing such a column again, in log space, adds no bias.
    faint = np.flatnonzero(sums < _SAFE_SUM)
    if len(faint):
        shapes = counts[:, faint] + prior[faint]
        logs = log_gamma_each(shapes.ravel(), rng).reshape(shapes.shape)
        out[:, faint] = redrawn = np.exp(logs - logs.max(axis=0))
        sums[faint] = redrawn.sum(axis=0)
    map_blocks(lambda rows: np.divide(out[rows], sums, out=out[rows]), blocks)
    return out


def crt_column_sums(n: Counts, r: Floats, rng: Rng) -> Counts:
    """Σ_i CRT(n[i, k], r[k]), as (F,)."""

    def add(block: tuple[slice, Stream], sums: Counts) -> None:
        rows, stream = block
        add_crt(n[rows], r, sums, stream)

    return count_over_blocks(add, with_streams(row_blocks(*n.shape), rng), len(r))


def crt_each(n: Counts, r: Floats, rng: Rng) -> Counts:
    return crt_column_sums(n[None], r, rng)


def move_columns(values: Counts, source: Counts, target: Counts, n_columns: int) -> Counts:
    """Zeros, but for column target[i], which is column source[i] of `values`."""
    origin = np.full(n_columns, -1)
    origin[target] = source
    out = np.empty((len(values), n_columns), dtype=np.int64)
    map_blocks(lambda rows: take_columns(values[rows], origin, out[rows]), row_blocks(*out.shape))
    return out
