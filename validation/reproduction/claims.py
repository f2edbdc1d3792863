"""The paper's empirical claims, each with its criterion. Never change one to suit a result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..models import DCMLDA, HGNBP, PFA, SAMPLERS
from .cells import Cells, Trials, ratio
from .grid import LARGE_START
from .job import CLASSIFICATION, DATA, PERPLEXITY, TRACES, Job
from .published import BASELINE_ACCURACY, SIZES
from .sources import HARDWARE, JACM, NEWSGROUPS, NIPS12, PSYREVIEW, RELIGION
from .verdicts import Claim, Comparison

Comparisons = Iterator[Comparison]
Compare = Callable[[Cells], Comparisons]
CLAIMS: list[Claim] = []
_ACTIVE = "active_factors"
_SMALL_ETA = 0.05


def _claim(place: str, text: str, criterion: str) -> Callable[[Compare], Compare]:
    def register(compare: Compare) -> Compare:
        CLAIMS.append(Claim(compare.__name__.replace("_", "-"), place, text, criterion, compare))
        return compare

    return register


def _long(job: Job) -> bool:
    """§6.1's "sufficiently large" training share."""
    return job.corpus == NIPS12 and job.percent >= 10


def _ample(job: Job) -> bool:
    return _long(job) or (job.corpus in (JACM, PSYREVIEW) and job.percent == 50)


def _at(job: Job) -> str:
    if job.experiment == CLASSIFICATION:
        return f"{job.corpus}, K = {job.factors}"
    return f"{job.corpus}, {job.percent}%, η = {job.eta}"


def _under(model: str, job: Job) -> Job:
    return replace(job, model=model, sampler=SAMPLERS[model][0])


def _between(cells: Cells, name: str, above: Job, below: Job) -> Trials:
    return ratio(cells.values(above, name), cells.values(below, name))


def _models(cells: Cells, name: str, job: Job, above: str, below: str) -> tuple[str, Trials]:
    ratios = _between(cells, name, _under(above, job), _under(below, job))
    return f"{_at(job)}: {above} / {below}", ratios


@_claim(
    "App. G",
    "The data sets have the stated sizes",
    "V, J and the tokens, ours over the paper's, within 1%",
)
def sizes(cells: Cells) -> Comparisons:
    for job in cells.settings(DATA):
        for name, size in SIZES.get(job.corpus, {}).items():
            yield Comparison(
                f"{job.corpus}: {name}", ratio(cells.values(job, name), {0: size}), 0.99, 1.01
            )


@_claim(
    "§6.1.2",
    "K⁺ rises as η falls",
    "Ample data, each model: K⁺ over K⁺ at the next larger η, above 1",
)
def factors_rise_as_eta_falls(cells: Cells) -> Comparisons:
    for series in cells.series(PERPLEXITY, "eta"):
        for small, large in pairwise(filter(_ample, series)):
            where = f"{_at(small)} / {large.eta}: {small.model}"
            yield Comparison(where, _between(cells, _ACTIVE, small, large), low=1)


@_claim(
    "§6.1.2",
    "The hGNBP predicts best",
    "Long samples, η ≤ 0.05: its perplexity over each rival's, below 1",
)
def best_perplexity(cells: Cells) -> Comparisons:
    for job in cells.settings(PERPLEXITY, model=HGNBP):
        if _long(job) and job.eta <= _SMALL_ETA:
            for rival in (DCMLDA, PFA):
                yield Comparison(*_models(cells, "perplexity", job, HGNBP, rival), high=1)


@_claim(
    "§6.1.2",
    "It predicts better than PFA with fewer factors",
    "Long samples: its perplexity over that of each PFA fit with more factors at the same or "
    "a smaller η, below 1",
)
def parsimony(cells: Cells) -> Comparisons:
    for job in filter(_long, cells.settings(PERPLEXITY, model=HGNBP)):
        for rival in cells.settings(PERPLEXITY, model=PFA, corpus=job.corpus, percent=job.percent):
            if rival.eta <= job.eta and cells.mean(rival, _ACTIVE) > cells.mean(job, _ACTIVE):
                where = f"{_at(job)} / PFA at η = {rival.eta}"
                yield Comparison(where, _between(cells, "perplexity", job, rival), high=1)


def _steps_in_length(cells: Cells, model: str) -> Iterator[list[Comparison]]:
    for series in cells.series(PERPLEXITY, "percent", corpus=NIPS12, model=model):
        yield [
            Comparison(f"{_at(b)} / {a.percent}%: {model}", _between(cells, _ACTIVE, b, a), low=1)
            for a, b in pairwise(series)
        ]


@_claim(
    "§6.1.3",
    "PFA's and DCMLDA's K⁺ keep growing with the sample length",
    "NIPS12: K⁺ over K⁺ at the next smaller share, above 1",
)
def rivals_grow_with_length(cells: Cells) -> Comparisons:
    for model in (DCMLDA, PFA):
        for steps in _steps_in_length(cells, model):
            yield from steps


@_claim(
    "§6.1.3",
    "The hGNBP's K⁺ falls for a while as samples lengthen",
    "NIPS12, each η: the least of those ratios, below 1",
)
def factors_dip_with_length(cells: Cells) -> Comparisons:
    for steps in _steps_in_length(cells, HGNBP):
        if measured := [step for step in steps if step.ratios]:
            yield replace(min(measured, key=lambda step: step.mean), low=0, high=1)


@_claim(
    "§6.1.3",
    "With 2% for training, DCMLDA predicts best and PFA worst",
    "NIPS12: the perplexities DCMLDA/hGNBP and hGNBP/PFA, below 1",
)
def order_on_short_samples(cells: Cells) -> Comparisons:
    for job in cells.settings(PERPLEXITY, corpus=NIPS12, percent=2, model=HGNBP):
        for better, worse in pairwise((DCMLDA, HGNBP, PFA)):
            yield Comparison(*_models(cells, "perplexity", job, better, worse), high=1)


@_claim(
    "§6.1.3",
    "DCMLDA's perplexity hardly depends on η",
    "Ample data: over that at the largest η, within 2%",
)
def dcmlda_ignores_eta(cells: Cells) -> Comparisons:
    for *others, largest in cells.series(PERPLEXITY, "eta", model=DCMLDA):
        for job in filter(_ample, others):
            ratios = _between(cells, "perplexity", job, largest)
            yield Comparison(f"{_at(job)} / {largest.eta}", ratios, 0.98, 1.02)


@_claim(
    "§6.1.3",
    "PFA overtakes DCMLDA as η falls",
    "Ample data, where η reaches 0.01: the perplexity PFA/DCMLDA at the least η, below 1",
)
def pfa_overtakes_dcmlda(cells: Cells) -> Comparisons:
    for job, *_ in cells.series(PERPLEXITY, "eta", model=PFA):
        if _ample(job) and job.eta <= 0.01:
            yield Comparison(*_models(cells, "perplexity", job, PFA, DCMLDA), high=1)


@_claim(
    "§6.1.3",
    "On short samples with a large η, the hGNBP follows DCMLDA",
    "Not long samples, η ≥ 0.25: their perplexities within 2%",
)
def follows_dcmlda(cells: Cells) -> Comparisons:
    for job in cells.settings(PERPLEXITY, model=HGNBP):
        if job.corpus in SIZES and not _long(job) and job.eta >= 0.25:
            yield Comparison(*_models(cells, "perplexity", job, HGNBP, DCMLDA), 0.98, 1.02)


@_claim(
    "§6.1.3",
    "On long samples, PFA takes 2 to 4 times as long as the hGNBP",
    "NIPS12, 20% or more, η ≤ 0.1: the ratio of their times, above 1.5",
)
def less_time(cells: Cells) -> Comparisons:
    for job in cells.settings(PERPLEXITY, corpus=NIPS12, model=HGNBP):
        if job.percent >= 20 and job.eta <= 0.1:
            yield Comparison(*_models(cells, "seconds", job, PFA, HGNBP), low=1.5)


def start_gap(cells: Cells, large: Job) -> Trials:
    """The mean distance in ln K⁺ between a sampler's chains from the large and the small start."""
    same = {name: getattr(large, name) for name in ("corpus", "model", "sampler")}
    small = cells.settings(TRACES, **same)[:1]
    if not small or small[0].factors == LARGE_START:
        return {}
    above, below = cells.values(large, "trace"), cells.values(small[0], "trace")
    return {t: np.abs(np.log(np.divide(above[t], below[t]))).mean() for t in above if t in below}


def _converges_fastest(model: str, cells: Cells) -> Comparisons:
    for job in cells.settings(TRACES, model=model, sampler="compound-poisson", factors=LARGE_START):
        for rival in ("blocked", "collapsed") if job.corpus in SIZES else ():
            gaps = start_gap(cells, job), start_gap(cells, replace(job, sampler=rival))
            yield Comparison(f"{job.corpus}: compound-poisson / {rival}", ratio(*gaps), high=1)


@_claim(
    "App. F",
    "The hGNBP's compound Poisson sampler converges fastest",
    "The mean gap in ln K⁺ between the small and the large start, over each rival's, below 1",
)
def fastest_convergence(cells: Cells) -> Comparisons:
    return _converges_fastest(HGNBP, cells)


@_claim("App. F", "So does DCMLDA's", "The same")
def fastest_convergence_of_dcmlda(cells: Cells) -> Comparisons:
    return _converges_fastest(DCMLDA, cells)


@_claim(
    "App. F",
    "From a small start, PFA's collapsed sampler converges faster than its blocked one",
    "K⁺ over the first half of the sweeps, collapsed/blocked, above 1",
)
def collapsed_pfa_rises_faster(cells: Cells) -> Comparisons:
    def first_half(job: Job) -> Trials:
        return {t: np.mean(x[: len(x) // 2]) for t, x in cells.values(job, "trace").items()}

    for job in cells.settings(TRACES, model=PFA, sampler="collapsed", factors=1):
        if job.corpus in SIZES:
            blocked = replace(job, sampler="blocked", factors=10)
            yield Comparison(job.corpus, ratio(first_half(job), first_half(blocked)), low=1)


@_claim("§6.2", "The baselines reach the stated accuracies", "Ours over the paper's, within 2%")
def baselines(cells: Cells) -> Comparisons:
    for job in cells.settings(CLASSIFICATION):
        if printed := BASELINE_ACCURACY.get((job.corpus, job.model)):
            ratios = ratio(cells.values(job, "accuracy"), {0: printed})
            yield Comparison(f"{job.corpus}: {job.model}", ratios, 0.98, 1.02)


def _classifies_better(cells: Cells, corpus: str) -> Comparisons:
    for job in cells.settings(CLASSIFICATION, corpus=corpus, model=HGNBP):
        yield Comparison(*_models(cells, "accuracy", job, HGNBP, PFA), low=1)


@_claim(
    "§6.2", "NBFA's features beat PFA's on the binary tasks", "Each K: accuracy NBFA/PFA, above 1"
)
def binary_accuracy(cells: Cells) -> Comparisons:
    for comparisons in map(partial(_classifies_better, cells), (RELIGION, HARDWARE)):
        yield from comparisons


@_claim("§6.2", "And on the 20-way task", "The same")
def twenty_way_accuracy(cells: Cells) -> Comparisons:
    return _classifies_better(cells, NEWSGROUPS)


@_claim(
    "§6.2", "The inferred η falls as K grows", "Each model: η over η at the next smaller K, below 1"
)
def eta_falls_with_factors(cells: Cells) -> Comparisons:
    for series in cells.series(CLASSIFICATION, "factors"):
        for small, large in pairwise(job for job in series if job.corpus in SIZES):
            where = f"{_at(large)} / {small.factors}: {small.model}"
            yield Comparison(where, _between(cells, "eta", large, small), high=1)


@_claim("§6.2", "At a small K, NBFA infers a smaller η than PFA", "K ≤ 200: η NBFA/PFA, below 1")
def smaller_eta(cells: Cells) -> Comparisons:
    for job in cells.settings(CLASSIFICATION, model=HGNBP):
        if job.corpus in SIZES and job.factors <= 200:
            yield Comparison(*_models(cells, "eta", job, HGNBP, PFA), high=1)
