"""The joint-distribution checks of one subject."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from ...engine.check import Check
from ...engine.joint_checks import (
    calibration_check,
    geweke_check,
    invariance_check,
    invariance_family,
)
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


def _other_checks(name: str, subject: Subject) -> Iterator[Check]:
    target = NBFATarget(subject)
    yield geweke_check(f"geweke/{name}", target)
    calibration = calibration_check(f"calibration/{name}", target)
    yield replace(calibration, full_only=not subject.budget.calibrates_quickly)


def _movement_check(name: str, subject: Subject) -> Check:
    return Check(f"movement/{name}", partial(movement, subject), statistical=False)


def sampler_checks(name: str, subject: Subject) -> Iterator[Check]:
    """`name` ends each id: model/sampler/backend."""
    yield _movement_check(name, subject)
    invariance = invariance_check(f"invariance/{name}", NBFATarget(subject))
    if not subject.updates:
        invariance = replace(invariance, test=partial(_advising, invariance))
    yield invariance
    yield from _other_checks(name, subject)


def family_checks(family: str, subjects: Mapping[str, Subject]) -> Iterator[Check]:
    """`sampler_checks` of each, for samplers of one model that are as quick as a joint draw."""
    members = tuple(subjects.values())
    targets = {f"invariance/{name}": NBFATarget(one, members) for name, one in subjects.items()}
    invariances = invariance_family(f"invariance/{family}", targets)
    for (name, subject), invariance in zip(subjects.items(), invariances, strict=True):
        yield _movement_check(name, subject)
        yield invariance
        yield from _other_checks(name, subject)
