"""The audit of a user's updates on their own data, from the log joint. docs/audit-a-model.md."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from nbfa_ref.types import Rng

from ..engine.audit.charts import SUPPORTS, Support
from ..engine.audit.examination import (
    KEEPS_ITS_VALUE,
    Examination,
    Subject,
    Values,
    not_tested,
    tidied,
)
from ..engine.check import Check
from ..engine.gate.verdict import AUDIT
from ..engine.outcome import ERROR, FAIL, INCONCLUSIVE, PASS, Outcome, SubjectError
from ..engine.sequential import Run
from ..runtime.deadline import OutOfTime, seconds_left
from ..runtime.errors import UsageError
from ..runtime.heartbeat import now_doing
from .calls import require_false_alarm, require_functions
from .constraints import frozen_entry, has_tied_variables
from .sweep import Sweep
from .tour import Tour

BUDGET = 75.0  # seconds. A run without a suspect takes two thirds of that at most
_SCREENS_SHARE = 0.62
_SECONDS_IN_A_TURN = 0.02
_TIMED_ERRORS = (0.005, 0.05)  # within these limits, an update's time follows what it may hide
_TRIALS_BEFORE_BLAME = 60
_TIED = (
    "one variable that it draws is a function of another, so neither can be moved alone. Let "
    "log_joint compute that one from the other, and not read it"
)
_ON_JOINT_DRAWS = "verify_model tests such an update, on joint draws"


def _screen(examinations: Sequence[Examination], until: float) -> None:
    """They share the time, until only so many seconds are left."""
    spent = dict.fromkeys(examinations, 0.0)
    while spent and seconds_left() > until:
        examination = min(spent, key=spent.__getitem__)
        started = time.perf_counter()
        while not examination.is_screened and time.perf_counter() - started < _SECONDS_IN_A_TURN:
            examination.screen_once()
        share = float(np.clip(examination.hidden_error, *_TIMED_ERRORS))
        spent[examination] += (time.perf_counter() - started) / share
        if examination.is_screened:
            del spent[examination]


class _Audit:
    """Of some of the updates, within the time that is left."""

    def __init__(self, tour: Tour, level: float, run: Run) -> None:
        self._tour = tour
        self._level = level / 2  # an update may be tested alone, and again with others
        self._run = run
        self._outcomes: dict[str, Outcome] = {}
        self._blocks: dict[str, tuple[str, ...]] = {}  # each is tested as one draw

    def _uses_old_values(self, names: tuple[str, ...], *n_trials: int) -> bool:
        tour = self._tour
        return any(tour.depends_on(names, key, *n_trials) for key in tour.supports_of(names))

    def _examination(self, names: tuple[str, ...]) -> Examination:
        tour = self._tour
        subject = Subject(
            draw=partial(tour.after, names),
            supports=tour.supports_of(names),
            log_joint=tour.log_joint,
            state_at=partial(tour.before, names[0]),
        )
        examination = Examination(subject, self._level, self._run.rng(*names))
        if not subject.supports:
            examination.decide(not_tested("the log joint reads nothing that it draws"))
        elif self._uses_old_values(names):
            examination.decide(not_tested(f"{KEEPS_ITS_VALUE}. {_ON_JOINT_DRAWS}"))
        return examination

    def _with_redraws(self, name: str) -> tuple[str, ...]:
        """With the updates that redraw what it integrates out. Together they are one draw."""
        redrawn = self._tour.free_to_integrate(name)
        return name, *self._tour.sweep.those_after(name, redrawn.values())

    def _first_block(self, name: str) -> tuple[str, ...] | None:
        declared = self._tour.sweep.integrates_out[name] - self._tour.draws[name]
        if not declared:
            return (name,)
        if declared <= self._tour.free_to_integrate(name).keys():
            return self._with_redraws(name)
        reason = (
            f"it integrates out {', '.join(sorted(declared))}, which no update redraws before it "
            f"is used. {_ON_JOINT_DRAWS}"
        )
        self._outcomes[name] = not_tested(reason)
        return None

    def _concluded(self, names: tuple[str, ...], examination: Examination, until: float) -> Outcome:
        """Of the first of these updates, which are tested as one."""
        name, *redrawing = names
        now_doing(f"following up the update {name}")
        outcome = examination.conclude(until)
        if outcome.verdict == FAIL:
            outcome = self._blamed(names, outcome)
        if redrawing and outcome.verdict != INCONCLUSIVE:
            together = f"as one draw with {', '.join(redrawing)}"
            return replace(outcome, detail=f"{together}: {outcome.detail}")
        if outcome.verdict == PASS and (entry := frozen_entry(self._tour, name)):
            remedy = "If it is fixed on purpose, keep it in a variable of its own"
            return Outcome(INCONCLUSIVE, outcome.n, detail=f"it never changes {entry}. {remedy}")
        return outcome

    def _blamed(self, names: tuple[str, ...], failure: Outcome) -> Outcome:
        """Unless the update may be right for a reason that the test does not allow for."""
        name, *redrawing = names
        if failure.p_value is not None and self._uses_old_values(names, _TRIALS_BEFORE_BLAME):
            return not_tested(f"{KEEPS_ITS_VALUE}. {_ON_JOINT_DRAWS}")
        if failure.p_value is not None and has_tied_variables(self._tour, names):
            return not_tested(_TIED)
        block = self._with_redraws(name)
        if redrawing or len(block) == 1:
            return replace(failure, culprits=(name,))
        examination = self._examination(block)
        _screen([examination], until=seconds_left() / 2)
        outcome = self._concluded(block, examination, until=0.0)
        if outcome.verdict == INCONCLUSIVE:
            ignored = ", ".join(sorted(self._tour.free_to_integrate(name)))
            return not_tested(
                f"it is no draw given {ignored}, which it ignores. That is right only if it "
                f"integrates that out. {_ON_JOINT_DRAWS}"
            )
        self._blocks[name] = block
        return outcome

    def outcomes(self, names: Sequence[str]) -> dict[str, Outcome]:
        until = (1 - _SCREENS_SHARE) * seconds_left()
        with suppress(OutOfTime):
            examinations = {}
            for name in names:
                if block := self._first_block(name):
                    self._blocks[name] = block
                    examinations[name] = self._examination(block)
            now_doing("screening the updates")
            _screen(list(examinations.values()), until)
            # Those without a suspect take no time, and so the others share what is left.
            by_strength = sorted(examinations, key=lambda name: examinations[name].strength)
            for n_done, name in enumerate(by_strength):
                until = seconds_left() * (1 - 0.9 / (len(by_strength) - n_done))
                outcome = self._concluded(self._blocks[name], examinations[name], until)
                self._outcomes[name] = outcome
        return {name: self._final(name) for name in names}

    def _final(self, name: str) -> Outcome:
        outcome = self._outcomes.get(name) or not_tested("the time ran out. Raise the budget")
        for other in self._blocks.get(name, ())[1:] if outcome.verdict == FAIL else ():
            if other not in self._outcomes or self._outcomes[other].verdict != PASS:
                return not_tested(f"it can be judged only with {other}, which has not passed")
        return outcome


def _supports(support: Any) -> dict[str, Support]:
    if not isinstance(support, Mapping):
        raise UsageError("support must be a dict that gives each variable's support by name")
    for key, name in support.items():
        if not (isinstance(name, str) and name in SUPPORTS):
            raise UsageError(f"the support of {key} must be one of {', '.join(SUPPORTS)}: {name!r}")
    return {key: SUPPORTS[name] for key, name in support.items()}


@dataclass(frozen=True)
class AuditChecks:
    """One check for each update. They run as one, since they share a chain and the time."""

    sweep: Sweep
    state: Values
    data: Any
    log_joint: Callable[[Any, Any], Any]
    supports: Mapping[str, Support]
    false_alarm: float

    @classmethod
    def of(
        cls,
        *,
        state: Any,
        data: Any,
        updates: Any,
        log_joint: Any,
        support: Any,
        integrates_out: Any = None,
        false_alarm: float = 1e-4,
    ) -> Self:
        """From the arguments of `audit_model`."""
        sweep = Sweep.of(updates, integrates_out)
        sweep.require_state(state)
        require_functions(log_joint=log_joint)
        require_false_alarm(false_alarm)
        supports = _supports(support)
        try:
            start = tidied(state, {key: one for key, one in supports.items() if key in state})
        except ValueError as error:
            raise UsageError(f"in the given state, {error}") from None
        checks = cls(sweep, start, data, log_joint, supports, false_alarm)
        tour = checks._tour(np.random.default_rng(0))
        with suppress(SubjectError), np.errstate(all="ignore"):  # the checks will report that
            if not math.isfinite(value := tour.log_joint(start)):
                raise UsageError(
                    f"log_joint is {value} at the given state, and must be finite there; give a "
                    "state that is possible for these data"
                )
            assert tour.draws
        return checks

    def _tour(self, rng: Rng) -> Tour:
        return Tour(self.sweep, self.state, self.data, self.log_joint, self.supports, rng)

    def _all_outcomes(self, run: Run) -> dict[str, Outcome]:
        names = [name for name in self.sweep.updates if f"{AUDIT}/{name}" in run.company.ids]
        audit = _Audit(self._tour(run.rng()), self.false_alarm / len(self.sweep.updates), run)
        try:
            with np.errstate(all="ignore"):
                return audit.outcomes(names)
        except SubjectError as error:
            detail = error.cause
            if error.quoted:
                detail += " an error. Its words may quote your data, so only the terminal has them"
            return dict.fromkeys(names, Outcome(ERROR, detail=detail, private=str(error)))

    def _test(self, name: str, run: Run) -> Outcome:
        return run.company.once((AUDIT,), partial(self._all_outcomes, run.of(AUDIT)))[name]

    def __call__(self) -> list[Check]:
        return [
            Check(
                f"{AUDIT}/{name}",
                partial(self._test, name),
                statistical=False,
                false_alarms=self.false_alarm / len(self.sweep.updates),
                family=AUDIT,
            )
            for name in self.sweep.updates
        ]
