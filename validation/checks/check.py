"""A named test, and the two usual ways to make one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ..engine.exact import Identity, judge_identities
from ..engine.outcome import SKIPPED, Outcome
from ..engine.sequential import Part, Run, judge


@dataclass(frozen=True)
class Check:
    id: str
    test: Callable[[Run], Outcome]
    statistical: bool = True  # whether it spends a share of the false-alarm rate
    cost: float = 1.0  # orders the work, longest first, and nothing else
    full_only: bool = False

    def run(self, level: str, seed: int) -> Outcome:
        """The random streams depend on the seed and the id alone."""
        if self.full_only and level != "full":
            return Outcome(SKIPPED, detail="needs more draws: runs at --level full")
        return self.test(Run(level, seed, (self.id,)))


def exact_check(name: str, identities: Callable[[], Iterable[Identity]]) -> Check:
    return Check(name, lambda run: judge_identities(identities()), statistical=False, cost=0.0)


def sampled_check(name: str, parts: Callable[[], Sequence[Part]], cost: float = 1.0) -> Check:
    return Check(name, lambda run: judge(parts(), run), cost=cost)


def skipped_check(name: str, reason: str) -> Check:
    return Check(name, lambda run: Outcome(SKIPPED, detail=reason), statistical=False, cost=0.0)
