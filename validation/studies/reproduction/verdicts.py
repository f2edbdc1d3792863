"""One rule turns any claim's comparisons into a verdict."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .result_grid import ResultGrid, Trials

REPRODUCED = "reproduced"
PARTLY = "partly reproduced"
NOT_REPRODUCED = "not reproduced"
UNDECIDED = "undecided"
NOT_RUN = "not run"
HOLDS = "holds"
FAILS = "fails"
_LEVEL = 0.95  # one-sided
MOST_TRIALS = 100


def _margin(sd: float, n_trials: int) -> float:
    return float(stats.t.ppf(_LEVEL, n_trials - 1)) * sd / math.sqrt(n_trials)


@dataclass(frozen=True)
class Contrast:
    """A ratio in each trial. The claim puts it strictly between `low` and `high`."""

    where: str
    ratios: Trials
    low: float = -math.inf
    high: float = math.inf
    # What the ratios might be if the chains had settled. A finding must stand for each.
    otherwise: tuple[Trials, ...] = ()
    is_fixed: bool = False  # no draw goes into it, so one trial is enough
    # Above 1, its runs must be so many times as long, since no trend shows where they are going.
    shortfall: float = 1.0

    @property
    def mean(self) -> float:
        return float(np.mean(list(self.ratios.values())))

    @property
    def sd(self) -> float:
        return float(np.std(list(self.ratios.values()), ddof=1)) if len(self.ratios) > 1 else 0.0

    @property
    def margin(self) -> float:
        """Of the mean's 90% interval."""
        if len(self.ratios) > 1:
            return _margin(self.sd, len(self.ratios))
        return 0.0 if self.is_fixed else math.inf

    def _within(self, margin: float) -> str:
        least = self.mean - margin
        most = self.mean + margin
        if self.low < least and most < self.high:
            return HOLDS
        if most <= self.low or least >= self.high:
            return FAILS
        return UNDECIDED

    @property
    def has_settled(self) -> bool:
        others = (replace(self, ratios=ratios) for ratios in self.otherwise if ratios)
        agree = all(other._within(0.0) == self._within(0.0) for other in others)
        return agree and self.shortfall <= 1

    @property
    def finding(self) -> str:
        return self._within(self.margin) if self.has_settled else UNDECIDED

    @property
    def trials_to_decide(self) -> int | None:
        """If the mean and the spread stay as they are. None if `MOST_TRIALS` would not do."""
        for n_trials in range(max(2, len(self.ratios)), MOST_TRIALS + 1):
            if self._within(_margin(self.sd, n_trials)) != UNDECIDED:
                return n_trials
        return None

    @property
    def lengthening(self) -> float:
        """How many times as long its runs must be."""
        return 1 if self.has_settled else max(2, self.shortfall)


@dataclass(frozen=True)
class Claim:
    name: str
    place: str
    text: str
    criterion: str
    compare: Callable[[ResultGrid], Iterable[Contrast]]
    why_one_start: str = ""  # if it is not judged again from the default start

    def comparisons(self, results: ResultGrid) -> list[Contrast]:
        drifted = {contrast.where: contrast.ratios for contrast in self.compare(results.drifted)}
        contrasts = []
        for contrast in self.compare(results):
            if contrast.ratios:
                otherwise = (*contrast.otherwise, drifted.get(contrast.where, {}))
                contrasts.append(replace(contrast, otherwise=otherwise))
        return contrasts

    def sweeps(self, results: ResultGrid) -> set[int]:
        """The lengths of the runs that it reads."""
        with results.watched() as read:
            list(self.compare(results))
        return {job.sweeps for job in read if job.sweeps}

    def seconds_to_decide(self, results: ResultGrid) -> float | None:
        """Of CPU time, to rerun all its jobs with the trials that its hardest comparison needs,
        and at least twice the sweeps if a chain has not settled.

        None if `MOST_TRIALS` would not do.
        """
        with results.watched() as read:
            contrasts = self.comparisons(results)
        undecided = [contrast for contrast in contrasts if contrast.finding == UNDECIDED]
        n_trials = max((contrast.trials_to_decide or 0 for contrast in undecided), default=0)
        if n_trials == 0:
            return None
        lengthening = max(contrast.lengthening for contrast in undecided)
        seconds_per_trial = sum(results.mean(job, "seconds") for job in read)
        return lengthening * n_trials * seconds_per_trial


def verdict(comparisons: list[Contrast]) -> str:
    """Nine in ten reproduce a claim. Half is what a coin would do."""
    if not comparisons:
        return NOT_RUN
    findings = Counter(one.finding for one in comparisons)
    total = len(comparisons)
    if findings[HOLDS] >= 0.9 * total:
        return REPRODUCED
    if 2 * findings[FAILS] >= total:
        return NOT_REPRODUCED
    return PARTLY if 2 * findings[HOLDS] >= total else UNDECIDED
