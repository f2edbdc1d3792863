"""The order in which the blocked samplers visit the non-zero cells. It depends on the data alone.

The longer axis of the matrix, covariates or samples, is cut into blocks. A block owns its rows of
Φ (or Θ), which stay in the cache while it runs along the other axis, and no other block writes to
their counts.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts

from ..counts import SparseCounts, offsets
from ..kernels.tables import CellBlock

BLOCK_ROWS = 256
BLOCK_CELLS = 32768


class Walk(NamedTuple):
    owns_covariates: bool
    blocks: list[CellBlock]
    position: Counts  # (cells,) in the walk


def _plan_walk(data: SparseCounts) -> Walk:
    n_chains = data.n_chains
    n_samples = data.n_samples
    n_covariates = data.n_covariates
    chain, sample = np.divmod(data.sample, n_samples)
    covariate = data.covariate
    count = data.count
    owns_covariates = n_covariates > n_samples
    own, other = (covariate, sample) if owns_covariates else (sample, covariate)
    n_other, n_own = sorted((n_samples, n_covariates))

    own_row = chain * n_own + own
    cells_in_row = np.bincount(own_row, minlength=n_chains * n_own)
    load = np.maximum(cells_in_row, BLOCK_CELLS // BLOCK_ROWS)
    block_of_row = (np.cumsum(load) - load) // BLOCK_CELLS
    block = block_of_row[own_row]
    # Blocks and chains both rise with the rows, so their sum sorts by one and then by the other.
    # Cells of like counts follow each other, so that the CPU foresees their loops.
    order = ((block + chain) * n_other + other) * 4 + np.minimum(count, 3)
    place = np.argsort(order, kind="stable")
    position = np.empty(len(place), np.min_scalar_type(len(place)))
    position[place] = np.arange(len(place))
    columns = [*(x.astype(np.int32)[place] for x in (chain, own, other)), count[place], place]

    # Every row has a block, even one without cells.
    first_rows = np.flatnonzero(np.diff(block_of_row, prepend=-1))
    row_spans = pairwise([*first_rows.tolist(), len(load)])
    cell_spans = pairwise(offsets(np.add.reduceat(cells_in_row, first_rows)).tolist())
    blocks = []
    for (first, end), rows in zip(cell_spans, row_spans, strict=True):
        blocks.append(CellBlock._make([*(x[first:end] for x in columns), first, *rows]))
    return Walk(owns_covariates, blocks, position)


def walk_of(data: SparseCounts) -> Walk:
    """It is planned once, and kept with the data."""
    if __name__ not in data._plans:
        data._plans[__name__] = _plan_walk(data)
    return data._plans[__name__]
