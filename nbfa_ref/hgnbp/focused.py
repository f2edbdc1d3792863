"""The compound Poisson sampler, with extra rounds for the leading factors. Not in the paper.

A factor with N tables gains or loses about √N of them in a sweep, so the largest mix slowest.
docs/models.md says why the extra rounds are exact.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from ..common.tokens import Cells
from ..hyperparameters import Hyperparameters
from ..state import State
from ..truncations import rule_of
from ..types import MOST_LEADERS, Counts, Rng, absent
from . import updates as own
from .model import start

__all__ = ["SWEEP", "initial_state", "step"]


def sample_leading_factors(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Rounds of Φ, Θ, the tables' factors, ℓ̃ and r, among the factors of the largest r_k alone.

    The leaders are the MOST_LEADERS largest live atoms. Each draw is from its usual conditional,
    but an r_k that would leave the leaders is refused. There are about log_4 n_·· rounds.
    Given the other factors, each cell's number of tables, γ0, c0, c, p and η.
    It marginalises Φ and Θ.
    """
    rule = rule_of(hyper.truncation)
    cells = Cells.of(data)
    state = replace(state, phi=absent(), theta=absent())
    q = own.data_rate(state.c, state.p)
    candidates = state.r * shared.live_atoms(state)
    floor = np.sort(candidates)[:-MOST_LEADERS].max(initial=rule.least_live(state.c0 + q))
    leads = candidates > floor
    tables = shared.cell_tables(state, cells)
    r = state.r.copy()
    top_tables = state.top_tables.copy()
    on_leaders = tables[:, leads].sum(axis=1)
    served = on_leaders > 0
    n_rounds = int(data.sum()).bit_length() // 2 if leads.any() else 0

    for _ in range(n_rounds):
        tables_vk, tables_kj = cells.margins(tables[:, leads])
        phi = shared.phi_conditional(state.eta, tables_vk).draw(rng=rng).T
        theta = own.theta_conditional(r[leads], tables_kj, state.c, state.p).draw(rng=rng)
        weights = shared.cell_weights(cells, phi, theta)
        dishes = shared.dishes_conditional(on_leaders[served], weights[served])
        tables[np.ix_(served, leads)] = dishes.draw(rng=rng)
        _, tables_kj = cells.margins(tables[:, leads])
        top_tables_kj = shared.top_tables_conditional(tables_kj, r[leads]).draw(rng=rng)
        top_tables[leads] = top_tables_kj.sum(axis=1)
        law = shared.r_conditional(top_tables[leads], rule.atom_mass(state.gamma0), state.c0, q)
        proposed = law.draw(rng=rng)
        r[leads] = np.where(proposed > floor, proposed, r[leads])
    state = shared.with_tables(state, cells, tables)
    return replace(state, tables_vjk=tables, r=r, top_tables=top_tables)


SWEEP: Sweep = (
    own.sample_tables,
    own.sample_p,
    own.sample_c,
    shared.sample_c0,
    shared.sample_top_tables,
    own.sample_gamma0,
    own.sample_r,
    sample_leading_factors,
    shared.sample_eta,
    shared.sample_phi,
    own.sample_theta,
)

initial_state = partial(start, with_tokens=False)
step = as_step(SWEEP, __name__)
