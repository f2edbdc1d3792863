"""The quantities that the statistics share, each computed once and only from valid parts."""

from functools import cached_property

import numpy as np
from scipy.special import digamma

from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats

from .likelihood import Batch, rates
from .parts import chain_of_factor
from .regimes import Regime
from .sums import (
    Tokens,
    equal_neighbours,
    expected_tables_by_column,
    expected_tables_by_replicate,
    labels_are_listed,
    sum_by,
)

# Added to denominators, so that no statistic notices a value that JSON has rounded to 0.
TINY = 1e-10


class Unavailable(Exception):
    """The statistic needs a part that this model or this sampler does not have."""


def across(by_sample: Floats) -> Floats:
    """Sums (R, J) to (R,). A product is several times quicker than a sum over a short axis."""
    return by_sample @ np.ones(by_sample.shape[-1])


class View:
    """Shapes: R replicates, F listed factors and A active ones."""

    def __init__(self, model: Model, regime: Regime, batch: Batch, parts: frozenset[str]) -> None:
        self.model = model
        self.regime = regime
        self.hyper = regime.hyper
        self.counts = batch.counts
        self.data = batch.data
        self._state = batch.state
        self._parts = parts

    def require(self, condition: object) -> None:
        if not condition:
            raise Unavailable

    def part(self, name: str, field: str | None = None) -> Floats:
        self.require(name in self._parts)
        return np.asarray(getattr(self._state, field or name))

    def total(self, chain: Counts, values: Floats | None = None) -> Floats:
        """Sums values that belong to the given replicates, to (R,)."""
        if values is None:
            return np.bincount(chain, minlength=len(self.counts))
        if values.shape != chain.shape:
            raise ValueError(f"{len(values)} values belong to {len(chain)} replicates")
        return sum_by(chain, np.ascontiguousarray(values, dtype=float), len(self.counts))

    def over_factors(self, values: Floats) -> Floats:
        return self.total(self.factor_chain, values)

    def over_active(self, values: Floats) -> Floats:
        return self.total(self.active_chain, values)

    @cached_property
    def factor_chain(self) -> Counts:
        return chain_of_factor(self._state)

    @cached_property
    def n_tokens(self) -> Counts:
        return np.diff(self.data.token_start[self.first_cell])

    @cached_property
    def log1m_p(self) -> Floats:
        return self.part("p", "log1m_p")

    @cached_property
    def p(self) -> Floats:
        return -np.expm1(self.log1m_p)

    @cached_property
    def mass(self) -> Floats:
        return self.over_factors(self.part("r")) + self._state.r_star

    @cached_property
    def q(self) -> Floats:
        if self.model.has_c:
            return across(np.log1p(-self.log1m_p / self.part("c")))
        return across(-self.log1m_p)

    @cached_property
    def weight_rate(self) -> Floats:
        return self.part("c0") + self.q

    @cached_property
    def theta_rate(self) -> Floats:
        """(R, J), given the tables."""
        self.require(self.model.has_scores)
        return self.part("c") - self.log1m_p if self.model.bursty else 1 / (self.p + TINY)

    @cached_property
    def theta_total(self) -> Floats:
        if "theta" in self._parts:
            return np.transpose([self.over_factors(row) for row in self.part("theta")])
        return self.part("theta_total")

    @cached_property
    def rates(self) -> Floats:
        self.part("phi")
        self.part(self.model.scores)
        return rates(self.model, self._state)

    @cached_property
    def active(self) -> Counts:
        return np.flatnonzero(self.part("tables", "tables_jk").any(axis=0))

    @cached_property
    def active_chain(self) -> Counts:
        return self.factor_chain[self.active]

    @cached_property
    def n_active(self) -> Floats:
        return self.total(self.active_chain)

    def of_active(self, name: str, field: str | None = None) -> Floats:
        return self.part(name, field).take(self.active, axis=-1)

    @cached_property
    def tables_vk(self) -> Counts:
        return self.of_active("tables", "tables_vk")

    @cached_property
    def tables_jk(self) -> Counts:
        return self.of_active("tables", "tables_jk")

    @cached_property
    def tables_k(self) -> Counts:
        return self.tables_jk.sum(axis=0)

    @cached_property
    def n_tables(self) -> Floats:
        return self.over_active(self.tables_k)

    @cached_property
    def tables_j(self) -> Floats:
        """(R, J)."""
        return np.transpose([self.over_active(row) for row in self.tables_jk])

    @cached_property
    def expected_cell_tables(self) -> Floats:
        """Σ_vj E[ℓ_vj | n_vj, Φ, Θ], as (R,)."""
        n = len(self.counts)
        return expected_tables_by_replicate(self.counts.reshape(n, -1), self.rates.reshape(n, -1))

    @cached_property
    def expected_top_tables(self) -> Floats:
        """Σ_jk E[ℓ̃_jk | ℓ_·jk, r_k], as (R,)."""
        return self.over_active(expected_tables_by_column(self.tables_jk, self.active_r))

    @cached_property
    def active_eta(self) -> Floats:
        return self.part("eta")[self.active_chain]

    @cached_property
    def expected_eta_tables(self) -> Floats:
        """Σ_v E[CRT(ℓ_v·k, η)], as (A,). Each term is η ψ(η + ℓ_v·k) − η ψ(η)."""
        return expected_tables_by_column(self.tables_vk, self.active_eta)

    @cached_property
    def digamma_of_totals(self) -> Floats:
        """ψ(Vη + ℓ_··k), as (A,)."""
        return digamma(self.regime.n_covariates * self.active_eta + self.tables_k)

    @cached_property
    def active_r(self) -> Floats:
        return self.of_active("r")

    @cached_property
    def active_phi(self) -> Floats:
        return self.of_active("phi")

    @cached_property
    def unused_r(self) -> Floats:
        """(F,), with 0 for the active factors."""
        r = self.part("r").copy()
        r[self.active] = 0.0
        return r

    @cached_property
    def unused_mass(self) -> Floats:
        return self.over_factors(self.unused_r) + self._state.r_star

    @cached_property
    def base_mass(self) -> Floats:
        """G0 at each active atom, as (R,)."""
        k = self.regime.fixed_k
        return self.part("gamma0") / k if k else np.zeros(len(self.counts))

    @cached_property
    def phi_purity(self) -> Floats:
        """Σ_v φ_vk², as (F,)."""
        return np.einsum("vk,vk->k", self.part("phi"), self.part("phi"))

    @cached_property
    def first_cell(self) -> Counts:
        """(R + 1,) where each replicate's cells start."""
        return self.data.cell_start[:: self.data.n_samples].copy()

    @cached_property
    def n_cells(self) -> Counts:
        return np.diff(self.first_cell)

    @cached_property
    def tokens(self) -> Tokens:
        z = np.ascontiguousarray(self.part("z"), dtype=np.int64)
        tokens = Tokens(self.first_cell, self.data.token_start, self._state.factor_start, z)
        if not labels_are_listed(tokens):
            raise IndexError("z does not give each token one of the listed factors")
        return tokens

    def same_as_neighbour(self, labels: Counts) -> Floats:
        """The share of the tokens with the label of the one before them in their cell."""
        if labels.shape != self.tokens.z.shape:
            raise IndexError(f"{len(labels)} labels belong to {len(self.tokens.z)} tokens")
        same = equal_neighbours(self.tokens, np.ascontiguousarray(labels, dtype=np.int64))
        return same / (self.n_tokens - self.n_cells + 1)

    @cached_property
    def neighbours_on_one_factor(self) -> Floats:
        return self.same_as_neighbour(self.tokens.z)
