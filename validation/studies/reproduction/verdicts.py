"""One rule turns any claim's comparisons into a verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .result_grid import ResultGrid, Trials

REPRODUCED, PARTLY, NOT_REPRODUCED, NOT_RUN = (
    "reproduced",
    "partly reproduced",
    "not reproduced",
    "not run",
)
HOLDS, UNCLEAR, FAILS = "holds", "unclear", "fails"


@dataclass(frozen=True)
class Contrast:
    """A ratio in each trial. The claim puts it strictly between `low` and `high`."""

    where: str
    ratios: Trials
    low: float = -math.inf
    high: float = math.inf

    @property
    def mean(self) -> float:
        return float(np.mean(list(self.ratios.values())))

    @property
    def sd(self) -> float | None:
        return float(np.std(list(self.ratios.values()), ddof=1)) if len(self.ratios) > 1 else None

    @property
    def finding(self) -> str:
        """It holds if the mean is two standard errors inside, and fails if the mean is outside."""
        margin = 2 * (self.sd or 0.0) / math.sqrt(len(self.ratios))
        if self.low < self.mean - margin and self.mean + margin < self.high:
            return HOLDS
        return UNCLEAR if self.low < self.mean < self.high else FAILS


@dataclass(frozen=True)
class Claim:
    name: str
    place: str
    text: str
    criterion: str
    compare: Callable[[ResultGrid], Iterable[Contrast]]

    def comparisons(self, results: ResultGrid) -> list[Contrast]:
        return [comparison for comparison in self.compare(results) if comparison.ratios]


def verdict(comparisons: list[Contrast]) -> str:
    """Nine in ten reproduce a claim. Half is what a coin would do."""
    if not comparisons:
        return NOT_RUN
    findings = [comparison.finding for comparison in comparisons]
    if findings.count(HOLDS) >= 0.9 * len(findings):
        return REPRODUCED
    return (
        PARTLY
        if HOLDS in findings and findings.count(FAILS) < len(findings) / 2
        else NOT_REPRODUCED
    )
