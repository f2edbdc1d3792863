"""§6.1: the number of active factors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA

from ..grid import SHARES
from ..job import PERPLEXITY
from ..result_grid import ResultGrid, ratio
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, SMALL_ETA, Claims, Contrasts, at, between, between_models, is_long, under

CLAIMS = Claims()


@CLAIMS.add(
    "§6.1.2",
    "Every model uses more factors as η falls",
    "For long samples, K⁺ divided by K⁺ at the next larger η is above 1.",
)
def factors_rise_as_eta_falls(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta"):
        for small, large in pairwise(filter(is_long, series)):
            where = f"{at(small)} / {large.eta}: {small.model}"
            yield Contrast(where, between(results, ACTIVE, small, large), low=1)


@CLAIMS.add(
    "§6.1.3",
    "The hGNBP's number of factors rises more slowly than its rivals' as η falls",
    "For long samples, a model's rise is its K⁺ at the smallest η divided by that at the largest."
    " The hGNBP's rise divided by each rival's is below 1.",
)
def slower_rise(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=HGNBP):
        if not is_long(series[0]):
            continue
        for rival in (DCMLDA, PFA):
            shared = [job for job in series if results.values(under(rival, job), ACTIVE)]
            if len(shared) > 1:
                small = shared[0]
                large = shared[-1]
                rise = between(results, ACTIVE, under(HGNBP, small), under(HGNBP, large))
                rivals_rise = between(results, ACTIVE, under(rival, small), under(rival, large))
                yield Contrast(f"{at(small)}: {HGNBP} / {rival}", ratio(rise, rivals_rise), high=1)


@CLAIMS.add(
    "§6.1.3",
    "On long samples, the hGNBP uses the fewest factors",
    "For long samples and η of at most 0.05, the hGNBP's K⁺ divided by each rival's is below 1.",
)
def fewest_factors(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        if is_long(job) and job.eta <= SMALL_ETA:
            for rival in (DCMLDA, PFA):
                yield between_models(results, ACTIVE, job, HGNBP, rival, high=1)


def _steps_in_length(results: ResultGrid, model: str) -> Iterator[list[Contrast]]:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12, model=model):
        steps = []
        for less, more in pairwise(series):
            ratios = between(results, ACTIVE, more, less)
            if ratios:
                steps.append(Contrast(f"{at(more)} / {less.percent}%: {model}", ratios, low=1))
        if steps:
            yield steps


@CLAIMS.add(
    "§6.1.3",
    "PFA and DCMLDA use ever more factors as the samples grow longer",
    "On NIPS12, K⁺ divided by K⁺ at the next smaller training share is above 1.",
)
def rivals_grow_with_length(results: ResultGrid) -> Contrasts:
    for model in (DCMLDA, PFA):
        for steps in _steps_in_length(results, model):
            yield from steps


@CLAIMS.add(
    "§6.1.3",
    "The hGNBP's number of factors falls for a while as the samples grow longer",
    "On NIPS12, we divide K⁺ by K⁺ at the next smaller training share. For each η, the least of "
    "these ratios is below 1. Where some of the six shares have not run, a fall could lie among "
    "those, so its absence does not count against the paper.",
)
def factors_dip_with_length(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_length(results, HGNBP):
        least = replace(min(steps, key=lambda step: step.mean), low=0, high=1)
        if least.mean < 1 or len(steps) == len(SHARES) - 1:
            yield least


@CLAIMS.add(
    "§6.1.3",
    "The hGNBP's number of factors rises before that fall, and again after it",
    "Where all six training shares of NIPS12 have run, K⁺ at 5% divided by K⁺ at 2% is above 1, "
    "and so is K⁺ at 50% divided by K⁺ at 30%.",
)
def factors_rise_around_the_dip(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_length(results, HGNBP):
        if len(steps) == len(SHARES) - 1:
            yield from (steps[0], steps[-1])
