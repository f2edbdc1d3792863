"""(C.2): θ_kj | − ~ Gamma(r_k + ℓ_·jk, rate c_j − ln(1 − p_j)). In the PFA the rate is 1/p_j.

The collapsed sampler draws only their sum, θ_·j | − ~ Gamma(G(Ω) + Σ_k ℓ_·jk, the same rate).
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Rng

from ...engine.audit.scores import score_gammas
from ...engine.audit.scoring import RATE, require
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import POINTS, Example, K, random_parameters, varying
from .common.law import GibbsLaw
from .common.recording import Changes, Take
from .common.visit import Visit, stacked


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"theta": take(example.theta_law()), "theta_total": []}


def _score(visit: Visit, afters: Iterable[State]) -> None:
    tables = visit.state.tables_jk
    rate = visit.theta_rate[:, None]
    axes = visit.grid("sample", visit.data.n_samples)
    for after in afters:
        require(after.theta.shape == tables.shape, "Θ has the wrong shape")
        score_gammas(visit, "Θ", after.theta, (visit.state.r, tables), rate, axes, (RATE, "r"))


def _conditional_of_total(example: Example) -> Any:
    state = example.state
    return example.own.theta_total_conditional(state.r.sum(), example.tables_kj, state.c, state.p)


def _remainders_of_total(example: Example, rng: Rng) -> Iterator[float]:
    """θ_j is its total times shares; the change of variables has the Jacobian θ_·j^(K − 1)."""
    law = _conditional_of_total(example)
    for _ in range(POINTS):
        scales = random_parameters(rng)["c"]  # any (J,) positive numbers
        scaled = example.changed(theta=example.state.theta * scales)
        totals = scaled.state.theta.sum(axis=0)
        log_jacobian = (K - 1) * np.log(totals)
        yield scaled.joint() + (log_jacobian - law.log_pdf(totals)).sum()


def _script_of_total(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"theta_total": take(_conditional_of_total(example)), "theta": []}


def _score_total(visit: Visit, afters: Iterable[State]) -> None:
    shape = (visit.mass, visit.state.tables_jk.sum(axis=1))
    draws = stacked(afters, "theta_total", visit.data.n_samples)
    score_gammas(visit, "θ_·j", draws, shape, visit.theta_rate, visit.by_sample, (RATE, "G(Ω)"))


LAWS = [
    GibbsLaw(
        update="theta",
        remainders=varying("theta", Example.theta_out),
        script=_script,
        score=_score,
    ),
    GibbsLaw(
        update="theta_total",
        remainders=_remainders_of_total,
        script=_script_of_total,
        score=_score_total,
    ),
]

FAULTS = [
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="theta-of-another-sample",
        kind="a transposed index",
        culprits=("theta",),
        edit=Edit(
            "common.updates:draw_theta",
            old="gamma_rows(state.tables_jk,",
            new="gamma_rows(np.roll(state.tables_jk, 1, axis=0),",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="theta-rate-from-p",
        kind="p for 1 − p",
        culprits=("gamma0", "r", "theta"),
        edit=Edit(
            "hgnbp.updates:_theta_rate",
            old="state.c - state.log1m_p",
            new="state.c - np.log(-np.expm1(state.log1m_p))",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="theta-scale",
        kind="rate for scale",
        culprits=("theta",),
        edit=Edit(
            "hgnbp.updates:sample_theta", old="1 / _theta_rate(state)", new="_theta_rate(state)"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="theta-floor",
        kind="clipping",
        culprits=("theta",),
        edit=Edit(
            "hgnbp.updates:sample_theta", old="theta=theta", new="theta=np.maximum(theta, 1e-3)"
        ),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="theta-scale-from-complement",
        kind="p for 1 − p",
        culprits=("theta",),
        edit=Edit(
            "pfa.updates:sample_theta", old="-np.expm1(state.log1m_p)", new="np.exp(state.log1m_p)"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="theta-total-tables-cap",
        kind="a floor or a cap at real values",
        culprits=("theta_total",),
        edit=Edit(
            "hgnbp.updates:sample_theta_total",
            old="state.tables_jk",
            new="np.minimum(state.tables_jk, 1000)",
        ),
    ),
]
