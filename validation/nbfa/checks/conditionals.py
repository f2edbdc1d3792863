"""Each conditional of the reference against the log joint, with no sampling.

Each function gives ln P(x, rest) − ln P(x | rest) for several values of x. They must be equal.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nbfa_ref import ExactTail, FixedK, Probability, State
from nbfa_ref.declarations import UPDATES, Model
from nbfa_ref.types import Counts, Rng

from ...engine.check import Check, exact_check
from ...engine.exact import Identity
from ..models import oracles
from ..subjects.backend import Backend
from ..updates.choices import seat_choices, z_choices
from ..updates.example import Example, K, random_parameters

Remainders = Callable[[Example, Rng], Iterator[float]]


def _varying(name: str, remainder: Callable[[Example], Any]) -> Remainders:
    return lambda e, rng: (
        float(remainder(e.changed(**{name: random_parameters(rng)[name]}))) for _ in range(4)
    )


def _p(e: Example) -> float:
    return (e.joint() if e.model.has_c else e.theta_out()) - e.p_law().log_pdf(e.state.p).sum()


def _gamma0(e: Example) -> float:
    top_tables = e.top_tables_kj.sum(axis=1)
    total = e.weights_out()
    base_tables = (top_tables + 1) // 2 if e.fixed else top_tables > 0
    if e.fixed:
        total += e.base_tables_law().log_pmf(base_tables).sum()
    return total - e.gamma0_law(base_tables.sum()).log_pdf(e.state.gamma0)


def _eta(e: Example) -> float:
    q_law, t_law = e.eta_helper_laws()
    q = Probability.of([0.3, 0.55, 0.8])
    t = (t_law.n + 1) // 2
    total = e.joint() - e.log_phi_conditional() + q_law.log_pdf(q).sum() + t_law.log_pmf(t).sum()
    return total - e.shared.eta_conditional(e.hyper.eta, t, q).log_pdf(e.state.eta)


def _theta_total(e: Example, rng: Rng) -> Iterator[float]:
    """θ_j is its total times shares; the change of variables has the Jacobian θ_·j^(K − 1)."""
    for _ in range(4):
        scaled = e.changed(theta=e.state.theta * random_parameters(rng)["c"])
        totals = scaled.state.theta.sum(axis=0)
        yield (
            scaled.joint() + ((K - 1) * np.log(totals) - e.theta_total_law().log_pdf(totals)).sum()
        )


def _z(e: Example, rng: Rng) -> Iterator[float]:
    law = e.shared.z_conditional(e.count(e.tokens[1:])[0, 0], e.weights[0, 0])
    yield from z_choices(e, e.tokens[:, 2], 0) - law.log_pmf(np.arange(K))


def _tables_given_z(e: Example, rng: Rng) -> Iterator[float]:
    """Sums the joint over the partitions of the four tokens in cell (0, 0) on factor 0."""
    own = np.flatnonzero((e.tokens[:, :3] == 0).all(axis=1))
    by_tables = np.full(len(own) + 1, -np.inf)
    for b in oracles.partitions(len(own)):
        tokens = e.tokens.copy()
        tokens[own, 3] = 100 + np.array(b)
        by_tables[max(b) + 1] = np.logaddexp(
            by_tables[max(b) + 1], replace(e, tokens=tokens).joint()
        )
    law = e.shared.factor_tables_conditional(e.n_vjk[0, 0, 0], e.weights[0, 0, 0])
    yield from by_tables[1:] - law.log_pmf(np.arange(1, len(own) + 1))


def _with_first_cell(counts: Counts, first: Counts) -> Counts:
    counts = counts.copy()
    counts[0, 0] = first
    return counts


def _tables(e: Example, rng: Rng) -> Iterator[float]:
    data = e.n_vjk.sum(axis=2)
    weights = e.weights[0, 0]
    for tables in oracles.count_vectors(K, data[0, 0])[1::5]:
        latent = e.forms.CompoundPoisson(data, _with_first_cell(e.tables_vjk, tables))
        log_total = e.shared.cell_tables_conditional(data[0, 0], weights).log_pmf(tables.sum())
        log_dishes = e.shared.dishes_conditional(tables.sum(), weights).log_pmf(tables)
        yield e.likelihood(latent) - log_total - log_dishes


def _assignments(e: Example, rng: Rng) -> Iterator[float]:
    n = e.n_vjk[0, 0].sum()
    law = e.shared.dishes_conditional(n, e.weights[0, 0])
    splits = oracles.count_vectors(K, n)
    for split in splits[splits.sum(axis=1) == n]:
        yield e.likelihood(e.forms.PFA(_with_first_cell(e.n_vjk, split))) - law.log_pmf(split)


def _first_view(e: Example, seats: State, rng: Rng) -> Any:
    """What the reference's own scan shows the conditional, for the first token."""
    views = []

    def record(seen: Any, state: State) -> Any:
        views.append(deepcopy(seen))
        return e.own.seat_conditional(seen, state)

    e.shared.redraw_seats(seats, e.n_vjk.sum(axis=2), e.hyper, rng, record)
    return views[0]


def _seats(e: Example, rng: Rng, *, weighted: bool = True) -> Iterator[float]:
    """The first token's choices: each table of its cell, each factor, and a new factor."""
    seats = e.as_carried(collapsed=True)
    restaurant = _first_view(e, seats, rng)
    if weighted:
        law = e.own.seat_conditional(restaurant, seats)
    else:
        law = e.own.marginal_seat_conditional(restaurant, seats, e.hyper.truncation)
    for share in (0.2, 0.7):
        joints = seat_choices(e, seats, 0, share, weighted=weighted)
        possible = np.flatnonzero(joints > -np.inf)
        yield from joints[possible] - law.log_pmf(possible)


CONDITIONALS: dict[str, Remainders] = {
    "z": _z,
    "tables_given_z": _tables_given_z,
    "tables": _tables,
    "assignments": _assignments,
    "seats": _seats,
    "seats_without_weights": partial(_seats, weighted=False),
    "p": _varying("p", _p),
    "c": _varying("c", lambda e: e.joint() - e.c_law().log_pdf(e.state.c).sum()),
    "c0": _varying("c0", lambda e: e.joint() - e.c0_law().log_pdf(e.state.c0)),
    "gamma0": _varying("gamma0", _gamma0),
    "r": _varying("r", Example.weights_out),
    "eta": _varying("eta", _eta),
    "phi": _varying("phi", lambda e: e.joint() - e.log_phi_conditional()),
    "theta": _varying("theta", Example.theta_out),
    "theta_total": _theta_total,
}


def _identities(backend: Backend, model: Model, name: str) -> Iterator[Identity]:
    rng = np.random.default_rng(0)  # only picks the points at which an identity is evaluated
    for truncation in (FixedK(K), ExactTail()) * 3:
        example = Example.make(backend, model, truncation, rng)
        remainders = np.array(list(CONDITIONALS[name](example, rng)))
        with np.errstate(invalid="ignore"):  # a joint of −∞ must fail, not agree with itself
            gaps = remainders[1:] - remainders[0]
        yield Identity(f"the conditional of {name} under {truncation}", gaps, 0.0)


def conditional_checks(backend: Backend) -> Iterator[Check]:
    for name in CONDITIONALS:
        for model in (model for model in Model if UPDATES[model][name].applies):
            identities = partial(_identities, backend, model, name)
            yield exact_check(f"conditional/{model}/{name}/{backend.name}", identities, name)
