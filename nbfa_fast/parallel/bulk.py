"""Draws and copies of whole arrays, block by block."""

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..kernels.arrays import add_crt, scale_columns, take_columns
from ..kernels.factors import draw_loadings, draw_scores
from ..kernels.gammas import replace_with_gammas
from ..kernels.lanes import LANES
from ..kernels.rough import round_rows
from ..kernels.streams import Stream
from .blocks import copy_blocks, count_over_blocks, map_blocks, row_blocks, with_streams

_SAFE_SUM = 1e-3
_BITS_OF_A_SIZE = 2


def aligned(size: int, dtype: type = np.float64) -> Floats:
    """It starts a cache line, and so does each of its rows if 16 divides K.

    Its room has one of a few sizes. Otherwise, as K changes, the arrays of one sweep would not fit
    where those of the last one lay, and the process would keep growing.
    """
    step = 2 ** max(int(size).bit_length() - _BITS_OF_A_SIZE, 0)
    room: Floats = np.empty(size + -size % step + LANES, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size]


def rough_copy(values: Floats, start: Counts, rough_start: Counts) -> Floats:
    """In 32 bits, with each chain's columns moved from `start` to `rough_start`."""
    out = aligned(len(values) * rough_start[-1], np.float32).reshape(len(values), -1)
    blocks = copy_blocks(*values.shape)
    map_blocks(lambda rows: round_rows(values[rows], start, out[rows], rough_start), blocks)
    return out


def gamma_each(shape: Floats, rng: Rng) -> Floats:
    out = aligned(len(shape))

    def draw(block: tuple[slice, Stream]) -> None:
        entries, stream = block
        out[entries] = shape[entries]
        replace_with_gammas(out[entries], stream)

    map_blocks(draw, with_streams(row_blocks(len(out)), rng))
    return out


def gamma_rows(counts: Counts, prior: Floats, start: Counts, scale: Floats, rng: Rng) -> Floats:
    """Gamma draws of shapes `counts` (J, F) + `prior` (F,), times their chain's `scale` (R, J)."""
    out = aligned(counts.size).reshape(counts.shape)
    by_row = np.ascontiguousarray(scale.T)

    def draw(block: tuple[slice, Stream]) -> None:
        rows, stream = block
        draw_scores(counts[rows], prior, start, by_row[rows], out[rows], stream)

    map_blocks(draw, with_streams(row_blocks(*counts.shape), rng))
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
    out = aligned(counts.size).reshape(counts.shape)
    blocks = row_blocks(*counts.shape)
    usual = float(prior[0]) if (prior == prior[0]).all() else 1.0

    def draw(block: tuple[slice, Stream]) -> Floats:
        rows, stream = block
        return draw_loadings(counts[rows], prior, usual, out[rows], stream)

    sums = np.sum(map_blocks(draw, with_streams(blocks, rng)), axis=0)
    # Small gammas may have underflowed. Their sum is independent of their proportions, so
    # drawing such a column again, in log space, adds no bias.
    faint = np.flatnonzero(sums < _SAFE_SUM)
    if len(faint):
        shapes = counts[:, faint] + prior[faint]
        logs = log_gamma_each(shapes.ravel(), rng).reshape(shapes.shape)
        out[:, faint] = redrawn = np.exp(logs - logs.max(axis=0))
        sums[faint] = redrawn.sum(axis=0)
    scale = 1 / sums
    # The last rows are still in the cache.
    map_blocks(lambda rows: scale_columns(out[rows], scale), copy_blocks(*counts.shape)[::-1])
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
    out = aligned(len(values) * n_columns, np.int64).reshape(len(values), n_columns)
    follows = np.where(origin[:-1] < 0, origin[1:] < 0, origin[1:] == origin[:-1] + 1)
    run_start = np.flatnonzero(np.concatenate([[n_columns > 0], ~follows, [True]]))
    blocks = copy_blocks(*out.shape)
    map_blocks(lambda rows: take_columns(values[rows], origin, run_start, out[rows]), blocks)
    return out
