"""Appendix C.1: c_j | − ~ Gamma(e0 + G(Ω), rate f0 + θ_·j)."""

from collections.abc import Iterable
from typing import Any

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Floats

from ...engine.audit.scores import score_gammas
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.law import GibbsLaw
from .common.recording import Changes, Take
from .common.visit import Visit, stacked


def _conditional(example: Example) -> Any:
    state = example.state
    return example.own.c_conditional(example.hyper.c, state.r.sum(), state.theta.sum(axis=0))


def _remainder(example: Example) -> float:
    return example.joint() - _conditional(example).log_pdf(example.state.c).sum()


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"c": take(_conditional(example))}


def _shape_and_rate(visit: Visit) -> tuple[float, Floats]:
    prior = visit.hyper.c
    return prior.shape + visit.mass, prior.rate + visit.theta_total


def _score(visit: Visit, afters: Iterable[State]) -> None:
    shape, rate = _shape_and_rate(visit)
    draws = stacked(afters, "c", visit.data.n_samples)
    score_gammas(visit, "c", draws, (shape, 0), rate, visit.by_sample)


def _exact_draws(visit: Visit, n: int) -> Floats:
    shape, rate = _shape_and_rate(visit)
    return visit.rng.standard_gamma(shape, (n, visit.data.n_samples)) / rate


LAWS = [
    GibbsLaw(
        update="c",
        remainders=varying("c", _remainder),
        script=_script,
        score=_score,
        exact_draws=_exact_draws,
    )
]

FAULTS = [
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="c-of-another-sample",
        kind="a transposed index",
        culprits=("c",),
        edit=Edit(
            "hgnbp.updates:sample_c",
            old="hyper.c.rate + _theta_total(state)",
            new="hyper.c.rate + _theta_total(state)[:, ::-1]",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="prior-of-c0-for-c",
        kind="a transposed index",
        culprits=("c",),
        edit=Edit(
            "hgnbp.updates:sample_c",
            old="shape = hyper.c.shape",
            new="hyper = replace(hyper, c=hyper.c0); shape = hyper.c.shape",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="one-gamma-for-every-c",
        kind="reused random numbers",
        culprits=("c",),
        edit=Edit(
            "hgnbp.updates:sample_c",
            old="Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng)",
            new="Gamma(shape).draw(rng=rng) / (hyper.c.rate + _theta_total(state))",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="last-c-frozen",
        kind="a frozen block",
        culprits=("c",),
        edit=Edit(
            "hgnbp.updates:sample_c",
            old="c=Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng)",
            new=(
                "c=np.column_stack([Gamma(shape, hyper.c.rate + "
                "_theta_total(state)).draw(rng=rng)[:, :-1], state.c[:, -1]])"
            ),
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="one-gamma-for-all-samples",
        kind="found in published code",
        culprits=("c",),
        edit=Edit(
            "hgnbp.updates:sample_c",
            old="Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng)",
            new="Gamma(shape, 1.0).draw(rng=rng) / (hyper.c.rate + _theta_total(state))",
        ),
    ),
]
