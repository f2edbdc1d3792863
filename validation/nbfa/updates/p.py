"""p_j | − ~ Beta(a0 + n_j, b0 + θ_·j) in the hGNBP, and otherwise Beta(a0 + n_j, b0 + G(Ω))."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Floats, Reals

from ...engine.audit.scores import log_gammas, score_betas
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.law import GibbsLaw
from .common.recording import Changes, Take
from .common.visit import Visit, stacked


def _conditional(example: Example) -> Any:
    state = example.state
    shape = state.theta.sum(axis=0) if example.model.has_c else state.r.sum()
    return example.shared.p_conditional(example.hyper.p, example.data.sum(axis=0), shape)


def _remainder(example: Example) -> float:
    joint = example.joint() if example.model.has_c else example.theta_out()
    return joint - _conditional(example).log_pdf(example.state.p).sum()


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"p": take(_conditional(example))}


def _parameters(visit: Visit) -> tuple[Floats, Reals]:
    prior = visit.hyper.p
    data = visit.data
    lengths = np.bincount(data.sample, data.count, data.n_samples)
    shape = visit.theta_total if visit.model.has_c else visit.mass
    return prior.a + lengths, prior.b + shape


def _score(visit: Visit, afters: Iterable[State]) -> None:
    a, b = _parameters(visit)
    draws = stacked(afters, "log1m_p", visit.data.n_samples)
    score_betas(visit, "p", draws, a, b, visit.by_sample)


def _exact_draws(visit: Visit, n: int) -> Floats:
    """Of ln(1 − p). The odds of p are a ratio of two gammas."""
    a, b = _parameters(visit)
    size = (n, visit.data.n_samples)
    log_odds = log_gammas(np.broadcast_to(a, size), visit.rng)
    log_odds -= log_gammas(np.broadcast_to(b, size), visit.rng)
    # An empty sample's p may underflow, and a move on its logarithm could not start from 0.
    return np.minimum(-np.logaddexp(0.0, log_odds), -1e-300)


LAWS = [
    GibbsLaw(
        update="p",
        remainders=varying("p", _remainder),
        script=_script,
        score=_score,
        exact_draws=_exact_draws,
    )
]

FAULTS = [
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="p-prior-swapped",
        kind="p for 1 − p",
        culprits=("p",),
        edit=Edit(
            "common.updates:sample_p",
            old="hyper.p.a + data.lengths, hyper.p.b",
            new="hyper.p.b + data.lengths, hyper.p.a",
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="p-ceiling",
        kind="clipping",
        culprits=("p",),
        edit=Edit(
            "common.updates:sample_p",
            old="np.asarray(conditional.draw(rng=rng).log_complement)",
            new="np.maximum(conditional.draw(rng=rng).log_complement, np.log(0.1))",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="p-from-its-prior",
        kind="the data ignored",
        culprits=("p",),
        edit=Edit(
            "hgnbp.updates:sample_p",
            old="hyper.p.a + data.lengths, hyper.p.b + _theta_total(state)",
            new="hyper.p.a + 0 * data.lengths, hyper.p.b",
        ),
    ),
]
