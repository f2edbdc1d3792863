"""§6.1: the number of active factors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from nbfa_ref.samplers import DCMLDA, HGNBP, PFA

from ..job import PERPLEXITY
from ..result_grid import ResultGrid, ratio
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, SMALL_ETA, Claims, Contrasts, at, between, is_long, of_models, under

CLAIMS = Claims()
_ALL_SHARES = 6


@CLAIMS.add("§6.1.2", "K⁺ rises as η falls", "Long, each model: K⁺/that at the next larger η > 1")
def factors_rise_as_eta_falls(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta"):
        for small, large in pairwise(filter(is_long, series)):
            where = f"{at(small)} / {large.eta}: {small.model}"
            yield Contrast(where, between(results, ACTIVE, small, large), low=1)


@CLAIMS.add(
    "§6.1.3",
    "The hGNBP's rises more slowly",
    "Long: the rise from the largest η to the least, hGNBP/each rival < 1",
)
def slower_rise(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=HGNBP):
        for rival in (DCMLDA, PFA) if is_long(series[0]) and len(series) > 1 else ():
            rises = (
                between(results, ACTIVE, under(model, series[0]), under(model, series[-1]))
                for model in (HGNBP, rival)
            )
            yield Contrast(f"{at(series[0])}: {HGNBP} / {rival}", ratio(*rises), high=1)


@CLAIMS.add(
    "§6.1.3", "The hGNBP uses the fewest factors", "Long, η ≤ 0.05: K⁺ hGNBP/each rival < 1"
)
def fewest_factors(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        for rival in (DCMLDA, PFA) if is_long(job) and job.eta <= SMALL_ETA else ():
            yield Contrast(*of_models(results, ACTIVE, job, HGNBP, rival), high=1)


def _steps_in_length(results: ResultGrid, model: str) -> Iterator[list[Contrast]]:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12, model=model):
        steps = (
            Contrast(f"{at(b)} / {a.percent}%: {model}", between(results, ACTIVE, b, a), low=1)
            for a, b in pairwise(series)
        )
        if measured := [step for step in steps if step.ratios]:
            yield measured


@CLAIMS.add(
    "§6.1.3",
    "PFA's and DCMLDA's K⁺ keep growing with the sample length",
    "NIPS12: K⁺/that at the next smaller share > 1",
)
def rivals_grow_with_length(results: ResultGrid) -> Contrasts:
    for model in (DCMLDA, PFA):
        for steps in _steps_in_length(results, model):
            yield from steps


@CLAIMS.add(
    "§6.1.3", "The hGNBP's falls for a while", "NIPS12, each η: the least of those ratios < 1"
)
def factors_dip_with_length(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_length(results, HGNBP):
        yield replace(min(steps, key=lambda step: step.mean), low=0, high=1)


@CLAIMS.add(
    "§6.1.3",
    "It rises before that, and after",
    "NIPS12, all six shares: the first and the last ratio > 1",
)
def factors_rise_around_the_dip(results: ResultGrid) -> Contrasts:
    for steps in _steps_in_length(results, HGNBP):
        if len(steps) == _ALL_SHARES - 1:
            yield from (steps[0], steps[-1])
