"""§6.2: classification from learned features."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from nbfa_ref.declarations import HGNBP, PFA

from ..job import CLASSIFICATION, ETA_FROM_ONE, PAPER_CLASSIFICATION_SWEEPS, Job
from ..published import BASELINE_ACCURACY, SIZES
from ..result_grid import ResultGrid, Trials, ratio
from ..sources import HARDWARE, NEWSGROUPS, RELIGION
from ..verdicts import Contrast
from .terms import ACTIVE, Claims, Contrasts, at, between, of_models

CLAIMS = Claims()
_MORE_ACCURATE = (
    "At each K, the hGNBP's accuracy divided by PFA's is above 1. Runs of fewer than the paper's "
    f"{PAPER_CLASSIFICATION_SWEEPS:,} sweeps decide nothing. Where a second start of η has run, "
    "its mean ratio must lie on the same side of 1."
)


@CLAIMS.add(
    "§6.2",
    "Plain counts classify as well as the paper states",
    "Our accuracy with raw counts and with term frequencies, each divided by the paper's, is "
    "within 2% of 1.",
)
def baselines(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION):
        if printed := BASELINE_ACCURACY.get((job.corpus, job.model)):
            ratios = ratio(results.values(job, "accuracy"), {0: printed})
            yield Contrast(f"{job.corpus}: {job.model}", ratios, 0.98, 1.02, is_fixed=True)


def _classifies_better(results: ResultGrid, *corpora: str) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in corpora:
            where, ratios = of_models(results, "accuracy", job, HGNBP, PFA)
            _, other = of_models(
                results, "accuracy", replace(job, variant=ETA_FROM_ONE), HGNBP, PFA
            )
            shortfall = PAPER_CLASSIFICATION_SWEEPS / job.sweeps
            yield Contrast(where, ratios, low=1, otherwise=(other,), shortfall=shortfall)


@CLAIMS.add(
    "§6.2",
    "The hGNBP's scores classify better than PFA's on the two binary tasks",
    _MORE_ACCURATE,
)
def binary_accuracy(results: ResultGrid) -> Contrasts:
    return _classifies_better(results, RELIGION, HARDWARE)


@CLAIMS.add(
    "§6.2",
    "The hGNBP's scores classify better than PFA's among all 20 newsgroups",
    _MORE_ACCURATE,
)
def twenty_way_accuracy(results: ResultGrid) -> Contrasts:
    return _classifies_better(results, NEWSGROUPS)


def _steps_in_factors(results: ResultGrid) -> Iterator[list[tuple[Job, Job]]]:
    for series in results.series(CLASSIFICATION, "factors", variant=""):
        yield list(pairwise(job for job in series if job.corpus in SIZES))


@CLAIMS.add(
    "§6.2",
    "The inferred η falls as K grows",
    "For each model, η divided by η at the next smaller K is below 1.",
)
def eta_falls_with_factors(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_factors(results):
        for small, large in steps:
            where = f"{at(large)} / {small.factors}: {small.model}"
            yield Contrast(where, between(results, "eta", large, small), high=1)


@CLAIMS.add(
    "§6.2",
    "On logarithmic scales, the inferred η falls along a straight line",
    "Up to K = 400, the slope of ln η against ln K⁺ between two values of K, divided by the slope"
    " before it, is between 2/3 and 3/2.",
)
def eta_is_log_linear(results: ResultGrid) -> Contrasts:
    def slopes(small: Job, large: Job) -> Trials:
        eta, active = (between(results, name, large, small) for name in ("eta", ACTIVE))
        return {t: math.log(eta[t]) / math.log(active[t]) for t in eta if active[t] != 1}

    for steps in _steps_in_factors(results):
        for before, after in pairwise(step for step in steps if step[1].factors <= 400):
            where = f"{at(after[0])}: {after[0].model}"
            yield Contrast(where, ratio(slopes(*after), slopes(*before)), 2 / 3, 3 / 2)


@CLAIMS.add(
    "§6.2",
    "At a small K, the hGNBP infers a smaller η than PFA",
    "Up to K = 200, the hGNBP's η divided by PFA's is below 1.",
)
def smaller_eta(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in SIZES and job.factors <= 200:
            yield Contrast(*of_models(results, "eta", job, HGNBP, PFA), high=1)
