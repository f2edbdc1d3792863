"""§6.1: the time. These test our code, where the paper timed its own."""

from itertools import pairwise

import numpy as np

from nbfa_ref.declarations import HGNBP, PFA

from ..job import PERPLEXITY
from ..result_grid import TIME, ResultGrid, ratio
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, Claims, Contrasts, at, between_models, is_long, under

CLAIMS = Claims()
_ABOUT_TIME = "It is about the time that the paper's own protocol takes."


@CLAIMS.add(
    "§6.1.3",
    "With as many factors, PFA takes about twice the hGNBP's time",
    "With 30% of NIPS12 for training, we interpolate the hGNBP's time at PFA's K⁺, on logarithmic"
    " scales, between its two nearest fits. PFA's time divided by that is above 1.5.",
    why_one_start=_ABOUT_TIME,
)
def less_time_at_like_factors(results: ResultGrid) -> Contrasts:
    ours = results.settings(PERPLEXITY, corpus=NIPS12, percent=30, model=HGNBP)
    for rival in results.settings(PERPLEXITY, corpus=NIPS12, percent=30, model=PFA):
        ratios = {}
        for trial, seconds in results.values(rival, TIME).items():
            factors = results.values(rival, ACTIVE)[trial]
            fits = sorted(
                (results.values(job, ACTIVE)[trial], results.values(job, TIME)[trial])
                for job in ours
                if trial in results.values(job, TIME)
            )
            if not fits:
                continue
            our_factors, our_seconds = np.transpose(fits)
            if our_factors[0] <= factors <= our_factors[-1]:
                log_seconds = np.interp(np.log(factors), np.log(our_factors), np.log(our_seconds))
                ratios[trial] = seconds / np.exp(log_seconds)
        yield Contrast(f"{at(rival)}: {PFA} / {HGNBP}", ratios, low=1.5)


@CLAIMS.add(
    "§6.1.3",
    "At the same η, PFA takes three to four times as long as the hGNBP",
    "With 20% or more of NIPS12 for training and η of at most 0.1, PFA's time divided by the "
    "hGNBP's is above 2.5.",
    why_one_start=_ABOUT_TIME,
)
def less_time(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12, model=HGNBP):
        if job.percent >= 20 and job.eta <= 0.1:
            yield between_models(results, TIME, job, PFA, HGNBP, low=2.5)


@CLAIMS.add(
    "§6.1.2",
    "The hGNBP's lead in time grows with the length of the samples",
    "On NIPS12, the lead is PFA's time divided by the hGNBP's. The lead divided by that at the "
    "next smaller training share is above 1.",
    why_one_start=_ABOUT_TIME,
)
def lead_grows_with_length(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12, model=HGNBP):
        shared = [job for job in series if results.values(under(PFA, job), TIME)]
        for less, more in pairwise(shared):
            lead = between_models(results, TIME, more, PFA, HGNBP).ratios
            earlier_lead = between_models(results, TIME, less, PFA, HGNBP).ratios
            yield Contrast(f"{at(more)} / {less.percent}%", ratio(lead, earlier_lead), low=1)


@CLAIMS.add(
    "§6.1.2",
    "The hGNBP reaches PFA's perplexity in less time",
    "For long samples, we take PFA's best fit, and the quickest fit of the hGNBP that predicts as"
    " well. The time of the latter divided by PFA's is below 1.",
    why_one_start=_ABOUT_TIME,
)
def same_perplexity_sooner(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=PFA):
        if not is_long(series[0]):
            continue
        rival = min(series, key=lambda job: results.mean(job, "perplexity"))
        ours = results.settings(PERPLEXITY, model=HGNBP, corpus=rival.corpus, percent=rival.percent)
        bar = results.mean(rival, "perplexity")
        good = [job for job in ours if results.mean(job, "perplexity") <= bar]
        if good:
            job = min(good, key=lambda job: results.mean(job, "seconds"))
            ratios = ratio(results.values(job, TIME), results.values(rival, TIME))
            yield Contrast(f"{at(job)} / PFA at η = {rival.eta}", ratios, high=1)
