"""What the criteria are written in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..job import CLASSIFICATION, PAPER_SAMPLER, Job
from ..result_grid import ResultGrid, Trials, ratio
from ..sources import NIPS12
from ..verdicts import Claim, Contrast

Contrasts = Iterator[Contrast]
Compare = Callable[[ResultGrid], Contrasts]
ACTIVE = "active_factors"
SMALL_ETA = 0.05
NO_FIT = "No fit goes into it, so it has no start."


class Claims(list[Claim]):
    def add(
        self, place: str, text: str, criterion: str, why_one_start: str = ""
    ) -> Callable[[Compare], Compare]:
        def register(compare: Compare) -> Compare:
            name = compare.__name__.replace("_", "-")
            self.append(Claim(name, place, text, criterion, compare, why_one_start))
            return compare

        return register


def is_long(job: Job) -> bool:
    """§6.1's "sufficiently large" training share: 132 tokens a sample, or more."""
    return job.corpus == NIPS12 and job.percent >= 10


def at(job: Job) -> str:
    if job.experiment == CLASSIFICATION:
        return f"{job.corpus}, K = {job.factors}"
    return f"{job.corpus}, {job.percent}%, η = {job.eta}"


def under(model: str, job: Job) -> Job:
    return replace(job, model=model, sampler=PAPER_SAMPLER[model])


def between(results: ResultGrid, name: str, above: Job, below: Job) -> Trials:
    return ratio(results.values(above, name), results.values(below, name))


def between_models(
    results: ResultGrid, name: str, job: Job, above: str, below: str, **limits: Any
) -> Contrast:
    """One model's value divided by another's, in the setting of `job`."""
    ratios = between(results, name, under(above, job), under(below, job))
    return Contrast(f"{at(job)}: {above} / {below}", ratios, **limits)
