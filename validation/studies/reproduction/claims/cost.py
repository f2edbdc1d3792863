"""§6.1: the time. These test our code, where the paper timed its own."""

from itertools import pairwise

from nbfa_ref.samplers import HGNBP, PFA

from ..job import PERPLEXITY
from ..result_grid import ResultGrid, ratio
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, Claims, Contrasts, at, is_long, of_models

CLAIMS = Claims()


@CLAIMS.add(
    "§6.1.3",
    "At a like K⁺, PFA takes about twice the hGNBP's time",
    "NIPS12, 30%: time per factor PFA/hGNBP > 1.5",
)
def less_time_per_factor(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12, percent=30, model=HGNBP):
        (where, seconds), (_, factors) = (
            of_models(results, name, job, PFA, HGNBP) for name in ("seconds", ACTIVE)
        )
        yield Contrast(where, ratio(seconds, factors), low=1.5)


@CLAIMS.add(
    "§6.1.3",
    "At the same η, it takes 3 to 4 times as long",
    "NIPS12, 20% or more, η ≤ 0.1: time PFA/hGNBP > 2.5",
)
def less_time(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12, model=HGNBP):
        if job.percent >= 20 and job.eta <= 0.1:
            yield Contrast(*of_models(results, "seconds", job, PFA, HGNBP), low=2.5)


@CLAIMS.add(
    "§6.1.2",
    "That lead grows with the sample length",
    "NIPS12: time PFA/hGNBP, over that at the next smaller share > 1",
)
def lead_grows_with_length(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12, model=HGNBP):
        for less, more in pairwise(series):
            leads = (of_models(results, "seconds", job, PFA, HGNBP)[1] for job in (more, less))
            yield Contrast(f"{at(more)} / {less.percent}%", ratio(*leads), low=1)


@CLAIMS.add(
    "§6.1.2",
    "The hGNBP reaches PFA's perplexity in less time",
    "Long, PFA's best fit: time of the quickest hGNBP that is as good/PFA < 1",
)
def same_perplexity_sooner(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=PFA):
        rival = min(series, key=lambda job: results.mean(job, "perplexity"))
        ours = results.settings(PERPLEXITY, model=HGNBP, corpus=rival.corpus, percent=rival.percent)
        bar = results.mean(rival, "perplexity")
        if is_long(rival) and (good := [j for j in ours if results.mean(j, "perplexity") <= bar]):
            job = min(good, key=lambda job: results.mean(job, "seconds"))
            ratios = ratio(results.values(job, "seconds"), results.values(rival, "seconds"))
            yield Contrast(f"{at(job)} / PFA at η = {rival.eta}", ratios, high=1)
