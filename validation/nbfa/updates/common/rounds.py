"""The audit's own rounds among the leading factors, against which a sampler's are ranked."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nbfa_fast import State
from nbfa_ref.types import Counts, Floats

from ....engine.audit.scores import log_gammas
from .visit import Visit

# docs/models.md states it. It is restated, so that the samplers' own is tested.
LEADERS = 4


def n_rounds(n_tokens: int) -> int:
    """About log_4 n_··."""
    return n_tokens.bit_length() // 2


class RoundsResults(NamedTuple):
    """Of several runs of all the rounds, from one state."""

    leader: Counts  # (runs, tables) the leader that each table is on
    top_tables: Counts  # (runs, leaders)
    r: Floats  # (runs, leaders)


class Rounds:
    """The leaders of a state, from the largest down, and the tables on them."""

    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.rate = visit.weight_rate
        weights = visit.state.r * visit.live
        order = np.argsort(-weights)
        least_live = (visit.listing.live_above or 0.0) / self.rate
        self.floor = weights[order[LEADERS:]].max(initial=least_live)
        self.leaders = order[weights[order] > self.floor]
        self.n_rounds = n_rounds(visit.data.n_tokens)
        self.place = np.full(len(weights), -1)  # of each factor, among the leaders
        self.place[self.leaders] = np.arange(len(self.leaders))
        self.cell, self.first_leader = self.tables_of(visit.state)
        self.covariate = visit.data.covariate[self.cell]
        self.sample = visit.data.sample[self.cell]

    def tables_of(self, state: State) -> tuple[Counts, Counts]:
        """The cell and the leader of each table on a leader, in order of both."""
        leader = np.repeat(self.place[state.table_factor], state.table_count)
        cell = np.repeat(state.table_cell, state.table_count)
        leading = leader >= 0
        keys = cell[leading].astype(np.int64) * LEADERS + leader[leading]
        return np.divmod(np.sort(keys), LEADERS)

    def _counts(self, row: Counts, n_rows: int, leader: Counts) -> Counts:
        """(runs, rows, leaders), from each table's row and each run's leader of each table."""
        n_runs = len(leader)
        n_leaders = len(self.leaders)
        places = (np.arange(n_runs)[:, None] * n_rows + row) * n_leaders + leader
        counts = np.bincount(places.ravel(), minlength=n_runs * n_rows * n_leaders)
        return counts.reshape(n_runs, n_rows, n_leaders)

    def _by_covariate(self, leader: Counts) -> Counts:
        return self._counts(self.covariate, self.visit.data.n_covariates, leader)

    def _by_sample(self, leader: Counts) -> Counts:
        return self._counts(self.sample, self.visit.data.n_samples, leader)

    def _draw_top_tables(self, leader: Counts, r: Floats) -> Counts:
        """(runs, leaders) Σ_j CRT(ℓ_·jk, r_k), customer by customer."""
        n = self._by_sample(leader).transpose(0, 2, 1).ravel()  # by run, leader and sample
        owner = np.repeat(np.arange(n.size) // self.visit.data.n_samples, n)
        seated = np.arange(n.sum()) - np.repeat(n.cumsum() - n, n)
        weight = r.ravel()[owner]
        opens = self.visit.rng.random(len(owner)) * (weight + seated) <= weight
        return np.bincount(owner[opens], minlength=r.size).reshape(r.shape)

    def run(self, n_runs: int) -> RoundsResults:
        state = self.visit.state
        rng = self.visit.rng
        leader = np.tile(self.first_leader, (n_runs, 1))
        r = np.tile(state.r[self.leaders], (n_runs, 1))
        top_tables = np.tile(state.top_tables[self.leaders], (n_runs, 1))
        for _ in range(self.n_rounds):
            log_phi = log_gammas(self._by_covariate(leader) + state.eta[0], rng)
            phi = special.softmax(log_phi, axis=1)
            theta = rng.standard_gamma(self._by_sample(leader) + r[:, None])
            cumulative = np.cumsum(phi[:, self.covariate] * theta[:, self.sample], axis=2)
            levels = rng.random(leader.shape) * cumulative[..., -1]
            leader = (cumulative < levels[..., None]).sum(axis=2)
            top_tables = self._draw_top_tables(leader, r)
            proposed = rng.standard_gamma(top_tables + self.visit.atom_mass) / self.rate
            r = np.where(proposed > self.floor, proposed, r)
        return RoundsResults(leader, top_tables, r)

    def summaries(self, results: RoundsResults) -> dict[str, Floats]:
        """Each is (runs,)."""
        by_covariate = self._by_covariate(results.leader)
        by_sample = self._by_sample(results.leader)
        tables = by_sample.sum(axis=1)
        second = min(1, len(self.leaders) - 1)
        staying = np.minimum(by_covariate, self._by_covariate(self.first_leader[None]))
        return {
            "the first leader's tables": tables[:, 0],
            "the second leader's tables": tables[:, second],
            "the leaders' ℓ̃": results.top_tables.sum(axis=1),
            "the leaders' r": results.r.sum(axis=1),
            "the first leader's r": results.r[:, 0],
            "the last leader's r": results.r[:, -1],
            "the tables that stay": staying.sum(axis=(1, 2)),
            "the leaders' preference for covariates": (by_covariate**2).sum(axis=(1, 2)),
            "the leaders' preference for samples": (by_sample**2).sum(axis=(1, 2)),
        }
