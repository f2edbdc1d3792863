"""The joint-distribution checks of one subject."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..engine.calibration import calibration
from ..engine.geweke import geweke
from ..engine.invariance import invariance
from ..engine.outcome import FAIL, Outcome
from ..engine.sequential import Part, Run, judge
from ..joint.problem import NBFAProblem
from ..subjects.subject import Subject
from .check import Check, sampled_check
from .localisation import localise
from .movement import movement

SWEEPS = 2  # the second shows what the first left stale
CALIBRATION_DRAWS = 3


def invariance_parts(subject: Subject) -> list[Part]:
    return [
        Part(
            regime.name,
            subject.budget.replicates_in(regime),
            partial(invariance, NBFAProblem(subject, regime), SWEEPS),
            subject.allowance,
        )
        for regime in subject.regimes
    ]


def _invariance(subject: Subject, run: Run) -> Outcome:
    outcome = judge(invariance_parts(subject), run)
    return localise(subject, outcome, run) if outcome.verdict == FAIL else outcome


def _geweke_parts(subject: Subject) -> list[Part]:
    length, n_chains = subject.budget.geweke_length, subject.budget.geweke_chains
    return [
        Part(
            regime.name,
            n_chains,
            partial(geweke, NBFAProblem(subject, regime), length),
            subject.allowance,
        )
        for regime in subject.regimes
        if not (regime.crowded or regime.nearly_empty or regime.most_tokens)
    ]


def _calibration_parts(subject: Subject) -> list[Part]:
    budget = subject.budget
    return [
        Part(
            regime.name,
            budget.data_sets,
            partial(calibration, NBFAProblem(subject, regime), CALIBRATION_DRAWS, budget.burn_in),
            subject.allowance / 2,  # a shift of one standard deviation moves no ECDF further
        )
        for regime in subject.mixing_regimes
    ]


def sampler_checks(name: str, subject: Subject) -> Iterator[Check]:
    """`name` ends each id: model/sampler/backend."""
    yield Check(f"movement/{name}", partial(movement, subject), statistical=False)
    parts = partial(invariance_parts, subject)
    yield Check(f"invariance/{name}", partial(_invariance, subject), cost=10.0, parts=parts)
    yield sampled_check(f"geweke/{name}", partial(_geweke_parts, subject), cost=3.0)
    ranks = sampled_check(f"calibration/{name}", partial(_calibration_parts, subject), cost=3.0)
    yield replace(ranks, full_only=not subject.budget.calibrates_quickly)
