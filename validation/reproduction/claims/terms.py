"""What the criteria are written in."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ...models import SAMPLERS
from ..cells import Cells, Trials, ratio
from ..job import CLASSIFICATION, Job
from ..sources import NIPS12
from ..verdicts import Claim, Comparison

Comparisons = Iterator[Comparison]
Compare = Callable[[Cells], Comparisons]
ACTIVE = "active_factors"
SMALL_ETA = 0.05


class Claims(list[Claim]):
    def add(self, place: str, text: str, criterion: str) -> Callable[[Compare], Compare]:
        def register(compare: Compare) -> Compare:
            self.append(Claim(compare.__name__.replace("_", "-"), place, text, criterion, compare))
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
    return replace(job, model=model, sampler=SAMPLERS[model][0])


def between(cells: Cells, name: str, above: Job, below: Job) -> Trials:
    return ratio(cells.values(above, name), cells.values(below, name))


def of_models(cells: Cells, name: str, job: Job, above: str, below: str) -> tuple[str, Trials]:
    ratios = between(cells, name, under(above, job), under(below, job))
    return f"{at(job)}: {above} / {below}", ratios
