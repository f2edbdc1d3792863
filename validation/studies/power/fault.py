"""Runs the gate on a seeded fault."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...engine.check import Check
from ...engine.gate.running import run_check, select
from ...engine.gate.verdict import Result
from ...engine.outcome import AGAINST, ERROR, Outcome
from ...nbfa.checks.registry import builtin_checks
from ...nbfa.subjects.fault import Fault
from ...nbfa.subjects.mutation import BrokenEdit, mutated

# The families of a sampler's checks, with those first that find a fault soonest.
_SAMPLER_CHECKS = (
    "order",
    "wiring",
    "movement",
    "new-atoms",
    "threads",
    "live-atoms",
    "audit",
    "invariance",
    "geweke",
    "calibration",
    "posterior",
)
_FITTING = "fitting/fast"
_MISTYPED = ("AttributeError", "NameError", "TypeError", "TypingError", "UnboundLocalError")


def checks_of(fault: Fault) -> Sequence[Check]:
    """The gate's own checks of the fault's place, on the faulty copy."""
    where, backend = fault.place.rsplit("/", 1)
    every = {check.id: check for check in builtin_checks(mutated(backend, fault.edit))}
    if not fault.in_sampler:
        return [every[name] for name in select(every, [f"{where}/*/{backend}"])]
    ids = []
    if backend == "ref":
        model = where.split("/")[0]
        ids = select(every, [f"same-order/{where}", f"conditional/{model}"])
    ids += [f"{family}/{fault.place}" for family in _SAMPLER_CHECKS]
    return [every[name] for name in ids if name in every]


def require_running(fault: Fault) -> None:
    """For an edit that showed nothing: the checks must at least reach its statement."""
    try:
        checks = checks_of(replace(fault, edit=replace(fault.edit, tripwire=True)))
    except (TypeError, LookupError):
        return  # the import reached it
    if not any(run_check(check, "quick", 0).outcome.verdict == ERROR for check in checks):
        raise BrokenEdit(f"{fault.id} edits {fault.edit.target} where no check of it runs")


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
        return bool(self.blamed) and set(self.blamed) <= set(self.fault.culprits)

    @property
    def first(self) -> Outcome | None:
        return self.failures[0].outcome if self.failures else None


def try_fault(level: str, seed: int, fault: Fault) -> Trial:
    """A sampler's checks stop at the first failure, which already turns the gate red."""
    started = time.perf_counter()
    failures = []
    for check in checks_of(fault):
        if not check.is_due(level):
            continue
        result = run_check(check, level, seed)
        if result.outcome.verdict == ERROR and result.outcome.detail.startswith(_MISTYPED):
            raise BrokenEdit(f"{fault.id} is no longer valid code: {result.outcome.detail:.200}")
        if result.outcome.verdict in AGAINST:
            failures.append(result)
            if fault.in_sampler or fault.place == _FITTING:
                break
    if not failures:
        require_running(fault)
    return Trial(fault, tuple(failures), time.perf_counter() - started)
