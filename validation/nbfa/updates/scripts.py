"""What each update of the reference must draw, in order, and what it must then store.

A script asks `take` for a draw of each law, and returns the parts that change. Its laws are those
that `conditionals` proves, or come straight from the log joint.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from nbfa_ref import GammaPrior, State
from nbfa_ref.types import Counts, Floats, absent

from ..models.regimes import listing_of
from .choices import cell_mates, seat_choices, z_choices
from .example import Example, J, K, V

Take = Callable[..., Any]
Changes = dict[str, Any]

# docs/models.md states both. They are restated, so that the reference's own are tested.
_TAIL_REMAINDER = 1e-10
_LEADERS = 4


def _live(before: State) -> Counts:
    return before.live if before.live.size else np.ones(len(before.r), bool)


def _cells(e: Example) -> tuple[Counts, Counts]:
    """The covariate and the sample of each non-zero cell."""
    j, v = np.unique(e.tokens[:, :2], axis=0).T
    return v, j


def _margins(e: Example, tables: Counts) -> Changes:
    """Of (cells, K) tables."""
    whole = np.zeros((V, J, tables.shape[1]), dtype=np.int64)
    whole[_cells(e)] = tables
    return {"tables_vk": whole.sum(axis=1), "tables_kj": whole.sum(axis=0).T}


def _choose(e: Example, joints: Floats, take: Take) -> int:
    return int(take(e.backend.module("standard").Categorical(special.softmax(joints))))


def _z(e: Example, before: State, take: Take) -> Changes:
    z = before.z.copy()
    live = _live(before)
    for i in np.flatnonzero(live[z]).tolist():
        z[i] = _choose(e, np.where(live, z_choices(e, z, i), -np.inf), take)
    return {"z": z}


def _tables_given_z(e: Example, before: State, take: Take) -> Changes:
    cells = _cells(e)
    return _margins(e, take(e.shared.factor_tables_conditional(e.n_vjk[cells], e.weights[cells])))


def _tables(e: Example, before: State, take: Take) -> Changes:
    weights = e.weights[_cells(e)] * _live(before)
    tables = before.tables_vjk * ~_live(before)
    totals = e.n_vjk[_cells(e)].sum(axis=1)
    if e.model.bursty:
        drawn = take(e.shared.cell_tables_conditional(totals, weights))
        totals = np.where(tables.any(axis=1), before.tables_vjk.sum(axis=1), drawn)
    free = totals - tables.sum(axis=1)
    tables[free > 0] += take(e.shared.dishes_conditional(free[free > 0], weights[free > 0]))
    return _margins(e, tables) | {"tables_vjk": tables, "z": [], "b": []}


def _seats(e: Example, before: State, take: Take, *, weighted: bool = True) -> Changes:
    z = before.z.copy()
    b = before.b.copy()
    r = before.r.copy()
    r_star = before.r_star
    for i in range(len(z)):
        if not e.fixed:
            emptied = ~np.isin(np.arange(len(r)), np.delete(z, i))
            r, r_star = r * ~emptied, r_star + r[emptied].sum()
        seats = replace(before, z=z, b=b, r=r, r_star=r_star)
        mates = cell_mates(e, i)
        choice = _choose(e, seat_choices(e, seats, i, 0.3, weighted=weighted), take)
        if choice <= len(mates):
            z[i] = z[mates[b[mates] == choice][0]]
            b[i] = choice
            continue
        z[i] = choice - len(mates) - 1
        b[i] = min({*range(len(mates) + 1)} - {*b[mates]})
        if z[i] == len(r):
            share = take(e.shared.stick_conditional(before.gamma0))
            r = np.append(r, share.value * r_star)
            r_star = r_star * np.exp(share.log_complement)
    seated = replace(e, tokens=np.column_stack([e.tokens[:, :2], z, b])).changed(r=r)
    labels = {"z": z, "b": b} if e.model.bursty else {"z": z}
    return _margins(e, seated.tables_vjk[_cells(e)]) | labels | {"r": r, "r_star": r_star}


def _top_tables(e: Example, before: State, take: Take) -> Changes:
    if not e.model.has_scores:
        return {"top_tables": before.tables_kj.sum(axis=1)}
    law = e.top_tables_law()
    return {"top_tables": take(_part(law, len(before.r))).sum(axis=1)}


def _part(law: Any, n_factors: int) -> Any:
    """The law of the first factors alone."""
    return replace(law, **{n: x[:n_factors] for n, x in vars(law).items() if np.ndim(x)})


def _gamma0(e: Example, before: State, take: Take) -> Changes:
    base_tables = take(e.base_tables_law()) if e.fixed else e.listed
    return {"gamma0": take(e.gamma0_law(base_tables.sum()))}


def _sticks(e: Example, least: float, take: Take) -> Floats:
    """Shares of 1, each from what the last left, until `least` is left at most.

    A uniform gives the quantile of what a stick leaves, under the stick's own conditional.
    """
    stick = e.shared.stick_conditional(e.state.gamma0)
    left = 1.0
    shares: list[float] = []
    while left > least:
        kept = special.betaincinv(stick.b, stick.a, take(None))
        shares = [*shares, left * (1 - kept)]
        left = left * kept
    return np.array([*shares, left])


def _unused(e: Example, tail: Any, take: Take) -> Floats:
    """`tail` is the law of their sum."""
    listing = listing_of(e.hyper.truncation)
    if listing.new_atoms:
        return take(replace(tail, shape=tail.shape / listing.new_atoms), listing.new_atoms)
    if not listing.live_above:
        return _sticks(e, _TAIL_REMAINDER, take) * take(tail)
    total = take(replace(tail, rate=1.0))
    sizes = total * _sticks(e, listing.live_above / total, take)
    live = sizes > listing.live_above
    return np.append(sizes[live], sizes[~live].sum()) / tail.rate


def _r(e: Example, before: State, take: Take, *, listed: bool = True) -> Changes:
    law = e.r_law()
    n_staying = K - (not e.fixed)
    r = take(_part(law, n_staying))
    tail = replace(law, shape=law.shape[-1] * (not e.fixed))
    r_star = 0.0 if listed else take(tail)
    if listed and not e.fixed:
        r = np.append(r, _unused(e, tail, take))
    tables = np.pad(before.tables_vjk[:, :n_staying], [(0, 0), (0, len(r) - n_staying)])
    top_tables = np.pad(before.top_tables[:n_staying], (0, len(r) - n_staying))
    threshold = listing_of(e.hyper.truncation).live_above
    live = np.append(r[:-1] * tail.rate > threshold, False) if threshold and listed else absent()
    weights = {"r": r, "r_star": r_star, "live": live}
    return _margins(e, tables) | weights | {"tables_vjk": tables, "top_tables": top_tables}


def _leading_factors(e: Example, before: State, take: Take) -> Changes:
    tables = before.tables_vjk.copy()
    r = before.r.copy()
    top_tables = before.top_tables.copy()
    least = (listing_of(e.hyper.truncation).live_above or 0.0) / e.r_law().rate
    floor = max([least, *np.sort(r * _live(before))[::-1][_LEADERS:]])
    leads = r * _live(before) > floor
    (v, j) = _cells(e)
    totals = tables[:, leads].sum(axis=1)
    for _ in range(len(e.tokens).bit_length() // 2):
        tables_vk, tables_kj = _margins(e, tables[:, leads]).values()
        phi = take(e.shared.phi_conditional(before.eta, tables_vk)).T
        theta = take(e.own.theta_conditional(r[leads], tables_kj, before.c, before.p))
        dishes = e.shared.dishes_conditional(totals[totals > 0], (phi[v] * theta.T[j])[totals > 0])
        tables[np.ix_(totals > 0, leads)] = take(dishes)
        tables_kj = _margins(e, tables[:, leads])["tables_kj"]
        top_tables[leads] = take(e.shared.top_tables_conditional(tables_kj, r[leads])).sum(axis=1)
        proposed = take(e.shared.r_conditional(top_tables[leads], e.atom_mass, before.c0, e.q))
        r[leads] = np.where(proposed > floor, proposed, r[leads])
    return _margins(e, tables) | {"tables_vjk": tables, "r": r, "top_tables": top_tables}


def _eta(e: Example, before: State, take: Take) -> Changes:
    if not isinstance(e.hyper.eta, GammaPrior):
        return {}
    q, t = map(take, e.eta_helper_laws())
    return {"eta": take(e.shared.eta_conditional(e.hyper.eta, t, q))}


SCRIPTS: dict[str, Callable[[Example, State, Take], Changes]] = {
    "z": _z,
    "tables_given_z": _tables_given_z,
    "tables": _tables,
    "assignments": _tables,
    "seats": _seats,
    "seats_without_weights": partial(_seats, weighted=False),
    "p": lambda e, before, take: {"p": take(e.p_law())},
    "c": lambda e, before, take: {"c": take(e.c_law())},
    "c0": lambda e, before, take: {"c0": take(e.c0_law())},
    "top_tables": _top_tables,
    "gamma0": _gamma0,
    "r": _r,
    "r_and_r_star": partial(_r, listed=False),
    "leading_factors": _leading_factors,
    "eta": _eta,
    "phi": lambda e, before, take: {"phi": take(e.phi_law()).T},
    "theta": lambda e, before, take: {"theta": take(e.theta_law()), "theta_total": []},
    "theta_total": lambda e, before, take: {"theta_total": take(e.theta_total_law()), "theta": []},
}
