"""The update of G (Appendix C): r_k | − ~ Gamma(ℓ̃_·k + G0(φ_k), rate c0 + q) if factor k stays.

The unused atoms are a gamma process of mass γ0 and the same rate. They are `listed` as the
truncation says, or kept as their sum r*.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Counts, Floats, absent

from ...engine.audit.ledger import size_class
from ...engine.audit.scores import score_gammas
from ...engine.audit.scoring import RATE, require
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, K, of_first_factors, varying
from .common.law import GibbsLaw
from .common.made_up import NEARLY_EMPTY, MadeUp
from .common.recording import Changes, Take
from .common.visit import TAIL_RATE, Visit

# docs/models.md states it. It is restated, so that the reference's own is tested.
_TAIL_REMAINDER = 1e-10
_SIZES = (0.02, 0.1, 0.5, 1.0, 2.0, 4.0, np.inf)  # of unused atoms, as r_k (c0 + q)
_ROUNDING = 1e-9


def _sticks(example: Example, least: float, take: Take) -> Floats:
    """Shares of 1, each from what the last left, until `least` is left at most.

    A uniform gives the quantile of what a stick leaves, under the stick's own conditional.
    """
    stick = example.shared.stick_conditional(example.state.gamma0)
    left = 1.0
    shares = []
    while left > least:
        kept = special.betaincinv(stick.b, stick.a, take(None))
        shares.append(left * (1 - kept))
        left = left * kept
    return np.append(shares, left)


def _unused_atoms(example: Example, tail: Any, take: Take) -> Floats:
    """`tail` is the law of their sum."""
    listing = example.listing
    if listing.new_atoms:
        return take(replace(tail, shape=tail.shape / listing.new_atoms), listing.new_atoms)
    if not listing.live_above:
        return _sticks(example, _TAIL_REMAINDER, take) * take(tail)
    total = take(replace(tail, rate=1.0))
    sizes = total * _sticks(example, listing.live_above / max(total, listing.live_above), take)
    live = sizes > listing.live_above
    return np.append(sizes[live], sizes[~live].sum()) / tail.rate


def _script(example: Example, before: nbfa_ref.State, take: Take, *, listed: bool) -> Changes:
    law = example.r_law()
    n_staying = K if example.fixed else K - 1
    r = take(of_first_factors(law, n_staying))
    tail = replace(law, shape=0.0 if example.fixed else law.shape[-1])
    r_star = 0.0 if listed else take(tail)
    if listed and not example.fixed:
        r = np.append(r, _unused_atoms(example, tail, take))
    n_unused = len(r) - n_staying
    tables = np.pad(before.tables_vjk[:, :n_staying], [(0, 0), (0, n_unused)])
    top_tables = np.pad(before.top_tables[:n_staying], (0, n_unused))
    live = absent()
    if listed and example.listing.live_above:
        live = np.append(r[:-1] * tail.rate > example.listing.live_above, False)
    changes = {"r": r, "r_star": r_star, "live": live}
    return changes | example.margins(tables) | {"tables_vjk": tables, "top_tables": top_tables}


class _Keys(NamedTuple):
    """Random integers, by which a factor's counts are hashed."""

    covariates: Counts
    samples: Counts
    top_tables: Counts

    def fingerprints(self, state: State) -> Counts:
        """(K,) equal for factors with the same counts, and 0 for an unused one. Sums wrap."""
        tables = self.covariates @ state.tables_vk + self.samples @ state.tables_jk
        return tables + self.top_tables * state.top_tables


def _matched(visit: Visit, old: Counts, after: State, keys: _Keys) -> tuple[Counts, Counts]:
    """The new label of each factor that stays, and the labels of the unused atoms.

    `old` has the fingerprints before the update. A sampler may relabel by the new weights, so
    factors of equal counts are matched at random.
    """
    n_factors = len(after.r)
    message = "the counts do not match r"
    require(after.tables_vk.shape == (visit.data.n_covariates, n_factors), message)
    require(after.tables_jk.shape[1:] == after.top_tables.shape == after.r.shape, message)
    require(after.factor_start.tolist() == [0, n_factors], "the factors are miscounted")
    new = keys.fingerprints(after)
    fixed = bool(visit.listing.fixed_k)
    staying = np.flatnonzero((old != 0) | fixed)
    order = visit.rng.permutation(n_factors)
    kept = order[(new[order] != 0) | fixed]
    require(np.array_equal(np.sort(old[staying]), np.sort(new[kept])), "it changed the tables")
    labels = np.empty(len(staying), dtype=np.int64)
    labels[np.argsort(old[staying], kind="stable")] = kept[np.argsort(new[kept], kind="stable")]
    for field in ("z", "table_factor"):
        was = getattr(visit.state, field)
        now = getattr(after, field)
        if was.size:
            require(now.shape == was.shape, "bad labels")
            require((now >= 0) & (now < n_factors), "bad labels")
            require(old[was] == new[now], f"it relabelled {field} otherwise than the tables")
    return labels, np.setdiff1d(order, kept)


def _require_live_marks(visit: Visit, after: State, rate: float) -> None:
    threshold = visit.listing.live_above
    if not threshold:
        require(not after.live.size, "it marks live atoms, under a truncation that has none")
        return
    require(after.live.shape == after.r.shape, "it does not mark the live atoms")
    last_is_a_sum = not (after.live[-1] or after.top_tables[-1])
    require(last_is_a_sum, "the last atom is not the small ones' sum")
    sizes = after.r[:-1] * rate
    live = after.live[:-1]
    right = (live == (sizes > threshold)) | (abs(sizes - threshold) < _ROUNDING)
    require(right, "the live atoms are not those above the threshold")
    require(live | (after.top_tables[:-1] > 0), "it lists an unused atom that is not live")


def _score_unused(visit: Visit, unused: list[Floats], rate: float, listed: bool) -> None:
    """`unused` has their weights in each draw. K* new atoms are the paper's stand-ins for them."""
    gamma0 = float(visit.state.gamma0[0])
    listing = visit.listing
    names = (TAIL_RATE, "γ0")
    if listed and listing.new_atoms:
        count = listing.new_atoms
        require([len(r) == count for r in unused], f"it does not list K* = {count} new atoms")
        draws = visit.rng.permuted(np.array(unused), axis=1)
        score_gammas(visit, "the new r", draws, (gamma0 / count, 0), rate, {}, names)
        return
    totals = np.array([[r.sum()] for r in unused])
    score_gammas(visit, "the unused mass", totals, (gamma0, 0), rate, {}, names)
    if not listed:
        return
    if listing.live_above:
        unused = [r[:-1] for r in unused]  # the last is a sum of atoms
    # The Lévy measure puts γ0 E1(t) atoms above t, independently in disjoint ranges.
    least = listing.live_above or _SIZES[0]
    edges = np.append(least, [size for size in _SIZES if size > least])
    sizes = np.concatenate(unused) * rate
    found = np.array([np.sum((sizes > low) & (sizes <= high)) for low, high in pairwise(edges)])
    means = -len(unused) * gamma0 * np.diff(special.exp1(edges))
    axes = {"size": size_class(edges[:-1])}
    visit.ledger.add("the number of unused atoms", found - means, means, {"γ0": means}, axes)


def _score(visit: Visit, afters: Iterable[State], *, listed: bool) -> None:
    before = visit.state
    fixed = bool(visit.listing.fixed_k)
    rate = visit.weight_rate
    keys = _Keys(
        covariates=visit.rng.integers(2**63, size=visit.data.n_covariates),
        samples=visit.rng.integers(2**63, size=visit.data.n_samples),
        top_tables=visit.rng.integers(2**63, size=1),
    )
    old = keys.fingerprints(before)
    staying = []
    unused = []
    for after in afters:
        labels, others = _matched(visit, old, after, keys)
        require(after.r >= 0, "r holds a negative number")
        if listed:
            _require_live_marks(visit, after, rate)
        if listed or fixed:
            require(after.r_star[0] == 0, "it leaves weight in r*")
        staying.append(after.r[labels])
        unused.append(after.r[others] if listed else np.append(after.r[others], after.r_star))
    places = np.flatnonzero((old != 0) | fixed)
    shape = (visit.atom_mass, before.top_tables[places])
    axes = {"factor": places[None]}
    score_gammas(visit, "r", np.array(staying), shape, rate, axes, (RATE, "γ0/K"))
    if not fixed:
        _score_unused(visit, unused, rate, listed)


_MADE_UP = (
    MadeUp(factors=12, tables=36_000),
    replace(NEARLY_EMPTY, gamma0=4000.0),
    NEARLY_EMPTY,
)

LAWS = [
    GibbsLaw(
        update="r",
        remainders=varying("r", Example.weights_out),  # r* is among the weights that it varies
        script=partial(_script, listed=True),
        score=partial(_score, listed=True),
        made_up=_MADE_UP,
    ),
    GibbsLaw(
        update="r_and_r_star",
        script=partial(_script, listed=False),
        score=partial(_score, listed=False),
        made_up=_MADE_UP,
    ),
]

FAULTS = [
    Fault(
        place="gnbp-dcmlda/collapsed/fast",
        name="r-star-scale",
        kind="rate for scale",
        culprits=("r_and_r_star",),
        edit=Edit(
            "common.truncations:TruncationRule.redraw_weights",
            old="r_star=Gamma(state.gamma0, rate)",
            new="r_star=Gamma(state.gamma0, 1 / rate)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="r-shape",
        kind="γ0 for γ0/K",
        culprits=("r",),
        edit=Edit(
            "common.truncations:_FixedKRule.redraw_weights",
            old="self.base_measure(state)[0]",
            new="per_factor(state, state.gamma0)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="every-active-atom-live",
        kind="live atoms",
        culprits=("tables", "r"),
        edit=Edit(
            "common.truncations:_LiveAtomsRule.live",
            old="state.r > per_factor(state, self.least_live(rate))",
            new="(state.r > per_factor(state, self.least_live(rate))) | (state.top_tables > 0)",
        ),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="sum-of-small-atoms-live",
        kind="live atoms",
        culprits=("assignments", "r"),
        edit=Edit("common.truncations:_LiveAtomsRule.live", old="= False", new="|= False"),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="new-atoms",
        kind="γ0 for γ0/K",
        culprits=("r",),
        edit=Edit(
            "common.truncations:_NewAtomsRule.unused_weights",
            old="gamma0 / self.count",
            new="gamma0",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="small-sticks-lost",
        kind="live atoms",
        culprits=("r",),
        edit=Edit("kernels.arrays:break_live_sticks", old="lump + left", new="left"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/ref",
        name="exposure-from-the-mean-of-c",
        kind="the reference's wiring",
        culprits=("r",),
        edit=Edit(
            "hgnbp.updates:sample_r", old="data_rate(state.c,", new="data_rate(state.c.mean(),"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="live-threshold-floor",
        kind="a floor or a cap at real values",
        culprits=("r",),
        edit=Edit(
            "common.truncations:_LiveAtomsRule.least_live",
            old="self.live_above / rate",
            new="np.maximum(self.live_above / rate, 0.001)",
        ),
    ),
]
