"""The law of the update of G: the weights r_k of the factors that stay, and the unused atoms."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy import special

from nbfa_fast import State
from nbfa_ref.types import Counts, Floats

from ...engine.audit.ledger import size_class
from ...engine.audit.scores import score_gammas
from ...engine.audit.scoring import RATE, require
from .visit import TAIL_RATE, Visit

_SIZES = (0.02, 0.1, 0.5, 1.0, 2.0, 4.0, np.inf)  # of unused atoms, as r_k (c0 + q)
_ROUNDING = 1e-9


def _fingerprints(state: State, keys: list[Counts]) -> Counts:
    """(K,) equal for factors with the same counts, and 0 for an unused one. Sums wrap around."""
    return keys[0] @ state.tables_vk + keys[1] @ state.tables_jk + keys[2] * state.top_tables


def _matched(visit: Visit, old: Counts, after: State, keys: list[Counts]) -> tuple[Counts, Counts]:
    """The new label of each factor that stays, and the labels of the unused atoms.

    A sampler may relabel by the new weights, so factors of equal counts are matched at random.
    """
    before = visit.state
    shape = (visit.data.n_covariates, len(after.r))
    fits = after.tables_vk.shape == shape and after.top_tables.shape == after.r.shape
    require(fits and after.tables_jk.shape[1:] == after.r.shape, "the counts do not match r")
    require(after.factor_start.tolist() == [0, len(after.r)], "the factors are miscounted")
    new = _fingerprints(after, keys)
    fixed = bool(visit.listing.fixed_k)
    staying = np.flatnonzero((old != 0) | fixed)
    order = visit.rng.permutation(len(new))
    kept = order[(new[order] != 0) | fixed]
    require(np.array_equal(np.sort(old[staying]), np.sort(new[kept])), "it changed the tables")
    labels = np.empty(len(staying), dtype=np.int64)
    labels[np.argsort(old[staying], kind="stable")] = kept[np.argsort(new[kept], kind="stable")]
    for part in ("z", "table_factor"):
        was = getattr(before, part)
        now = getattr(after, part)
        if was.size:
            require(now.shape == was.shape and 0 <= now.min() <= now.max() < len(new), "bad labels")
            require(old[was] == new[now], f"it relabelled {part} otherwise than the tables")
    return labels, np.flatnonzero((new == 0) & (not fixed))


def _require_live_marks(visit: Visit, after: State, rate: float) -> None:
    if not (threshold := visit.listing.live_above):
        return require(not after.live.size, "it marks live atoms, under a truncation that has none")
    require(after.live.shape == after.r.shape, "it does not mark the live atoms")
    require(
        not (after.live[-1] or after.top_tables[-1]), "the last atom is not the small ones' sum"
    )
    sizes = after.r[:-1] * rate
    live = after.live[:-1]
    right = (live == (sizes > threshold)) | (abs(sizes - threshold) < _ROUNDING)
    require(right, "the live atoms are not those above the threshold")
    return require(live | (after.top_tables[:-1] > 0), "it lists an unused atom that is not live")


def _score_unused(visit: Visit, unused: list[Floats], rate: float, listed: bool) -> None:
    """They are a gamma process of mass γ0 and rate c0 + q, or the paper's K* stand-ins for it."""
    gamma0 = float(visit.state.gamma0[0])
    listing = visit.listing
    names = (TAIL_RATE, "γ0")
    if listed and (count := listing.new_atoms):
        require([len(r) == count for r in unused], f"it does not list K* = {count} new atoms")
        draws = visit.rng.permuted(np.array(unused), axis=1)
        return score_gammas(visit, "the new r", draws, (gamma0 / count, 0), rate, {}, names)
    totals = np.array([[r.sum()] for r in unused])
    score_gammas(visit, "the unused mass", totals, (gamma0, 0), rate, {}, names)
    if listed:
        # The Lévy measure puts γ0 E1(t) atoms above t, independently in disjoint ranges.
        least = listing.live_above or _SIZES[0]
        edges = np.array([least, *(size for size in _SIZES if size > least)])
        sizes = np.concatenate([r[:-1] if listing.live_above else r for r in unused]) * rate
        found = np.array([np.sum((sizes > low) & (sizes <= high)) for low, high in pairwise(edges)])
        means = -len(unused) * gamma0 * np.diff(special.exp1(edges))
        axes = {"size": size_class(edges[:-1])}
        visit.ledger.add("the number of unused atoms", found - means, means, {"γ0": means}, axes)
    return None


def r(visit: Visit, afters: Iterable[State], *, listed: bool = True) -> None:
    """Appendix C: r_k ~ Gamma(ℓ̃_·k + G0(φ_k), c0 + q). Unless `listed`, the rest is one sum r*."""
    before = visit.state
    data = visit.data
    fixed = bool(visit.listing.fixed_k)
    rate = float(before.c0[0]) + visit.q
    keys = [visit.rng.integers(2**63, size=n) for n in (data.n_covariates, data.n_samples, 1)]
    old = _fingerprints(before, keys)
    staying = []
    unused = []
    for after in afters:
        labels, others = _matched(visit, old, after, keys)
        require(after.r >= 0, "r holds a negative number")
        if listed:
            _require_live_marks(visit, after, rate)
        require(not after.r_star[0] or not (listed or fixed), "it leaves weight in r*")
        staying.append(after.r[labels])
        unused.append(after.r[others] if listed else np.append(after.r[others], after.r_star))
    places = np.flatnonzero((old != 0) | fixed)
    shape = (visit.atom_mass, before.top_tables[places])
    axes = {"factor": places[None]}
    score_gammas(visit, "r", np.array(staying), shape, rate, axes, (RATE, "γ0/K"))
    if not fixed:
        _score_unused(visit, unused, rate, listed)
