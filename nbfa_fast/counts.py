"""Sparse count matrices, one for each chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nbfa_ref.types import Counts

__all__ = ["SparseCounts"]

# For the samplers that visit every token.
MOST_TOKENS = 10**9 - 1


def offsets(sizes: Counts) -> Counts:
    """Where each of the consecutive groups starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def are_whole_up_to(values: NDArray[Any], largest: int) -> bool:
    if not len(values):
        return True
    if not (values.min() >= 0 and values.max().item() <= largest):
        return False
    return values.dtype.kind != "f" or bool((values == np.floor(values)).all())


def _ordered(cells: sparse.coo_array) -> tuple[Counts, Counts, Counts]:
    """The last three fields of `SparseCounts`. The counts are widened, so that no sum wraps."""
    counts = cells.data.astype(np.int64, copy=False)
    n_covariates, n_samples = map(int, cells.shape)
    count_bits = int(counts.max(initial=0)).bit_length()
    covariate_bits = n_covariates.bit_length()
    if n_samples.bit_length() + covariate_bits + count_bits < 64 and counts.all():
        # Sorting one number for each cell is several times faster than SciPy's conversion.
        keys = np.left_shift(cells.col, covariate_bits, dtype=np.int64)
        keys |= cells.row
        if (keys[1:] > keys[:-1]).all():
            counts = counts.copy()
            distinct = True
        else:
            keys <<= count_bits
            keys |= counts
            keys.sort()
            counts = keys & (2**count_bits - 1)
            keys >>= count_bits
            distinct = (keys[1:] > keys[:-1]).all()
        if distinct:
            starts = np.searchsorted(keys, np.arange(n_samples + 1) << covariate_bits)
            keys &= 2**covariate_bits - 1
            return starts, keys, counts
    wide = cells.data.astype(np.int64), (cells.row, cells.col)
    columns = sparse.csc_array(wide, shape=cells.shape)
    columns.eliminate_zeros()
    columns.sort_indices()
    return columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data


@dataclass(frozen=True)
class SparseCounts:
    """R matrices of V covariates by J samples: their non-zero cells, by chain, sample, covariate.

    Build it with `from_matrix`. A fit has R = 1; the gate runs thousands of matrices at once.
    """

    n_covariates: int
    n_samples: int
    cell_start: Counts  # (R·J + 1,) where each sample's cells start
    covariate: Counts  # (cells,)
    count: Counts  # (cells,)

    @classmethod
    def from_matrix(cls, matrix: Any) -> "SparseCounts":
        """From V × J counts, dense or in any SciPy sparse format."""
        if not sparse.issparse(matrix):
            matrix = np.asarray(matrix)
        if matrix.ndim != 2 or 0 in matrix.shape:
            raise ValueError(f"counts must be a V × J matrix, got shape {matrix.shape}")
        if matrix.dtype.kind not in "iubf":
            raise ValueError(f"counts must be numbers, got {matrix.dtype}")
        cells = sparse.coo_array(matrix)
        if not are_whole_up_to(cells.data, 2**53 - 1):
            values = cells.data
            bad = ~((values >= 0) & (values < 2.0**53) & (values == np.floor(values)))
            i = np.argmax(bad)
            raise ValueError(
                f"counts must be whole numbers from 0 to 2^53, but covariate {cells.row[i]} "
                f"of sample {cells.col[i]} is {cells.data[i]}"
            )
        if cells.data.sum(dtype=float) >= 2.0**62:
            raise ValueError("counts must add up to less than 2^62")
        n_covariates, n_samples = map(int, cells.shape)
        cell_start, covariate, count = _ordered(cells)
        return cls(n_covariates, n_samples, cell_start, covariate, count)

    @classmethod
    def _from_stack(cls, stack: Counts) -> "SparseCounts":
        """From dense counts (R, J, V), which are not checked."""
        rows = stack.reshape(-1, stack.shape[2])
        cells = np.flatnonzero(rows)
        starts = offsets(np.bincount(cells // rows.shape[1], minlength=len(rows)))
        counts = rows.ravel()[cells].astype(np.int64)
        return cls(stack.shape[2], stack.shape[1], starts, cells % rows.shape[1], counts)

    def to_matrix(self) -> sparse.csc_array:
        """The counts as V × (R·J), the chains' matrices side by side."""
        shape = (self.n_covariates, len(self.cell_start) - 1)
        return sparse.csc_array((self.count, self.covariate, self.cell_start), shape, copy=True)

    def cells_of(self, j: int) -> slice:
        """Where sample j lies in `covariate` and `count`."""
        return slice(self.cell_start[j], self.cell_start[j + 1])

    @property
    def n_chains(self) -> int:
        return (len(self.cell_start) - 1) // self.n_samples

    @cached_property
    def token_start(self) -> Counts:
        """(cells + 1,) where each cell's tokens start."""
        return offsets(self.count)

    @cached_property
    def place_in_cell(self) -> Counts:
        """(tokens,) 0, 1, … within each cell."""
        return np.arange(self.n_tokens) - np.repeat(self.token_start[:-1], self.count)

    @property
    def n_tokens(self) -> int:
        return int(self.token_start[-1])

    @cached_property
    def lengths(self) -> Counts:
        """(R, J) n_j."""
        return np.diff(self.token_start[self.cell_start]).reshape(-1, self.n_samples)

    @cached_property
    def sample(self) -> Counts:
        """(cells,) each cell's sample, counted across the chains."""
        return np.repeat(np.arange(len(self.cell_start) - 1), np.diff(self.cell_start))

    @cached_property
    def _plans(self) -> dict[str, Any]:
        """What other modules derive from these counts, by module."""
        return {}


def require_few_tokens(data: SparseCounts) -> None:
    if data.n_tokens > MOST_TOKENS:
        raise ValueError(
            f"this sampler visits every token, and takes fewer than 10^9, not {data.n_tokens:,}; "
            "the fast samplers without z have no such limit"
        )
