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


def _walking_order(
    chain: Counts, own_row: Counts, other: Counts, count: Counts, block_of_row: Counts
) -> Counts:
    """The cells' places. The key is built in place, as a copy takes 8 bytes for each cell."""
    # Blocks and chains both rise with the rows, so their sum sorts by one and then by the other.
    key = block_of_row[own_row]
    key += chain
    key *= int(other.max(initial=0)) + 1
    key += other
    # Cells of like counts follow each other, so that the CPU foresees their loops.
    key *= 3
    key += count > 1
    key += count > 2
    return np.argsort(key, kind="stable")


def _plan_walk(data: SparseCounts) -> Walk:
    n_chains = data.n_chains
    n_samples = data.n_samples
    n_covariates = data.n_covariates
    chain = (data.sample // n_samples).astype(np.int32)
    sample = (data.sample % n_samples).astype(np.int32)
    covariate = data.covariate.astype(np.int32)
    owns_covariates = n_covariates > n_samples
    own, other = (covariate, sample) if owns_covariates else (sample, covariate)
    n_own = max(n_samples, n_covariates)

    own_row = np.multiply(chain, n_own, dtype=np.int64)
    own_row += own
    cells_in_row = np.bincount(own_row, minlength=n_chains * n_own)
    load = np.maximum(cells_in_row, BLOCK_CELLS // BLOCK_ROWS)
    block_of_row = (np.cumsum(load) - load) // BLOCK_CELLS
    place = _walking_order(chain, own_row, other, data.count, block_of_row)
    del own_row
    narrow = np.min_scalar_type(len(place))
    position = np.empty(len(place), narrow)
    position[place] = np.arange(len(place), dtype=narrow)
    for column in (chain, own, other):
        column[:] = column[place]
    columns = [chain, own, other, data.count[place], place]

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
