"""Small made-up states, on which an update can be repeated cheaply.

A conditional law holds at every state. A scalar gives one draw a sweep, and a real state may hold
too little to show a small error in its law. These hold much, or lie far from where a chain does.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref.types import Counts, absent

from .tables import margins
from .visit import Visit

_COVARIATES = 7
_SAMPLES = 3
_PAIRS = 60
_MOST_STICKS = 5000  # under the exact tail, which lists about 23 γ0 atoms


@dataclass(frozen=True)
class CloseUp:
    factors: int  # active, at most
    tables: int  # in all. Each seats one token
    gamma0: float = 2.5
    eta: float = 0.4  # if it is inferred


def close_up(visit: Visit, design: CloseUp) -> Visit:
    n_active = min(design.factors, visit.listing.fixed_k or design.factors)
    place = np.sort(visit.rng.integers(_SAMPLES * _COVARIATES, size=design.tables))
    z = visit.rng.permutation(design.tables) % n_active
    return _made_up(visit, design, (_SAMPLES, _COVARIATES), place, z)


def paired_tokens(visit: Visit) -> Visit:
    """Pairs of tokens on different factors, alone in a covariate, in a cell or in a sample.

    Whichever a scan takes first is drawn to the other's factor, which shows the scan's order.
    Factor 0 has one token, so a scan mostly empties it.
    """
    pairs = np.arange(_PAIRS)
    shape = (3 + _PAIRS, 4 * _PAIRS)
    sample = np.hstack([0 * pairs, 0 * pairs + 1, np.full(2 * _PAIRS, 2), np.repeat(3 + pairs, 2)])
    apart = 2 * _PAIRS + np.arange(2 * _PAIRS)
    covariate = np.hstack([pairs, pairs, np.repeat(_PAIRS + pairs, 2), apart])
    both = np.column_stack([1 + pairs % 2, 2 - pairs % 2])
    z = np.hstack([both.T.ravel(), both.ravel(), both.ravel()])
    z[0] = 0
    design = CloseUp(3, len(z), gamma0=0.1, eta=0.05)
    place = sample * shape[1] + covariate
    made = _made_up(visit, design, shape, place, z % (visit.listing.fixed_k or 3))
    # Small weights, so that the pairs decide. They differ, as a factor is known by its weight.
    r = made.state.r * np.where(np.isin(np.arange(made.n_factors), (1, 2)), 1e-2, 1e-4)
    return replace(made, state=replace(made.state, r=r, r_star=1e-4 * made.state.r_star))


def _made_up(
    visit: Visit, design: CloseUp, shape: tuple[int, int], place: Counts, z: Counts
) -> Visit:
    """With the parts of the visit's own state. `place` is each token's, in a (J, V) matrix."""
    rng = visit.rng
    listing = visit.listing
    real = visit.state
    n_active = int(z.max()) + 1
    n_factors = listing.fixed_k or n_active + bool(real.phi.size or real.live.size)
    n_samples, n_covariates = shape
    counts = np.bincount(place, minlength=n_samples * n_covariates).reshape(shape)
    data = SparseCounts.from_matrix(counts.T)
    cell = np.unique(place, return_inverse=True)[1]
    by_v, by_j = margins(data, cell, z, n_factors)
    r = rng.uniform(0.5, 8.0, n_factors)
    gamma0 = design.gamma0
    if not any(listing):
        gamma0 = min(gamma0, _MOST_STICKS / 23)
    made = State(
        gamma0=np.array([gamma0]),
        c0=np.array([0.8]),
        eta=real.eta if isinstance(visit.hyper.eta, int | float) else np.array([design.eta]),
        log1m_p=np.log1p(-np.resize([0.3, 0.9, 0.6], (1, n_samples))),
        factor_start=np.array([0, n_factors]),
        r=r,
        r_star=0.7 * (real.r_star > 0),
        c=np.resize([1.9, 0.4, 1.2], (1, n_samples)) if visit.model.has_c else absent(),
        phi=np.full(by_v.shape, 1 / n_covariates),
        theta=np.tile(r, (n_samples, 1)),
        theta_total=np.full((1, n_samples), r.sum()),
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
