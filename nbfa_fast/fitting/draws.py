"""What a chain keeps of a few of its sweeps, for the summary of the factors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats

from ..common.cells import factor_rates
from ..counts import SparseCounts
from ..state import State
from .storage import Arrays, floats, integers, require


def narrowed(counts: Counts) -> Counts:
    """In the fewest bytes. ℓ_v·k is as large as Φ, and mostly small numbers."""
    return counts.astype(np.min_scalar_type(counts.max()), copy=False) if counts.size else counts


def log_likelihood(model: Model, state: State, data: SparseCounts) -> Floats:
    """(J,) of each sample's counts, given Φ, Θ and p."""
    scores = state.theta if model.has_scores else np.tile(state.r, (data.n_samples, 1))
    rates, totals = factor_rates(state, scores, data)
    log_factorials = gammaln(data.count + 1.0)
    if model.bursty:
        by_cell = gammaln(data.count + rates) - gammaln(rates) - log_factorials
        log1m_p = state.log1m_p[0]
        by_sample = xlogy(data.lengths[0], -np.expm1(log1m_p)) + totals * log1m_p
    else:
        by_cell = xlogy(data.count, rates) - log_factorials
        by_sample = -totals
    return np.bincount(data.sample, by_cell, data.n_samples) + by_sample


@dataclass(frozen=True)
class PackedTables:
    """The arrays of a (K, V) sparse matrix, in fewer bytes than SciPy allows its indices."""

    counts: Counts
    covariates: Counts
    starts: Counts
    n_covariates: int

    @classmethod
    def of(cls, tables: sparse.csr_array) -> Self:
        return cls(narrowed(tables.data), narrowed(tables.indices), tables.indptr, tables.shape[1])


@dataclass(frozen=True)
class Draw:
    """One sweep of one chain. Under an adaptive K it has only the active factors."""

    packed: PackedTables
    r: Floats  # (K,)
    eta: float
    p: Floats  # (J,)
    log_likelihood: Floats  # (J,)

    @property
    def tables(self) -> sparse.csr_array:
        """(K, V) ℓ_v·k."""
        packed = self.packed
        shape = (len(self.r), packed.n_covariates)
        return sparse.csr_array((packed.counts, packed.covariates, packed.starts), shape)

    @classmethod
    def of(cls, state: State, log_likelihood: Floats, *, has_fixed_k: bool) -> Self:
        kept = np.flatnonzero(state.tables_jk.any(axis=0) | has_fixed_k)
        return cls(
            packed=PackedTables.of(sparse.csr_array(narrowed(state.tables_vk).T[kept])),
            r=state.r[kept],
            eta=float(state.eta[0]),
            p=-np.expm1(state.log1m_p[0]),
            log_likelihood=log_likelihood,
        )

    def arrays(self) -> Arrays:
        return {
            "tables": self.packed.counts,
            "covariates": self.packed.covariates,
            "starts": self.packed.starts,
            "r": self.r,
            "eta": np.array([self.eta]),
            "p": self.p,
            "log_likelihood": self.log_likelihood,
        }

    @classmethod
    def stored_in(cls, arrays: Arrays, data: SparseCounts) -> Self:
        """From `arrays`."""
        r = floats(arrays, "r", (None,))
        counts = integers(arrays, "tables", (None,), data.n_tokens + 1)
        covariates = integers(arrays, "covariates", counts.shape, data.n_covariates)
        starts = integers(arrays, "starts", (len(r) + 1,), len(counts) + 1)
        in_order = starts[0] == 0 and starts[-1] == len(counts) and (np.diff(starts) >= 0).all()
        require(in_order and counts.any(), "the tables of a draw are not valid")
        tables = sparse.csr_array((counts, covariates, starts), (len(r), data.n_covariates))
        return cls(
            packed=PackedTables.of(tables),
            r=r,
            eta=float(floats(arrays, "eta", (1,))[0]),
            p=floats(arrays, "p", (data.n_samples,)),
            log_likelihood=floats(arrays, "log_likelihood", (data.n_samples,), signed=True),
        )
