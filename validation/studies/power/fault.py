"""A seeded fault, and the gate's verdict on it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...engine.check import Check
from ...engine.gate.running import run_check, select
from ...engine.gate.verdict import Result
from ...engine.outcome import AGAINST, ERROR, Outcome
from ...nbfa.checks.registry import builtin_checks
from ...nbfa.subjects.mutation import BrokenEdit, Edit, mutated
from .places import FITTING

_SAMPLER_CHECKS = "order wiring movement new-atoms threads live-atoms audit invariance geweke"
_SAMPLER_CHECKS += " calibration posterior"
_MISTYPED = ("AttributeError", "NameError", "TypeError", "TypingError", "UnboundLocalError")


@dataclass(frozen=True)
class Fault:
    """`place` is model/sampler/backend or, for other checks, family/backend, as in kernel/fast."""

    place: str
    name: str
    kind: str
    culprits: frozenset[str]  # the updates or distributions that run the faulty line
    edit: Edit

    @property
    def id(self) -> str:
        return f"{self.place}/{self.name}"

    @property
    def in_sampler(self) -> bool:
        return self.place.count("/") == 2

    def checks(self) -> Sequence[Check]:
        """The gate's own checks of this place, on the faulty copy."""
        where, backend = self.place.rsplit("/", 1)
        every = {check.id: check for check in builtin_checks(mutated(backend, self.edit))}
        if not self.in_sampler:
            return [every[name] for name in select(every, [f"{where}/*/{backend}"])]
        ids = []
        if backend == "ref":
            exact = [f"same-order/{where}", f"conditional/{where.split('/')[0]}"]
            ids = select(every, exact)
        ids += [f"{family}/{self.place}" for family in _SAMPLER_CHECKS.split()]
        return [every[name] for name in ids if name in every]

    def require_running(self) -> None:
        """For an edit that showed nothing: the checks must at least reach its statement."""
        try:
            checks = replace(self, edit=replace(self.edit, tripwire=True)).checks()
        except (TypeError, LookupError):
            return  # the import reached it
        if not any(run_check(check, "quick", 0).outcome.verdict == ERROR for check in checks):
            raise BrokenEdit(f"{self.id} edits {self.edit.target} where no check of it runs")


def faults_of_kind(kind: str, *rows: tuple[str, str, str, str, str, str]) -> list[Fault]:
    """Each row: place, name, culprits, the edit's target, old text, new text."""
    return [
        Fault(place, name, kind, frozenset(culprits.split()), Edit(target, old, new))
        for place, name, culprits, target, old, new in rows
    ]


@dataclass(frozen=True)
class Trial:
    fault: Fault
    failures: tuple[Result, ...]
    seconds: float

    @property
    def caught(self) -> bool:
        return bool(self.failures)

    @property
    def blamed(self) -> list[str]:
        return sorted({name for result in self.failures for name in result.outcome.culprits})

    @property
    def located(self) -> bool:
        """Something is blamed, and nothing innocent."""
        return bool(self.blamed) and set(self.blamed) <= self.fault.culprits

    @property
    def first(self) -> Outcome | None:
        return self.failures[0].outcome if self.failures else None


def try_fault(level: str, seed: int, fault: Fault) -> Trial:
    """A sampler's checks stop at the first failure, which already turns the gate red."""
    started = time.perf_counter()
    failures = []
    for check in (c for c in fault.checks() if level == "full" or not c.on_request):
        result = run_check(check, level, seed)
        if result.outcome.verdict == ERROR and result.outcome.detail.startswith(_MISTYPED):
            raise BrokenEdit(f"{fault.id} is no longer valid code: {result.outcome.detail:.200}")
        if result.outcome.verdict in AGAINST:
            failures.append(result)
            if fault.in_sampler or fault.place == FITTING:
                break
    if not failures:
        fault.require_running()
    return Trial(fault, tuple(failures), time.perf_counter() - started)
