"""The law of the focused sampler's rounds (docs/models.md).

A state shows only the last round's draw of r. So the whole is also ranked among rounds of our own,
on the states that are small enough to repeat them often.
"""

from collections.abc import Iterable

import numpy as np
from scipy import special

from nbfa_fast import State
from nbfa_ref.types import Counts, Floats

from ...engine.audit.scores import log_gammas, ranked, score_gammas
from ...engine.audit.scoring import require
from .tables import require_listed_tables
from .visit import SHIFT, Visit

_LEADERS = 4
_REFERENCE_RUNS = 5
_MOST_RANKED_TABLES = 1000
_MOST_RANKED_ROWS = 2000
_RANK_EFFICIENCY = 0.8  # of a normal score from a rank among so few
_SUMMARIES = (
    *("the first leader's tables", "the second leader's tables", "the leaders' ℓ̃"),
    *("the leaders' r", "the first leader's r", "the last leader's r", "the tables that stay"),
    *("the leaders' preference for covariates", "the leaders' preference for samples"),
)


def _counts(row: Counts, leader: Counts, n_rows: int, n_leaders: int) -> Counts:
    """(runs, rows, leaders), from each run's leader of each table."""
    places = (np.arange(len(leader))[:, None] * n_rows + row) * n_leaders + leader
    return np.bincount(places.ravel(), minlength=len(leader) * n_rows * n_leaders).reshape(
        -1, n_rows, n_leaders
    )


class _Rounds:
    def __init__(self, visit: Visit) -> None:
        state = visit.state
        data = visit.data
        self.visit = visit
        self.rate = float(state.c0[0]) + visit.q
        weights = state.r * visit.live
        order = np.argsort(-weights)
        least = (visit.listing.live_above or 0.0) / self.rate
        self.floor = weights[order[_LEADERS:]].max(initial=least)
        self.leaders = order[weights[order] > self.floor]
        self.n_rounds = data.n_tokens.bit_length() // 2
        self.place = np.full(len(weights), -1)
        self.place[self.leaders] = np.arange(len(self.leaders))
        self.cell, self.first = self.tables_of(state)
        self.rows = [
            (data.covariate[self.cell], data.n_covariates),
            (data.sample[self.cell], data.n_samples),
        ]

    def tables_of(self, state: State) -> tuple[Counts, Counts]:
        """The cell and the leader of each table on a leader, in order of both."""
        leader = self.place[state.table_factor]
        keys = state.table_cell[leader >= 0].astype(np.int64) * _LEADERS + leader[leader >= 0]
        return np.divmod(np.sort(keys), _LEADERS)

    def margins(self, leader: Counts) -> list[Counts]:
        return [_counts(row, leader, n, len(self.leaders)) for row, n in self.rows]

    def run(self, n_runs: int) -> tuple[Counts, Counts, Floats]:
        """Each run's leader of each table, ℓ̃ and r."""
        visit = self.visit
        rng = self.visit.rng
        ((v, _), (j, _)) = self.rows
        leader = np.tile(self.first, (n_runs, 1))
        r, top = (
            np.tile(x[self.leaders], (n_runs, 1)) for x in (visit.state.r, visit.state.top_tables)
        )
        for _ in range(self.n_rounds):
            by_v, by_j = self.margins(leader)
            phi = special.softmax(log_gammas(by_v + visit.state.eta[0], rng), axis=1)
            theta = rng.standard_gamma(by_j + r[:, None])
            weights = np.cumsum(phi[:, v] * theta[:, j], axis=2)
            leader = (weights < rng.random((*leader.shape, 1)) * weights[..., -1:]).sum(axis=2)
            n = self.margins(leader)[1].transpose(0, 2, 1).ravel()  # by run, leader and sample
            owner = np.repeat(np.arange(n.size) // visit.data.n_samples, n)
            seated = np.arange(n.sum()) - np.repeat(n.cumsum() - n, n)
            weight = r.ravel()[owner]
            opens = rng.random(len(owner)) * (weight + seated) <= weight
            top = np.bincount(owner[opens], minlength=r.size).reshape(r.shape)
            proposed = rng.standard_gamma(top + visit.atom_mass) / self.rate
            r = np.where(proposed > self.floor, proposed, r)
        return leader, top, r

    def summaries(self, leader: Counts, top: Counts, r: Floats) -> Floats:
        """(runs, summaries)."""
        by_v, by_j = self.margins(leader)
        tables = by_j.sum(axis=1)
        second = min(1, len(self.leaders) - 1)
        stay = np.minimum(by_v, self.margins(self.first[None])[0]).sum(axis=(1, 2))
        columns = [tables[:, 0], tables[:, second], top.sum(1), r.sum(1), r[:, 0], r[:, -1], stay]
        return np.column_stack([*columns, *((x**2).sum(axis=(1, 2)) for x in (by_v, by_j))])


def _require_only_leaders_moved(rounds: _Rounds, after: State) -> None:
    before = rounds.visit.state
    rest = rounds.place < 0
    for part in ("r", "top_tables", "tables_vk", "tables_jk"):
        old = getattr(before, part)
        new = getattr(after, part)
        same = old.shape == new.shape and np.array_equal(old[..., rest], new[..., rest])
        require(same, f"it changed {part} beyond the leaders")
    require_listed_tables(rounds.visit.data, after)
    require(after.r[rounds.leaders] > rounds.floor * (1 - 1e-12), "a leader fell behind")
    tables = after.tables_jk[:, rounds.leaders]
    top = after.top_tables[rounds.leaders]
    require((np.count_nonzero(tables, 0) <= top) & (top <= tables.sum(0)), "ℓ̃ does not fit")


def leading_factors(visit: Visit, afters: Iterable[State]) -> None:
    rounds = _Rounds(visit)
    found = []
    for after in afters:
        _require_only_leaders_moved(rounds, after)
        cell, leader = rounds.tables_of(after)
        require(np.array_equal(cell, rounds.cell), "it changed a cell's number of tables")
        found.append((leader, after.top_tables[rounds.leaders], after.r[rounds.leaders]))
    if not len(rounds.leaders):
        return
    leader, top, r = map(np.array, zip(*found, strict=True))
    # The last round's r_k is Gamma(ℓ̃_·k + G0(φ_k), c0 + q), where a refusal is out of the question.
    least = max(rounds.floor * rounds.rate, 1e-290)  # a draw that underflows is refused too
    sure = (special.gammainc(top + visit.atom_mass + 1e-300, least) < 1e-9) & (rounds.n_rounds > 0)
    shapes = (visit.atom_mass, top[sure][:, None])
    score_gammas(visit, "a leader's r", r[sure][:, None], shapes, rounds.rate, {})
    visit.ledger.draws += leader.size
    n_rows = visit.data.n_covariates + visit.data.n_samples
    if len(rounds.cell) <= _MOST_RANKED_TABLES and n_rows <= _MOST_RANKED_ROWS:
        ours = rounds.summaries(*rounds.run(len(r) * _REFERENCE_RUNS))
        ours = ours.reshape(len(r), _REFERENCE_RUNS, -1).transpose(0, 2, 1)
        z = special.ndtri(ranked(rounds.summaries(leader, top, r), ours, visit.rng))
        for summary, scores in zip(_SUMMARIES, z.T, strict=True):
            slopes = {SHIFT: 4 * len(r) * _RANK_EFFICIENCY}
            visit.ledger.add(f"the rank of {summary}", 4 * scores, 16.0, slopes)
