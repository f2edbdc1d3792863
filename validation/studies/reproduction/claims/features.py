"""§6.2: classification from learned features."""

import math
from collections.abc import Iterator
from itertools import pairwise

from nbfa_ref.samplers import HGNBP, PFA

from ..job import CLASSIFICATION, Job
from ..published import BASELINE_ACCURACY, SIZES
from ..result_grid import ResultGrid, Trials, ratio
from ..sources import HARDWARE, NEWSGROUPS, RELIGION
from ..verdicts import Contrast
from .terms import ACTIVE, Claims, Contrasts, at, between, of_models

CLAIMS = Claims()


@CLAIMS.add("§6.2", "The baselines reach the stated accuracies", "Ours/the paper's, within 2%")
def baselines(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION):
        if printed := BASELINE_ACCURACY.get((job.corpus, job.model)):
            ratios = ratio(results.values(job, "accuracy"), {0: printed})
            yield Contrast(f"{job.corpus}: {job.model}", ratios, 0.98, 1.02)


def _classifies_better(results: ResultGrid, *corpora: str) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in corpora:
            yield Contrast(*of_models(results, "accuracy", job, HGNBP, PFA), low=1)


@CLAIMS.add(
    "§6.2", "NBFA's features beat PFA's on the binary tasks", "Each K: accuracy NBFA/PFA > 1"
)
def binary_accuracy(results: ResultGrid) -> Contrasts:
    return _classifies_better(results, RELIGION, HARDWARE)


@CLAIMS.add("§6.2", "And on the 20-way task", "The same")
def twenty_way_accuracy(results: ResultGrid) -> Contrasts:
    return _classifies_better(results, NEWSGROUPS)


def _steps_in_factors(results: ResultGrid) -> Iterator[list[tuple[Job, Job]]]:
    for series in results.series(CLASSIFICATION, "factors", variant=""):
        yield list(pairwise(job for job in series if job.corpus in SIZES))


@CLAIMS.add(
    "§6.2", "The inferred η falls as K grows", "Each model: η/that at the next smaller K < 1"
)
def eta_falls_with_factors(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_factors(results):
        for small, large in steps:
            where = f"{at(large)} / {small.factors}: {small.model}"
            yield Contrast(where, between(results, "eta", large, small), high=1)


@CLAIMS.add(
    "§6.2",
    "It falls in a straight line on log scales",
    "K ≤ 400: the slope of ln η on ln K⁺/the slope before, from 2/3 to 3/2",
)
def eta_is_log_linear(results: ResultGrid) -> Contrasts:
    def slopes(small: Job, large: Job) -> Trials:
        eta, active = (between(results, name, large, small) for name in ("eta", ACTIVE))
        return {t: math.log(eta[t]) / math.log(active[t]) for t in eta if active[t] != 1}

    for steps in _steps_in_factors(results):
        for before, after in pairwise(step for step in steps if step[1].factors <= 400):
            where = f"{at(after[0])}: {after[0].model}"
            yield Contrast(where, ratio(slopes(*after), slopes(*before)), 2 / 3, 3 / 2)


@CLAIMS.add("§6.2", "At a small K, NBFA infers a smaller η than PFA", "K ≤ 200: η NBFA/PFA < 1")
def smaller_eta(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in SIZES and job.factors <= 200:
            yield Contrast(*of_models(results, "eta", job, HGNBP, PFA), high=1)
