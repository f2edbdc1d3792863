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
from nbfa_ref.samplers import DCMLDA, HGNBP, PFA, SAMPLERS
from nbfa_ref.types import Counts, Rng

from ..mcmc_tests.exact import Identity
from ..subjects.backend import Backend
from . import oracles
from .check import Check, exact_check
from .example import Example, K, random_parameters

Remainders = Callable[[Example, Rng], Iterator[float]]
_NEW_TABLE = 99


def _varying(name: str, remainder: Callable[[Example], Any]) -> Remainders:
    return lambda e, rng: (
        float(remainder(e.changed(**{name: random_parameters(rng)[name]}))) for _ in range(4)
    )


def _p(e: Example) -> float:
    lengths, s = e.n_vjk.sum(axis=(0, 2)), e.state
    if e.model == HGNBP:
        law = e.shared.p_conditional(e.hyper.p, lengths, s.theta.sum(axis=0))
        return e.joint() - law.log_pdf(s.p).sum()
    return e.theta_out() - e.shared.p_conditional(e.hyper.p, lengths, s.r.sum()).log_pdf(s.p).sum()


def _c(e: Example) -> float:
    law = e.own.c_conditional(e.hyper.c, e.state.r.sum(), e.state.theta.sum(axis=0))
    return e.joint() - law.log_pdf(e.state.c).sum()


def _c0(e: Example) -> float:
    law = e.shared.c0_conditional(e.hyper.c0, e.state.gamma0, e.state.r.sum())
    return e.joint() - law.log_pdf(e.state.c0)


def _gamma0(e: Example) -> float:
    top_tables, total = e.top_tables_kj.sum(axis=1), e.weights_out()
    base_tables = (top_tables + 1) // 2 if e.fixed else top_tables > 0
    if e.fixed:
        law = e.shared.base_tables_conditional(top_tables, e.atom_mass)
        total += law.log_pmf(base_tables).sum()
    law = e.shared.gamma0_conditional(e.hyper.gamma0, base_tables.sum(), e.state.c0, e.q)
    return total - law.log_pdf(e.state.gamma0)


def _eta(e: Example) -> float:
    tables_vk, eta = e.tables_vjk.sum(axis=1)[:, :-1], e.state.eta
    q, t = Probability.of([0.3, 0.55, 0.8]), (tables_vk + 1) // 2
    total = e.joint() - e.log_phi_conditional()
    total += e.shared.eta_probability_conditional(eta, tables_vk).log_pdf(q).sum()
    total += e.shared.eta_tables_conditional(eta, tables_vk).log_pmf(t).sum()
    return total - e.shared.eta_conditional(e.hyper.eta, t, q).log_pdf(eta)


def _theta_total(e: Example, rng: Rng) -> Iterator[float]:
    """θ_j is its total times shares; the change of variables has the Jacobian θ_·j^(K − 1)."""
    law = e.own.theta_total_conditional(e.state.r.sum(), e.tables_kj, e.state.c, e.state.p)
    for _ in range(4):
        scaled = e.changed(theta=e.state.theta * random_parameters(rng)["c"])
        totals = scaled.state.theta.sum(axis=0)
        yield scaled.joint() + ((K - 1) * np.log(totals) - law.log_pdf(totals)).sum()


def _likelihood(e: Example, latent: Any) -> float:
    """The prior is constant here, since these updates hold every atom of G fixed."""
    scores = e.forms.scores(e.state) if e.model == DCMLDA else e.state.theta
    return float(latent.log_likelihood(e.state.phi, scores, e.state.p))


def _with_first_token(e: Example, factor: int, table: int) -> Example:
    return replace(e, tokens=np.vstack([(0, 0, factor, table), e.tokens[1:]]))


def _z(e: Example, rng: Rng) -> Iterator[float]:
    law = e.shared.z_conditional(e.count(e.tokens[1:])[0, 0], e.weights[0, 0])
    for k in range(K):
        moved = _with_first_token(e, k, 0)
        latent = e.forms.MixedMembership(moved.n_vjk, *moved.sequences()[:2])
        yield _likelihood(e, latent) - law.log_pmf(k)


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
    data, weights = e.n_vjk.sum(axis=2), e.weights[0, 0]
    for tables in oracles.count_vectors(K, data[0, 0])[1::5]:
        latent = e.forms.CompoundPoisson(data, _with_first_cell(e.tables_vjk, tables))
        log_total = e.shared.cell_tables_conditional(data[0, 0], weights).log_pmf(tables.sum())
        log_dishes = e.shared.dishes_conditional(tables.sum(), weights).log_pmf(tables)
        yield _likelihood(e, latent) - log_total - log_dishes


def _assignments(e: Example, rng: Rng) -> Iterator[float]:
    n = e.n_vjk[0, 0].sum()
    law, splits = e.shared.dishes_conditional(n, e.weights[0, 0]), oracles.count_vectors(K, n)
    for split in splits[splits.sum(axis=1) == n]:
        yield _likelihood(e, e.forms.PFA(_with_first_cell(e.n_vjk, split))) - law.log_pmf(split)


def _first_view(e: Example, n_listed: int, rng: Rng) -> Any:
    """What the reference's own scan shows the conditional, for the first token."""
    views = []

    def record(seen: Any, state: State) -> Any:
        views.append(deepcopy(seen))
        return e.own.seat_conditional(seen, state)

    _, first_in_cell, cell = np.unique(e.tokens[:, :2], True, True, axis=0)
    b = e.tokens[:, 3] - e.tokens[first_in_cell[cell.ravel()], 3]
    r, r_star = e.state.r[:n_listed], e.state.r[n_listed:].sum()
    state = replace(e.state, z=e.tokens[:, 2], b=b, r=r, r_star=r_star)
    e.shared.redraw_seats(state, e.n_vjk.sum(axis=2), e.hyper, rng, record)
    return views[0]


def _seats(e: Example, rng: Rng, *, weights_out: bool = False) -> Iterator[float]:
    """The first token's choices: each table of its cell, each factor, and a new factor."""
    s, n_listed = e.state, K if e.fixed else K - 1
    restaurant, n_tables = _first_view(e, n_listed, rng), e.n_vjk[0, 0].sum()
    if weights_out:
        law = e.own.marginal_seat_conditional(restaurant, s, e.hyper.truncation)
    else:
        law = e.own.seat_conditional(restaurant, s)

    def marginal(moved: Example) -> float:
        joint = moved.weights_out() if weights_out else moved.theta_out()
        return joint - moved.log_phi_conditional()

    for k, table in () if e.model == PFA else e.tokens[1:n_tables, 2:]:
        yield marginal(_with_first_token(e, k, table)) - law.log_pmf(table)
    for k in range(n_listed):
        yield marginal(_with_first_token(e, k, _NEW_TABLE)) - law.log_pmf(n_tables + k)
    for share in () if e.fixed else (0.2, 0.7):
        split = e.changed(
            r=np.append(s.r[:-1], s.r[-1] * np.array([share, 1 - share])),
            phi=s.phi[:, [*range(K), 0]],
            theta=s.theta[[*range(K), 0]],
        )
        # (r_k, r*) comes from (β, the old r*) with the Jacobian r*.
        log_stick = e.shared.stick_conditional(s.gamma0).log_pdf(Probability.of(share))
        log_split = 0.0 if weights_out else log_stick - np.log(s.r[-1])
        moved = _with_first_token(split, K - 1, _NEW_TABLE)
        yield marginal(moved) - law.log_pmf(n_tables + n_listed) - log_split


_ALL, _BURSTY = tuple(SAMPLERS), (HGNBP, DCMLDA)
CONDITIONALS: dict[str, tuple[tuple[str, ...], Remainders]] = {
    "z": (_BURSTY, _z),
    "tables_given_z": (_BURSTY, _tables_given_z),
    "tables": (_BURSTY, _tables),
    "assignments": ((PFA,), _assignments),
    "seats": (_ALL, _seats),
    "seats_without_weights": ((DCMLDA,), partial(_seats, weights_out=True)),
    "p": (_ALL, _varying("p", _p)),
    "c": ((HGNBP,), _varying("c", _c)),
    "c0": (_ALL, _varying("c0", _c0)),
    "gamma0": (_ALL, _varying("gamma0", _gamma0)),
    "r": (_ALL, _varying("r", Example.weights_out)),
    "eta": (_ALL, _varying("eta", _eta)),
    "phi": (_ALL, _varying("phi", lambda e: e.joint() - e.log_phi_conditional())),
    "theta": ((HGNBP, PFA), _varying("theta", Example.theta_out)),
    "theta_total": ((HGNBP,), _theta_total),
}


def _identities(backend: Backend, model: str, name: str) -> Iterator[Identity]:
    rng = np.random.default_rng(0)  # only picks the points at which an identity is evaluated
    for truncation in (FixedK(K), ExactTail()) * 3:
        example = Example.make(backend, model, truncation, rng)
        remainders = np.array(list(CONDITIONALS[name][1](example, rng)))
        with np.errstate(invalid="ignore"):  # a joint of −∞ must fail, not agree with itself
            gaps = remainders[1:] - remainders[0]
        yield Identity(f"the conditional of {name} under {truncation}", gaps, 0.0)


def conditional_checks(backend: Backend) -> Iterator[Check]:
    for name, (models, _) in CONDITIONALS.items():
        for model in models:
            identities = partial(_identities, backend, model, name)
            yield exact_check(f"conditional/{model}/{name}/{backend.name}", identities, name)
