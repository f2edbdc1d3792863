"""A named test, and the two usual ways to make one."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ..runtime.deadline import OutOfTime
from .company import Company
from .exact import Identity, judge_identities
from .outcome import FAIL, INCONCLUSIVE, SKIPPED, Outcome
from .sequential import CONFIRMATION_LEVEL, Probe, Run, judge


@dataclass(frozen=True)
class Check:
    id: str
    test: Callable[[Run], Outcome]
    statistical: bool = True  # whether `judge` decides it, at the gate's own levels
    cost: float = 1.0  # orders the work, longest first, and nothing else
    full_only: bool = False
    on_request: bool = False  # the quick level runs it only if --only selects it
    blames: str | None = None  # the culprit of a failure, where the check tests one thing alone
    probes: Callable[[], Sequence[Probe]] | None = None  # the experiments that `test` judges
    confirmation: float = CONFIRMATION_LEVEL  # the p-value that convicts; `within_budget` sets it
    false_alarms: float = 0.0  # its chance of a false alarm, apart from those of `judge`
    family: str | None = None  # checks that share some of their work, and so run in one process
    spare: bool = False  # a budget may leave it out, since another check tests the same more keenly

    def is_due(self, level: str) -> bool:
        """Whether a run of this level takes it without being asked."""
        return level == "full" or not (self.full_only or self.on_request)

    def run(
        self, level: str, seed: int, company: Company | None = None, seconds: float = math.inf
    ) -> Outcome:
        """The random streams depend on the seed and the id alone."""
        if self.full_only and level != "full":
            return Outcome(SKIPPED, detail="needs more draws: runs at --level full")
        company = company or Company()
        run = Run(level, seed, (self.id,), confirmation=self.confirmation, company=company)
        try:
            outcome = self.test(replace(run, seconds=seconds))
        except OutOfTime:
            if self.spare:
                return Outcome(SKIPPED, detail="the budget left no time for it")
            return Outcome(INCONCLUSIVE, detail="the time ran out. Raise the budget")
        if outcome.verdict == FAIL and self.blames:
            return replace(outcome, culprits=(self.blames,))
        return outcome


def exact_check(
    name: str, identities: Callable[[], Iterable[Identity]], blames: str | None = None
) -> Check:
    return Check(name, lambda run: judge_identities(identities()), False, 0.0, blames=blames)


def sampled_check(
    name: str, probes: Callable[[], Sequence[Probe]], blames: str | None = None, cost: float = 1.0
) -> Check:
    return Check(name, lambda run: judge(probes(), run), cost=cost, blames=blames, probes=probes)


def unrunnable_check(name: str, verdict: str, reason: str) -> Check:
    """It is skipped if it does not apply, and inconclusive if it should have run."""
    outcome = Outcome(verdict, detail=reason)
    return Check(name, lambda run: outcome, statistical=False, cost=0.0)


def skipped_check(name: str, reason: str) -> Check:
    return unrunnable_check(name, SKIPPED, reason)
