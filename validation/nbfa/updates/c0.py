"""Appendix C.1: c0 | − ~ Gamma(e0 + γ0, rate f0 + G(Ω))."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Floats

from ...engine.audit.scores import score_gammas
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.law import GibbsLaw
from .common.made_up import NEARLY_EMPTY
from .common.recording import Changes, Take
from .common.visit import Visit, stacked


def _conditional(example: Example) -> Any:
    state = example.state
    return example.shared.c0_conditional(example.hyper.c0, state.gamma0, state.r.sum())


def _remainder(example: Example) -> float:
    return example.joint() - _conditional(example).log_pdf(example.state.c0)


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"c0": take(_conditional(example))}


def _shape_and_rate(visit: Visit) -> tuple[Floats, float]:
    prior = visit.hyper.c0
    return prior.shape + visit.state.gamma0, prior.rate + visit.mass


def _score(visit: Visit, afters: Iterable[State]) -> None:
    shape, rate = _shape_and_rate(visit)
    score_gammas(visit, "c0", stacked(afters, "c0"), (shape, 0), rate, {})


def _exact_draws(visit: Visit, n: int) -> Floats:
    shape, rate = _shape_and_rate(visit)
    return visit.rng.standard_gamma(shape, (n, 1)) / rate


LAWS = [
    GibbsLaw(
        update="c0",
        remainders=varying("c0", _remainder),
        script=_script,
        score=_score,
        made_up=(replace(NEARLY_EMPTY, gamma0=1e4), NEARLY_EMPTY),
        light=True,
        exact_draws=_exact_draws,
    )
]

FAULTS = [
    Fault(
        place="gnbp-dcmlda/collapsed/fast",
        name="mass-without-r-star",
        kind="an emptied factor's weight lost",
        culprits=("p", "c0"),
        edit=Edit("common.per_chain:total_mass", old=" + state.r_star", new=""),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="c0-reseeded",
        kind="reused random numbers",
        culprits=("c0",),
        edit=Edit(
            "common.updates:sample_c0",
            old="c0=conditional.draw(rng=rng)",
            new="c0=conditional.draw(rng=np.random.default_rng(1))",
        ),
    ),
    Fault(
        place="conditional/ref",
        name="c0-scale",
        kind="rate for scale",
        culprits=("c0",),
        edit=Edit(
            "common.updates:c0_conditional", old="prior.rate + mass", new="1 / (prior.rate + mass)"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="mass-cap-in-c0",
        kind="a floor or a cap at real values",
        culprits=("c0",),
        edit=Edit(
            "common.updates:sample_c0",
            old="total_mass(state)",
            new="np.minimum(total_mass(state), 500.0)",
        ),
    ),
]
