"""A count matrix as a list of cells and as a list of tokens."""

from dataclasses import dataclass

import numpy as np

from ..types import Counts


@dataclass(frozen=True)
class Cells:
    """The non-zero cells of V × J counts, by sample and then by covariate."""

    v: Counts
    j: Counts
    n: Counts
    shape: tuple[int, ...]

    @classmethod
    def of(cls, data: Counts) -> "Cells":
        j, v = np.nonzero(data.T)
        return cls(v, j, data[v, j].astype(np.int64), data.shape)

    def cell_of_token(self) -> Counts:
        return np.repeat(np.arange(len(self.n)), self.n)

    def first_token(self) -> Counts:
        return self.n.cumsum() - self.n

    def place_in_cell(self) -> Counts:
        return np.arange(self.n.sum()) - np.repeat(self.first_token(), self.n)

    def count_by_factor(self, z: Counts, n_factors: int) -> Counts:
        """n_vjk (cells, K), from the tokens' factors."""
        counts = np.zeros((len(self.n), n_factors), dtype=np.int64)
        np.add.at(counts, (self.cell_of_token(), z), 1)
        return counts

    def margins(self, tables: Counts) -> tuple[Counts, Counts]:
        """ℓ_v·k (V, K) and ℓ_·jk (K, J), from ℓ_vjk (cells, K)."""
        by_covariate = np.zeros((self.shape[0], tables.shape[1]), dtype=np.int64)
        by_sample = np.zeros((self.shape[1], tables.shape[1]), dtype=np.int64)
        np.add.at(by_covariate, self.v, tables)
        np.add.at(by_sample, self.j, tables)
        return by_covariate, by_sample.T
