"""What the audit gives the law of an update, and what it aims to show."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng

from ....engine.audit.ledger import Ledger
from ....engine.audit.scoring import BETA_B, RATE, require
from ...models.regimes import Listing, listing_of

# The parameters that a pass speaks of, and the relative error that the audit aims to show in each.
TAIL_RATE = "the unused atoms' rate"
CRT_R = "the CRT's r"
ETA = "η"
WEIGHT = "the weight of a new table"
# These are shifted, by a number of standard deviations.
ROUNDS_SUMMARY = "a summary of the rounds"
MOVE_TARGET = "the law that the move keeps"
SHIFTS = {ROUNDS_SUMMARY, MOVE_TARGET}
AIMS = {
    RATE: 0.007,
    TAIL_RATE: 0.007,
    BETA_B: 0.007,
    CRT_R: 0.035,
    ETA: 0.035,
    WEIGHT: 0.035,
    ROUNDS_SUMMARY: 0.5,
    MOVE_TARGET: 0.2,
}


@dataclass(frozen=True)
class Visit:
    """One update, about to be drawn from one state of one chain."""

    model: Model
    hyper: Hyperparameters
    data: SparseCounts
    state: State
    ledger: Ledger
    rng: Rng
    resolution: float  # a value below it may have been rounded, and counts only as "below"
    ours: bool  # whether tables keep their labels, as they do in our own samplers

    @property
    def listing(self) -> Listing:
        return listing_of(self.hyper.truncation)

    @property
    def bursty(self) -> bool:
        return self.model.bursty

    @property
    def n_factors(self) -> int:
        return len(self.state.r)

    @property
    def live(self) -> Counts:
        return self.state.live if self.state.live.size else np.ones(self.n_factors, bool)

    @property
    def scores(self) -> Floats:
        """θ_kj, as (J, K)."""
        if not self.model.has_scores:
            return np.tile(self.state.r, (self.data.n_samples, 1))
        return np.ascontiguousarray(self.state.theta)

    @property
    def mass(self) -> float:
        return float(self.state.r.sum() + self.state.r_star[0])

    @property
    def theta_total(self) -> Floats:
        state = self.state
        return state.theta.sum(axis=1) if state.theta.size else state.theta_total[0]

    @property
    def theta_rate(self) -> Floats:
        """(J,) of θ_kj given the tables."""
        if self.model.has_c:
            return self.state.c[0] - self.state.log1m_p[0]
        return 1 / np.maximum(-np.expm1(self.state.log1m_p[0]), 1e-300)

    @property
    def q(self) -> float:
        """The rate that the data add to G's own."""
        exposure = -self.state.log1m_p[0]
        if self.model.has_c:
            exposure = np.log1p(exposure / self.state.c[0])
        return float(np.sum(exposure))

    @property
    def weight_rate(self) -> float:
        """c0 + q, the rate of r_k given ℓ̃."""
        return float(self.state.c0[0]) + self.q

    @property
    def atom_mass(self) -> float:
        """G0 at each listed atom."""
        fixed_k = self.listing.fixed_k
        return float(self.state.gamma0[0]) / fixed_k if fixed_k else 0.0

    def grid(self, rows: str, n_rows: int) -> Mapping[str, Counts]:
        """The axes of a (rows, K) array."""
        return {rows: np.arange(n_rows)[:, None], "factor": np.arange(self.n_factors)[None]}

    @property
    def by_sample(self) -> Mapping[str, Counts]:
        """The axes of a (draws, J) array."""
        return {"sample": np.arange(self.data.n_samples)[None]}

    def log(self, values: Floats) -> Floats:
        """Values below the resolution all count alike."""
        return np.log(np.maximum(values, self.resolution))


# So many results of the update, each from the visit's state.
Draw = Callable[[Visit, int], Iterable[State]]


def stacked(afters: Iterable[State], field: str, width: int = 1) -> Floats:
    """One field of the states, as (draws, width)."""
    rows = [np.ravel(getattr(after, field)) for after in afters]
    require([len(row) == width for row in rows], f"{field} has the wrong number of entries")
    return np.array(rows)
