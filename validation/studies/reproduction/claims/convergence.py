"""Appendix F: how fast K⁺ forgets its start."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA

from ..grid import LARGE_START, SMALL_START
from ..job import TRACES, Job
from ..published import SIZES
from ..result_grid import ResultGrid, Trials, ratio
from ..verdicts import Contrast
from .terms import ACTIVE, Claims, Contrasts

CLAIMS = Claims()
_OWN_STARTS = "It names its own starts, and a warm-up would hide what it measures."


def _mean_log_distance(trace: ArrayLike, other: ArrayLike) -> float:
    return float(np.abs(np.log(np.divide(trace, other))).mean())


def start_gap(results: ResultGrid, job: Job) -> Trials:
    """The mean distance in ln K⁺ between a sampler's chains from the large and the small start."""
    above = results.values(replace(job, factors=LARGE_START), "trace")
    below = results.values(replace(job, factors=SMALL_START), "trace")
    return {
        trial: _mean_log_distance(above[trial], below[trial]) for trial in above if trial in below
    }


def _converges_fastest(model: str, results: ResultGrid) -> Contrasts:
    jobs = results.settings(TRACES, model=model, sampler="compound-poisson", factors=LARGE_START)
    for job in jobs:
        if job.corpus not in SIZES:
            continue
        for rival in ("blocked", "collapsed"):
            gap = start_gap(results, job)
            rivals_gap = start_gap(results, replace(job, sampler=rival))
            where = f"{job.corpus}: compound-poisson / {rival}"
            yield Contrast(where, ratio(gap, rivals_gap), high=1)


@CLAIMS.add(
    "App. F",
    "Of the hGNBP's samplers, the compound Poisson one converges fastest",
    "We run each sampler from a small and from a large K, and average the gap in ln K⁺ between "
    "the two chains over the run. The compound Poisson sampler's gap divided by each rival's is "
    "below 1.",
    why_one_start=_OWN_STARTS,
)
def fastest_convergence(results: ResultGrid) -> Contrasts:
    return _converges_fastest(HGNBP, results)


@CLAIMS.add(
    "App. F",
    "Of DCMLDA's samplers, the compound Poisson one converges fastest",
    "The criterion is that of the claim before.",
    why_one_start=_OWN_STARTS,
)
def fastest_convergence_of_dcmlda(results: ResultGrid) -> Contrasts:
    return _converges_fastest(DCMLDA, results)


def _pfa_is_nearer(results: ResultGrid, start: int, faster: str, slower: str) -> Contrasts:
    def distance(job: Job, limit: float) -> Trials:
        traces = results.values(job, "trace")
        return {trial: _mean_log_distance(trace, limit) for trial, trace in traces.items()}

    def ratios(job: Job, limit: float) -> Trials:
        return ratio(distance(job, limit), distance(replace(job, sampler=slower), limit))

    for job in results.settings(TRACES, model=PFA, sampler=faster, factors=start):
        if job.corpus in SIZES:
            chains = results.settings(TRACES, model=PFA, corpus=job.corpus)
            ends = [results.mean(chain, ACTIVE) for chain in chains]
            yield Contrast(
                where=f"{job.corpus}: {faster} / {slower}",
                ratios=ratios(job, float(np.median(ends))),
                high=1,
                otherwise=(ratios(job, min(ends)), ratios(job, max(ends))),
            )


@CLAIMS.add(
    "App. F",
    "From a small K, PFA's collapsed sampler converges faster than its blocked one",
    "We average the distance of ln K⁺ from its limit over the run. The collapsed sampler's "
    "distance divided by the blocked one's is below 1. The limit is taken where the median chain "
    "ends, and the finding must also stand with the lowest and with the highest chain.",
    why_one_start=_OWN_STARTS,
)
def pfa_from_a_small_start(results: ResultGrid) -> Contrasts:
    return _pfa_is_nearer(results, SMALL_START, "collapsed", "blocked")


@CLAIMS.add(
    "App. F",
    "From a large K, PFA's blocked sampler converges faster than its collapsed one",
    "With the distances of the claim before, the blocked sampler's divided by the collapsed one's"
    " is below 1.",
    why_one_start=_OWN_STARTS,
)
def pfa_from_a_large_start(results: ResultGrid) -> Contrasts:
    return _pfa_is_nearer(results, LARGE_START, "blocked", "collapsed")
