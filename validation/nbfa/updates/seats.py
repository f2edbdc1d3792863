"""The collapsed scans (§5.2, Appendix D), which seat each token in turn with Φ and Θ marginalised.

A scan is `weighted` if it is given G. Appendix D.2's second rule marginalises that too.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from nbfa_ref import Probability, State
from nbfa_ref.types import Counts, Floats, Rng

from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, J, K, V
from .common.law import GibbsLaw
from .common.recording import Changes, Take
from .common.scans import score_scans

_NEW_TABLE = -1  # a label that no table has
_ANY_SHARE = 0.3


def _cell_mates(example: Example, i: int) -> Counts:
    """The other tokens of token i's cell."""
    cell = example.cell_of_token
    return np.setdiff1d(np.flatnonzero(cell == cell[i]), i)


def _choices(example: Example, seats: State, i: int, share: float, *, weighted: bool) -> Floats:
    """The marginal log joint of each of token i's choices, in the reference's order: each table of
    the cell, a new table at each listed factor, and a new factor.

    A new factor is weighed where it takes this share of r*, over the stick's density there.
    """
    used = np.arange(K) if example.fixed else np.unique(np.delete(seats.z, i))
    r = seats.r[used]
    r_star = seats.r_star + np.delete(seats.r, used).sum()
    factors = np.searchsorted(used, seats.z)
    tables = example.cell_of_token * len(seats.z) + seats.b
    is_moved = np.arange(len(seats.z)) == i

    def joint(k: int, table: int, unused: list[float]) -> float:
        weights = r if example.fixed else np.append(r, unused)
        moved = example.seated(np.where(is_moved, k, factors), np.where(is_moved, table, tables))
        any_phi = np.full((V, len(weights)), 1 / V)
        any_theta = np.ones((len(weights), J))
        moved = moved.changed(r=weights, phi=any_phi, theta=any_theta)
        marginal = moved.theta_out() if weighted else moved.weights_out()
        return marginal - moved.log_phi_conditional()

    mates = _cell_mates(example, i)
    joining = np.full(len(mates) + 1, -np.inf)
    if example.model.bursty:
        mate_at_table = {seats.b[mate]: mate for mate in mates}
        for table, mate in mate_at_table.items():
            joining[table] = joint(factors[mate], tables[mate], [r_star])
    opening = np.full(len(seats.r), -np.inf)
    opening[used] = [joint(k, _NEW_TABLE, [r_star]) for k in range(len(used))]
    new_factor = -np.inf
    if not example.fixed:
        new_factor = joint(len(used), _NEW_TABLE, [share * r_star, (1 - share) * r_star])
        if weighted:
            # (r_k, r*) comes from (β, the old r*) with the Jacobian r*.
            stick = example.shared.stick_conditional(example.state.gamma0)
            new_factor -= stick.log_pdf(Probability.of(share)) - np.log(r_star)
    return np.concatenate([joining, opening, [new_factor]])


def _first_restaurant(example: Example, seats: State, rng: Rng) -> Any:
    """What the reference's own scan shows the conditional, for the first token."""
    restaurants = []

    def record(restaurant: Any, state: State) -> Any:
        restaurants.append(deepcopy(restaurant))
        return example.own.seat_conditional(restaurant, state)

    example.shared.redraw_seats(seats, example.data, example.hyper, rng, record)
    return restaurants[0]


def _remainders(example: Example, rng: Rng, *, weighted: bool) -> Iterator[float]:
    """Of the first token's choices."""
    seats = example.as_carried(collapsed=True)
    restaurant = _first_restaurant(example, seats, rng)
    if weighted:
        law = example.own.seat_conditional(restaurant, seats)
    else:
        law = example.own.marginal_seat_conditional(restaurant, seats, example.hyper.truncation)
    for share in (0.2, 0.7):
        joints = _choices(example, seats, 0, share, weighted=weighted)
        possible = np.flatnonzero(joints > -np.inf)
        yield from joints[possible] - law.log_pmf(possible)


def _script(example: Example, before: State, take: Take, *, weighted: bool) -> Changes:
    z = before.z.copy()
    b = before.b.copy()
    r = before.r.copy()
    r_star = before.r_star
    for i in range(len(z)):
        if not example.fixed:
            emptied = ~np.isin(np.arange(len(r)), np.delete(z, i))
            r_star = r_star + r[emptied].sum()
            r = np.where(emptied, 0.0, r)
        seats = replace(before, z=z, b=b, r=r, r_star=r_star)
        mates = _cell_mates(example, i)
        joints = _choices(example, seats, i, _ANY_SHARE, weighted=weighted)
        choice = int(take(example.choice_law(joints)))
        n_table_labels = len(mates) + 1
        if choice < n_table_labels:
            at_that_table = mates[b[mates] == choice]
            z[i] = z[at_that_table[0]]
            b[i] = choice
            continue
        z[i] = choice - n_table_labels
        b[i] = next(label for label in count() if label not in b[mates])
        if z[i] == len(r):
            share = take(example.shared.stick_conditional(before.gamma0))
            r = np.append(r, share.value * r_star)
            r_star = r_star * np.exp(share.log_complement)
    seated = example.seated(z, b).changed(r=r)
    changes = example.margins(seated.tables_vjk[example.cells])
    changes |= {"z": z, "r": r, "r_star": r_star}
    if example.model.bursty:
        changes["b"] = b
    return changes


def _law(update: str, *, weighted: bool) -> GibbsLaw:
    return GibbsLaw(
        update=update,
        remainders=partial(_remainders, weighted=weighted),
        script=partial(_script, weighted=weighted),
        score=partial(score_scans, weighted=weighted),
    )


LAWS = [_law("seats", weighted=True), _law("seats_without_weights", weighted=False)]

FAULTS = [
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="eta-floor",
        kind="the paper's priors",
        culprits=("seats",),
        edit=Edit("common.tokens:redraw_seats", old="state.eta", new="np.maximum(state.eta, 0.01)"),
    ),
    Fault(
        place="gnbp-dcmlda/fully-collapsed/fast",
        name="base-mass-of-seats",
        kind="γ0 for γ0/K",
        culprits=("seats_without_weights",),
        edit=Edit(
            "dcmlda.updates:sample_seats_without_weights",
            old="r=r,",
            new="r=r if r_star.any() else np.repeat(state.gamma0, state.n_factors),",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="stick-swapped",
        kind="p for 1 − p",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full",
            old="log_stick_remainder(gamma0, stream)",
            new="math.log1p(-math.exp(log_stick_remainder(gamma0, stream)))",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="eta-for-v-eta",
        kind="a lost η or Vη",
        culprits=("seats",),
        edit=Edit("kernels.seats:_scan_until_full", old="n_covariates * eta", new="eta"),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="new-factor-loses-v",
        kind="a lost η or Vη",
        culprits=("seats",),
        edit=Edit("kernels.seats:_scan_until_full", old="r_star / n_covariates", new="r_star"),
    ),
    Fault(
        place="gnbp-dcmlda/fully-collapsed/fast",
        name="numerator-loses-eta",
        kind="a lost η or Vη",
        culprits=("seats_without_weights",),
        edit=Edit(
            "kernels.seats:_scan_until_full", old="v * capacity, eta,", new="v * capacity, 1.0,"
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="own-count-kept",
        kind="a token not removed",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full",
            old="tables_jk[k], tables_k[k], smoothing, rule) weighed = False  # closed",
            new="tables_jk[k] + 1, tables_k[k], smoothing, rule); weighed = False",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/collapsed/fast",
        name="denominator-kept",
        kind="a token not removed",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full",
            old="smoothing, rule) weighed = False  # closed",
            new="smoothing + 1, rule); weighed = False",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="emptied-weight",
        kind="an emptied factor's weight lost",
        culprits=("seats",),
        edit=Edit("kernels.seats:_scan_until_full", old="r_star += r[k]", new="pass"),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="stick-not-taken",
        kind="an emptied factor's weight lost",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full", old="r_star *= math.exp(log_remainder)", new=""
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="scale-of-first-sample",
        kind="a transposed index",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full",
            old="prior.scale[chain]",
            new="np.full(n_samples, prior.scale[chain, 0])",
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="seats-ignore-the-covariate",
        kind="the data ignored",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full", old="weigh(work, v * capacity,", new="weigh(work, 0,"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="sums-outlive-a-closed-table",
        kind="cached sums",
        culprits=("seats",),
        edit=Edit("kernels.seats:_scan_until_full", old="weighed = False  # closed", new="pass"),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="sums-outlive-an-opened-table",
        kind="cached sums",
        culprits=("seats",),
        edit=Edit("kernels.seats:_scan_until_full", old="weighed = False  # opened", new="pass"),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="attraction-of-the-first-sample",
        kind="cached sums",
        culprits=("seats",),
        edit=Edit(
            "kernels.seats:_scan_until_full",
            old="for k in range(n_slots):\n            attraction",
            new="for k in range(n_slots * (j == 0)):\n            attraction",
        ),
    ),
    Fault(
        place="conditional/ref",
        name="predictive-loses-v",
        kind="a lost η or Vη",
        culprits=("seats", "seats_without_weights"),
        edit=Edit("common.updates:Restaurant.predictive", old="self.n_covariates * eta", new="eta"),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/ref",
        name="token-stays-seated",
        kind="a token not removed",
        culprits=("seats",),
        edit=Edit("common.updates:redraw_seats", old="sizes[table[i]] -= 1", new="pass"),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="new-factor-gamma0-cap",
        kind="a floor or a cap at real values",
        culprits=("seats",),
        edit=Edit(
            "common.tokens:redraw_seats", old="state.gamma0", new="np.minimum(state.gamma0, 20.0)"
        ),
    ),
]
