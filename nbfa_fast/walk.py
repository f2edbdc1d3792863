"""The order in which the blocked samplers visit the non-zero cells. It depends on the data alone.

The longer axis of the matrix, covariates or samples, is cut into blocks. A block owns its rows of
Φ (or Θ), which stay in the cache while it runs along the other axis, and no other block writes to
their counts.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts

__all__: list[str] = []

BLOCK_ROWS, BLOCK_CELLS = 128, 16384


class Cells(NamedTuple):
    """Each is (cells,)."""

    chain: Counts
    own: Counts
    other: Counts
    size: Counts  # n_vj
    place: Counts  # in the data


class Walk(NamedTuple):
    owns_covariates: bool
    blocks: list[Cells]


def plan_walk(shape: tuple[int, int, int], row: Counts, covariate: Counts, count: Counts) -> Walk:
    """`shape` is (R, J, V), and `row` each cell's sample, counted across the chains."""
    n_chains, n_samples, n_covariates = shape
    chain, sample = np.divmod(row, n_samples)
    owns_covariates = n_covariates > n_samples
    own, other = (covariate, sample) if owns_covariates else (sample, covariate)
    n_other, n_own = sorted(shape[1:])

    own_row = chain * n_own + own
    cells_in_row = np.bincount(own_row, minlength=n_chains * n_own)
    load = np.maximum(cells_in_row, BLOCK_CELLS // BLOCK_ROWS) * (cells_in_row > 0)
    block = ((np.cumsum(load) - load) // BLOCK_CELLS)[own_row]
    # Cells of like counts follow each other, so that the CPU foresees their loops.
    place = np.argsort((block * n_other + other) * 4 + np.minimum(count, 3), kind="stable")
    ends = np.unique(np.cumsum(np.bincount(block)))
    columns = [*(x.astype(np.int32)[place] for x in (chain, own, other)), count[place], place]
    blocks = [Cells(*(x[a:b] for x in columns)) for a, b in pairwise([0, *ends])]
    return Walk(owns_covariates, blocks)
