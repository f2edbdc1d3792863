"""§6.2: classification from learned features."""

import math
from collections.abc import Iterator
from itertools import pairwise

from ...models import HGNBP, PFA
from ..cells import Cells, Trials, ratio
from ..job import CLASSIFICATION, Job
from ..published import BASELINE_ACCURACY, SIZES
from ..sources import HARDWARE, NEWSGROUPS, RELIGION
from ..verdicts import Comparison
from .terms import ACTIVE, Claims, Comparisons, at, between, of_models

CLAIMS = Claims()


@CLAIMS.add("§6.2", "The baselines reach the stated accuracies", "Ours/the paper's, within 2%")
def baselines(cells: Cells) -> Comparisons:
    for job in cells.settings(CLASSIFICATION):
        if printed := BASELINE_ACCURACY.get((job.corpus, job.model)):
            ratios = ratio(cells.values(job, "accuracy"), {0: printed})
            yield Comparison(f"{job.corpus}: {job.model}", ratios, 0.98, 1.02)


def _classifies_better(cells: Cells, *corpora: str) -> Comparisons:
    for job in cells.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in corpora:
            yield Comparison(*of_models(cells, "accuracy", job, HGNBP, PFA), low=1)


@CLAIMS.add(
    "§6.2", "NBFA's features beat PFA's on the binary tasks", "Each K: accuracy NBFA/PFA > 1"
)
def binary_accuracy(cells: Cells) -> Comparisons:
    return _classifies_better(cells, RELIGION, HARDWARE)


@CLAIMS.add("§6.2", "And on the 20-way task", "The same")
def twenty_way_accuracy(cells: Cells) -> Comparisons:
    return _classifies_better(cells, NEWSGROUPS)


def _steps_in_factors(cells: Cells) -> Iterator[list[tuple[Job, Job]]]:
    for series in cells.series(CLASSIFICATION, "factors", variant=""):
        yield list(pairwise(job for job in series if job.corpus in SIZES))


@CLAIMS.add(
    "§6.2", "The inferred η falls as K grows", "Each model: η/that at the next smaller K < 1"
)
def eta_falls_with_factors(cells: Cells) -> Comparisons:
    for steps in _steps_in_factors(cells):
        for small, large in steps:
            where = f"{at(large)} / {small.factors}: {small.model}"
            yield Comparison(where, between(cells, "eta", large, small), high=1)


@CLAIMS.add(
    "§6.2",
    "It falls in a straight line on log scales",
    "K ≤ 400: the slope of ln η on ln K⁺/the slope before, from 2/3 to 3/2",
)
def eta_is_log_linear(cells: Cells) -> Comparisons:
    def slopes(small: Job, large: Job) -> Trials:
        eta, active = (between(cells, name, large, small) for name in ("eta", ACTIVE))
        return {t: math.log(eta[t]) / math.log(active[t]) for t in eta if active[t] != 1}

    for steps in _steps_in_factors(cells):
        for before, after in pairwise(step for step in steps if step[1].factors <= 400):
            where = f"{at(after[0])}: {after[0].model}"
            yield Comparison(where, ratio(slopes(*after), slopes(*before)), 2 / 3, 3 / 2)


@CLAIMS.add("§6.2", "At a small K, NBFA infers a smaller η than PFA", "K ≤ 200: η NBFA/PFA < 1")
def smaller_eta(cells: Cells) -> Comparisons:
    for job in cells.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in SIZES and job.factors <= 200:
            yield Comparison(*of_models(cells, "eta", job, HGNBP, PFA), high=1)
