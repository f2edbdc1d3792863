"""Small made-up states, on which an update can be repeated cheaply.

A conditional law holds at every state. A scalar gives one draw a sweep, and a real state may hold
too little to show a small error in its law. These hold much, or lie far from where a chain does.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from nbfa_fast import GammaPrior, SparseCounts, State
from nbfa_ref.declarations import PARTS
from nbfa_ref.types import Counts, absent

from ...models.parts import listing_all
from .margins import margins
from .visit import Visit

_PAIRS = 60
_MOST_STICKS = 5000
_STICKS_PER_MASS = 23  # the exact tail lists about 23 γ0 atoms
_ALWAYS_MADE = ("r", "tables_vk", "tables_jk", "top_tables")
_MOST_ENTRIES = 200_000  # of an array by factor


def affordable_rows(n_rows: int, n_factors: int) -> int:
    """A large fixed K leaves room for fewer covariates or samples."""
    return max(1, min(n_rows, _MOST_ENTRIES // n_factors))


@dataclass(frozen=True, kw_only=True)
class MadeUp:
    """The design of a state."""

    factors: int  # active, at most
    tables: int  # in all. Each seats one token
    covariates: int = 7
    samples: int = 3
    gamma0: float = 2.5
    c0: float = 0.8
    eta: float = 0.4  # if it is inferred
    # These multiply values that are near 1.
    r_scale: float = 1.0
    c_scale: float = 1.0
    exposure_scale: float = 1.0  # of −ln(1 − p_j)

    def like(self, visit: Visit) -> Visit:
        """A visit to a random state of this design, with the parts that the given one has."""
        n_active = min(self.factors, visit.listing.fixed_k or self.factors)
        n_samples = affordable_rows(self.samples, visit.listing.fixed_k or n_active)
        place = np.sort(visit.rng.integers(n_samples * self.covariates, size=self.tables))
        z = visit.rng.permutation(self.tables) % n_active
        return replace(self, samples=n_samples).with_tokens(visit, place, z)

    def with_tokens(self, visit: Visit, place: Counts, z: Counts) -> Visit:
        """`place` (tokens,) rises, and is each token's in the flattened (J, V) matrix."""
        real = visit.state
        n_active = int(z.max()) + 1
        lists_unused_atoms = real.phi.size or real.live.size
        n_factors = visit.listing.fixed_k or (n_active + 1 if lists_unused_atoms else n_active)
        cell_place, cell, counts = np.unique(place, return_inverse=True, return_counts=True)
        sample, covariate = np.divmod(cell_place, self.covariates)
        shape = (self.covariates, self.samples)
        data = SparseCounts.from_matrix(sparse.coo_array((counts, (covariate, sample)), shape))
        by_v, by_j = margins(data, cell, z, n_factors)
        r = self.r_scale * visit.rng.uniform(0.5, 8.0, n_factors)
        c = self.c_scale * np.resize([1.9, 0.4, 1.2], (1, self.samples))
        log1m_p = self.exposure_scale * np.log1p(-np.resize([0.3, 0.9, 0.6], (1, self.samples)))
        gamma0 = self.gamma0
        if not any(visit.listing):
            gamma0 = min(gamma0, _MOST_STICKS / _STICKS_PER_MASS)
        infers_eta = isinstance(visit.hyper.eta, GammaPrior)
        made = State(
            gamma0=np.array([gamma0]),
            c0=np.array([self.c0]),
            eta=np.array([self.eta]) if infers_eta else real.eta,
            log1m_p=log1m_p,
            factor_start=np.array([0, n_factors]),
            r=r,
            r_star=np.where(real.r_star > 0, 0.7 * self.r_scale, 0.0),
            c=c if visit.model.has_c else absent(),
            phi=np.full(by_v.shape, 1 / self.covariates),
            theta=np.tile(r, (self.samples, 1)),
            theta_total=np.full((1, self.samples), r.sum()),
            z=z,
            b=np.arange(len(place)) - np.searchsorted(place, place),
            tables_vk=by_v,
            tables_jk=by_j,
            top_tables=by_j.sum(axis=0),
            live=np.arange(n_factors) < n_active,
        )
        made = listing_all(made, cell, z[np.lexsort((z, cell))])  # the reference's order
        is_listed = real.table_cell.size or (visit.listing.live_above and not real.z.size)
        always_made = {*_ALWAYS_MADE, *(PARTS["each_table"].fast_fields if is_listed else ())}
        lacking = {
            field.name: absent()
            for field in fields(State)
            if not getattr(real, field.name).size and field.name not in always_made
        }
        return replace(visit, data=data, state=replace(made, **lacking))


CROWDED = MadeUp(factors=12, tables=6000)
NEARLY_EMPTY = MadeUp(factors=3, tables=6)


def paired_tokens(visit: Visit) -> Visit:
    """Pairs of tokens on different factors, alone in a covariate, in a cell or in a sample.

    Whichever a scan takes first is drawn to the other's factor, which shows the scan's order.
    Factor 0 has one token, so a scan mostly empties it.
    """
    pairs = np.arange(_PAIRS)
    first_z = 1 + pairs % 2
    second_z = 2 - pairs % 2
    side_by_side = np.column_stack([first_z, second_z]).ravel()
    # Each has the rows sample, covariate and factor.
    in_a_covariate = [np.repeat([0, 1], _PAIRS), np.tile(pairs, 2), np.append(first_z, second_z)]
    in_a_cell = [np.full(2 * _PAIRS, 2), np.repeat(_PAIRS + pairs, 2), side_by_side]
    in_a_sample = [np.repeat(3 + pairs, 2), np.arange(2 * _PAIRS, 4 * _PAIRS), side_by_side]
    sample, covariate, z = np.hstack([in_a_covariate, in_a_cell, in_a_sample])
    z[0] = 0
    design = MadeUp(
        factors=3, tables=len(z), covariates=4 * _PAIRS, samples=3 + _PAIRS, gamma0=0.1, eta=0.05
    )
    place = sample * design.covariates + covariate
    made = design.with_tokens(visit, place, z % (visit.listing.fixed_k or design.factors))
    # Small weights, so that the pairs decide. They differ, as a factor is known by its weight.
    paired = np.isin(np.arange(made.n_factors), (1, 2))
    r = made.state.r * np.where(paired, 1e-2, 1e-4)
    return replace(made, state=replace(made.state, r=r, r_star=1e-4 * made.state.r_star))
