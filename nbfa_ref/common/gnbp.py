"""What the GNBP-PFA and the GNBP-DCMLDA share: X_j ~ NBP(G, p_j), (D.1).

The paper omits these updates. docs/models.md derives them.
"""

from dataclasses import replace

import numpy as np

from ..hyperparameters import BetaPrior, Hyperparameters
from ..standard import Beta
from ..state import Probability, State
from ..types import Counts, Rng
from .updates import redraw_gamma0, redraw_r, total_mass


def data_rate(p: Probability) -> float:
    """q = −Σ_j ln(1 − p_j)."""
    return float(-np.sum(p.log_complement))


def p_conditional(prior: BetaPrior, lengths: Counts, mass: float) -> Beta:
    """p_j | − ~ Beta(a0 + n_j, b0 + G(Ω)). In the PFA, Θ is out."""
    return Beta(prior.a + lengths, prior.b + mass)


def sample_p(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    p = p_conditional(hyper.p, data.sum(axis=0), total_mass(state)).draw(rng=rng)
    return replace(state, p=p)


def sample_gamma0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_gamma0(state, data_rate(state.p), hyper, rng)


def sample_r(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_r(state, data_rate(state.p), hyper, rng, collapsed=False)


def sample_r_and_r_star(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_r(state, data_rate(state.p), hyper, rng, collapsed=True)
