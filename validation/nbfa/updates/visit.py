"""What the law of an update is given, and how it reports a draw that cannot be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.audit.ledger import Ledger
from ...engine.audit.scoring import BETA_B, RATE
from ..models.regimes import Listing, listing_of

# The parameters that a pass speaks of, and the relative error that the audit aims to show in each.
TAIL_RATE = "the unused atoms' rate"
CRT_R = "the CRT's r"
ETA = "η"
WEIGHT = "the weight of a new table"
SHIFT = "sd"
AIMS = {RATE: 0.007, TAIL_RATE: 0.007, BETA_B: 0.007, CRT_R: 0.035, ETA: 0.035, WEIGHT: 0.035}
AIMS |= {SHIFT: 0.5}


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
        return float(np.sum(np.log1p(exposure / self.state.c[0]) if self.model.has_c else exposure))

    @property
    def atom_mass(self) -> float:
        """G0 at each listed atom."""
        fixed_k = self.listing.fixed_k
        return float(self.state.gamma0[0]) / fixed_k if fixed_k else 0.0

    def grid(self, rows: str, n_rows: int) -> Mapping[str, Counts]:
        """The axes of a (rows, K) array."""
        return {rows: np.arange(n_rows)[:, None], "factor": np.arange(self.n_factors)[None]}
