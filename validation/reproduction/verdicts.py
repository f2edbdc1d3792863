"""One rule turns any claim's comparisons into a verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .cells import Cells, Trials

REPRODUCED, PARTLY, NOT_REPRODUCED, NOT_RUN = (
    "reproduced",
    "partly reproduced",
    "not reproduced",
    "not run",
)


@dataclass(frozen=True)
class Comparison:
    """A ratio in each trial. It holds if their mean lies strictly between `low` and `high`."""

    where: str
    ratios: Trials
    low: float = 0.0
    high: float = math.inf

    @property
    def mean(self) -> float:
        return float(np.mean(list(self.ratios.values())))

    @property
    def sd(self) -> float | None:
        return float(np.std(list(self.ratios.values()), ddof=1)) if len(self.ratios) > 1 else None

    @property
    def holds(self) -> bool:
        return self.low < self.mean < self.high


@dataclass(frozen=True)
class Claim:
    name: str
    place: str
    text: str
    criterion: str
    compare: Callable[[Cells], Iterable[Comparison]]

    def comparisons(self, cells: Cells) -> list[Comparison]:
        return [comparison for comparison in self.compare(cells) if comparison.ratios]


def verdict(comparisons: list[Comparison]) -> str:
    """Nine in ten reproduce a claim. Half is what a coin would do."""
    if not comparisons:
        return NOT_RUN
    share = np.mean([comparison.holds for comparison in comparisons])
    return REPRODUCED if share >= 0.9 else PARTLY if share > 0.5 else NOT_REPRODUCED
