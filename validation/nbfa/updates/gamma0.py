"""Appendix C.1: γ0 | − ~ Gamma(a0 + K⁺, rate b0 + ln(1 + q/c0)), with G marginalised.

For a fixed K, Σ_k CRT(ℓ̃_·k, γ0/K) stands for K⁺.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Floats

from ...engine.audit.scores import score_gammas, score_ranks
from ...engine.audit.scoring import RATE
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.grid import draw_on_a_grid
from .common.law import GibbsLaw
from .common.made_up import MadeUp
from .common.recording import Changes, Take
from .common.restaurants import crt_moments, crt_total, log_rising_product
from .common.visit import CRT_R, Visit, stacked


def _base_tables_conditional(example: Example) -> Any:
    return example.shared.base_tables_conditional(example.top_tables, example.atom_mass)


def _conditional(example: Example, base_tables: int) -> Any:
    prior = example.hyper.gamma0
    return example.shared.gamma0_conditional(prior, base_tables, example.state.c0, example.q)


def _remainder(example: Example) -> float:
    total = example.weights_out()
    if example.fixed:
        base_tables = (example.top_tables + 1) // 2
        total += _base_tables_conditional(example).log_pmf(base_tables).sum()
    else:
        base_tables = example.top_tables > 0
    return total - _conditional(example, base_tables.sum()).log_pdf(example.state.gamma0)


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    base_tables = take(_base_tables_conditional(example)) if example.fixed else example.listed
    return {"gamma0": take(_conditional(example, base_tables.sum()))}


def _rate(visit: Visit) -> float:
    return visit.hyper.gamma0.rate + math.log1p(visit.q / visit.state.c0[0])


def _adaptive_shape(visit: Visit) -> float:
    return visit.hyper.gamma0.shape + int(np.count_nonzero(visit.state.top_tables))


def _score(visit: Visit, afters: Iterable[State]) -> None:
    draws = stacked(afters, "gamma0")
    rate = _rate(visit)
    if not visit.listing.fixed_k:
        score_gammas(visit, "γ0", draws, (_adaptive_shape(visit), 0), rate, {})
        return
    prior = visit.hyper.gamma0
    base_tables = crt_total(visit.state.top_tables, visit.atom_mass, visit.rng)
    means, variances = crt_moments(visit.state.top_tables, visit.atom_mass)

    def simulate(size: tuple[int, int]) -> Floats:
        return visit.log(visit.rng.standard_gamma(prior.shape + base_tables(size)) / rate)

    slopes = {RATE: -1.0, CRT_R: variances.sum() / (prior.shape + means.sum())}
    score_ranks(visit, "γ0", visit.log(draws[:, 0]), simulate, slopes)


def _exact_draws(visit: Visit, n: int) -> Floats:
    rate = _rate(visit)
    fixed_k = visit.listing.fixed_k
    if not fixed_k:
        return visit.rng.standard_gamma(_adaptive_shape(visit), (n, 1)) / rate

    def log_density(gamma0: Floats) -> Floats:
        """Each ℓ̃_·k is negative binomial, with the shape γ0/K."""
        log_gamma_law = visit.hyper.gamma0.shape * np.log(gamma0) - rate * gamma0
        return log_gamma_law + log_rising_product(gamma0 / fixed_k, visit.state.top_tables)

    return draw_on_a_grid(log_density, n, visit.rng)[:, None]


LAWS = [
    GibbsLaw(
        update="gamma0",
        remainders=varying("gamma0", _remainder),
        script=_script,
        score=_score,
        made_up=(MadeUp(factors=400, tables=1200, gamma0=1000.0), MadeUp(factors=3, tables=12)),
        light=True,
        exact_draws=_exact_draws,
    )
]

FAULTS = [
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="active-factors-for-base-tables",
        kind="n for ℓ",
        culprits=("gamma0",),
        edit=Edit(
            "common.truncations:_FixedKRule.base_tables",
            old="crt_each(state.top_tables, self.base_measure(state)[0], rng)",
            new="state.top_tables > 0",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="base-tables",
        kind="γ0 for γ0/K",
        culprits=("gamma0",),
        edit=Edit(
            "common.truncations:_FixedKRule.base_tables",
            old="self.base_measure(state)[0]",
            new="per_factor(state, state.gamma0)",
        ),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="gamma0-prior-scale",
        kind="rate for scale",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:redraw_gamma0", old="hyper.gamma0.rate +", new="1 / hyper.gamma0.rate +"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="gamma0-frozen",
        kind="a frozen block",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:redraw_gamma0",
            old="gamma0=Gamma(shape, rate).draw(rng=rng)",
            new="gamma0=state.gamma0",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="k-star-taken-for-a-fixed-k",
        kind="the path that fits take",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:redraw_gamma0",
            old="base_tables = rule_of(hyper.truncation).base_tables(state, rng)",
            new=(
                "rule = rule_of(hyper.truncation); base_tables = "
                "crt_column_sums(state.top_tables[None], per_factor(state, state.gamma0 / "
                "rule.count), rng) if hasattr(rule, 'count') else rule.base_tables(state, rng)"
            ),
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="gamma0-from-the-c0-before",
        kind="found in published code",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:sample_gamma0",
            old="redraw_gamma0(state, gnbp_data_rate(state), hyper, rng)",
            new=(
                "replace(redraw_gamma0(state, gnbp_data_rate(state), hyper, rng), "
                "c0=sample_c0(state, data, hyper, rng).c0)"
            ),
        ),
    ),
    Fault(
        place="conditional/ref",
        name="gamma0-ignores-exposure",
        kind="the data ignored",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:gamma0_conditional",
            old="prior.rate + np.log1p(q / c0)",
            new="prior.rate",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="exposure-cap",
        kind="a floor or a cap at real values",
        culprits=("gamma0",),
        edit=Edit(
            "common.updates:redraw_gamma0",
            old="np.log(state.c0 + q)",
            new="np.log(state.c0 + np.minimum(q, 1000.0))",
        ),
    ),
]
