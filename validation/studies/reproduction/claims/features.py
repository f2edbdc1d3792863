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
from .terms import ACTIVE, NO_FIT, Claims, Contrasts, at, between, between_models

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
    why_one_start=NO_FIT,
)
def baselines(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION):
        printed = BASELINE_ACCURACY.get((job.corpus, job.model))
        if printed:
            ratios = ratio(results.values(job, "accuracy"), {0: printed})
            yield Contrast(f"{job.corpus}: {job.model}", ratios, low=0.98, high=1.02, is_fixed=True)


def _classifies_better(results: ResultGrid, *corpora: str) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in corpora:
            contrast = between_models(results, "accuracy", job, HGNBP, PFA, low=1)
            other_start = replace(job, variant=ETA_FROM_ONE)
            other = between_models(results, "accuracy", other_start, HGNBP, PFA)
            shortfall = PAPER_CLASSIFICATION_SWEEPS / job.sweeps
            yield replace(contrast, otherwise=(other.ratios,), shortfall=shortfall)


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
        eta = between(results, "eta", large, small)
        active = between(results, ACTIVE, large, small)
        return {
            trial: math.log(eta[trial]) / math.log(active[trial])
            for trial in eta
            if active[trial] != 1
        }

    for steps in _steps_in_factors(results):
        for (small, middle), (_, large) in pairwise(steps):
            if large.factors <= 400:
                ratios = ratio(slopes(middle, large), slopes(small, middle))
                yield Contrast(f"{at(middle)}: {middle.model}", ratios, low=2 / 3, high=3 / 2)


@CLAIMS.add(
    "§6.2",
    "At a small K, the hGNBP infers a smaller η than PFA",
    "Up to K = 200, the hGNBP's η divided by PFA's is below 1.",
)
def smaller_eta(results: ResultGrid) -> Contrasts:
    for job in results.settings(CLASSIFICATION, model=HGNBP, variant=""):
        if job.corpus in SIZES and job.factors <= 200:
            yield between_models(results, "eta", job, HGNBP, PFA, high=1)
