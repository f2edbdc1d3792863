"""The joint-distribution checks of one subject."""

from collections.abc import Iterator
from functools import partial

from ..engine.calibration import calibration
from ..engine.geweke import geweke
from ..engine.invariance import invariance
from ..engine.outcome import FAIL, Outcome
from ..engine.sequential import Part, Run, judge
from ..joint.problem import NBFAProblem
from ..subjects.subject import Subject
from .check import Check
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
        )
        for regime in subject.regimes
    ]


def _invariance(subject: Subject, run: Run) -> Outcome:
    outcome = judge(invariance_parts(subject), run)
    return localise(subject, outcome, run) if outcome.verdict == FAIL else outcome


def _geweke(subject: Subject, run: Run) -> Outcome:
    length, n_chains = subject.budget.geweke_length, subject.budget.geweke_chains
    parts = [
        Part(regime.name, n_chains, partial(geweke, NBFAProblem(subject, regime), length))
        for regime in subject.regimes
    ]
    return judge(parts, run)


def _calibration(subject: Subject, run: Run) -> Outcome:
    budget = subject.budget
    parts = [
        Part(
            regime.name,
            budget.data_sets,
            partial(calibration, NBFAProblem(subject, regime), CALIBRATION_DRAWS, budget.burn_in),
        )
        for regime in subject.mixing_regimes
    ]
    return judge(parts, run)


def sampler_checks(name: str, subject: Subject) -> Iterator[Check]:
    """`name` ends each id: model/sampler/backend."""
    yield Check(f"movement/{name}", partial(movement, subject), statistical=False)
    yield Check(f"invariance/{name}", partial(_invariance, subject), cost=10.0)
    yield Check(f"geweke/{name}", partial(_geweke, subject), cost=3.0)
    full_only = not subject.budget.calibrates_quickly
    yield Check(
        f"calibration/{name}", partial(_calibration, subject), cost=3.0, full_only=full_only
    )
