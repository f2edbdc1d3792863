"""What the GNBP-PFA and the GNBP-DCMLDA share. `nbfa_ref.common.gnbp` states each law."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Floats, Rng

from ..counts import SparseCounts
from ..standard import Beta
from ..state import State
from .chains import total_mass
from .updates import redraw_gamma0, redraw_r


def data_rate(state: State) -> Floats:
    return -state.log1m_p.sum(axis=1)


def sample_p(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    conditional = Beta(hyper.p.a + data.lengths, hyper.p.b + total_mass(state)[:, None])
    return replace(state, log1m_p=np.asarray(conditional.draw(rng=rng).log_complement))


def sample_gamma0(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_gamma0(state, data_rate(state), hyper, rng)


def sample_r(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_r(state, data, data_rate(state), hyper, rng, collapsed=False)


def sample_r_and_r_star(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    return redraw_r(state, data, data_rate(state), hyper, rng, collapsed=True)
