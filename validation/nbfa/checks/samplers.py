"""The joint-distribution checks of one subject."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...engine.check import Check
from ...engine.joint_checks import calibration_check, geweke_check, invariance_check
from ...engine.outcome import FAIL, Outcome
from ...engine.sequential import Run
from ..subjects.subject import Subject
from ..subjects.target import NBFATarget
from .movement import movement

_DECLARE_UPDATES = "Declare the subject's single `updates`, and the gate will name the one at fault"


def _advising(check: Check, run: Run) -> Outcome:
    outcome = check.test(run)
    if outcome.verdict != FAIL:
        return outcome
    return replace(outcome, detail=f"{outcome.detail}. {_DECLARE_UPDATES}")


def sampler_checks(name: str, subject: Subject) -> Iterator[Check]:
    """`name` ends each id: model/sampler/backend."""
    target = NBFATarget(subject)
    yield Check(f"movement/{name}", partial(movement, subject), statistical=False)
    invariance = invariance_check(f"invariance/{name}", target)
    if not subject.updates:
        invariance = replace(invariance, test=partial(_advising, invariance))
    yield invariance
    yield geweke_check(f"geweke/{name}", target)
    calibration = calibration_check(f"calibration/{name}", target)
    yield replace(calibration, full_only=not subject.budget.calibrates_quickly)
