"""Small made-up states, on which an update can be repeated cheaply.

A conditional law holds at every state. A scalar gives one draw a sweep, and a real state may hold
too little to show a small error in its law. These hold much, or lie far from where a chain does.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref.samplers import HGNBP
from nbfa_ref.types import absent

from .tables import margins
from .visit import Visit

_COVARIATES, _SAMPLES = 7, 3
_MOST_STICKS = 5000  # under the exact tail, which lists about 23 γ0 atoms


@dataclass(frozen=True)
class CloseUp:
    factors: int  # active, at most
    tables: int  # in all. Each seats one token
    gamma0: float = 2.5
    eta: float = 0.4  # if it is inferred


def close_up(visit: Visit, design: CloseUp) -> Visit:
    """With the parts that the visit's own state has."""
    rng, listing, real = visit.rng, visit.listing, visit.state
    n_active = min(design.factors, listing.fixed_k or design.factors)
    n_factors = listing.fixed_k or n_active + bool(real.phi.size or real.live.size)
    place = np.sort(rng.integers(_SAMPLES * _COVARIATES, size=design.tables))
    counts = np.bincount(place, minlength=_SAMPLES * _COVARIATES).reshape(_SAMPLES, _COVARIATES)
    data, cell = SparseCounts.from_matrix(counts.T), np.unique(place, return_inverse=True)[1]
    z = rng.permutation(design.tables) % n_active
    by_v, by_j = margins(data, cell, z, n_factors)
    r, gamma0 = rng.uniform(0.5, 8.0, n_factors), design.gamma0
    if not any(listing):
        gamma0 = min(gamma0, _MOST_STICKS / 23)
    made = State(
        gamma0=np.array([gamma0]),
        c0=np.array([0.8]),
        eta=real.eta if isinstance(visit.hyper.eta, int | float) else np.array([design.eta]),
        log1m_p=np.log1p(-np.array([[0.3, 0.9, 0.6]])),
        factor_start=np.array([0, n_factors]),
        r=r,
        r_star=0.7 * (real.r_star > 0),
        c=np.array([[1.9, 0.4, 1.2]]) if visit.model == HGNBP else absent(),
        phi=np.full(by_v.shape, 1 / _COVARIATES),
        theta=np.tile(r, (_SAMPLES, 1)),
        theta_total=np.full((1, _SAMPLES), r.sum()),
        z=z,
        b=np.arange(design.tables) - np.searchsorted(place, place),
        tables_vk=by_v,
        tables_jk=by_j,
        top_tables=by_j.sum(axis=0),
        live=np.arange(n_factors) < n_active,
        table_cell=cell.astype(np.int32),
        table_factor=z[np.lexsort((z, cell))].astype(np.int32),  # the reference's order
    )
    always = ("r", "tables_vk", "tables_jk", "top_tables")
    lacking = [part.name for part in fields(State) if not getattr(real, part.name).size]
    state = replace(made, **{name: absent() for name in lacking if name not in always})
    return replace(visit, data=data, state=state)
