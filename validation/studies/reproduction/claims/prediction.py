"""§6.1: the held-out perplexity."""

from itertools import pairwise

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA

from ..job import PERPLEXITY
from ..published import SIZES
from ..result_grid import ResultGrid
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, SMALL_ETA, Claims, Contrasts, at, between, between_models, is_long

CLAIMS = Claims()


@CLAIMS.add(
    "§6.1.2",
    "On long samples, the hGNBP predicts held-out tokens best",
    "For long samples and η of at most 0.05, the hGNBP's perplexity divided by each rival's is "
    "below 1.",
)
def best_perplexity(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        if is_long(job) and job.eta <= SMALL_ETA:
            for rival in (DCMLDA, PFA):
                yield between_models(results, "perplexity", job, HGNBP, rival, high=1)


@CLAIMS.add(
    "§6.1.2",
    "The hGNBP predicts better than PFA even with fewer factors",
    "For each fit of PFA to long samples, we take the best fit of the hGNBP that has a smaller "
    "K⁺. Its perplexity divided by PFA's is below 1.",
)
def parsimony(results: ResultGrid) -> Contrasts:
    for rival in filter(is_long, results.settings(PERPLEXITY, model=PFA)):
        ours = results.settings(PERPLEXITY, model=HGNBP, corpus=rival.corpus, percent=rival.percent)
        fewer = [job for job in ours if results.mean(job, ACTIVE) < results.mean(rival, ACTIVE)]
        if fewer:
            job = min(fewer, key=lambda job: results.mean(job, "perplexity"))
            where = f"{at(job)} / PFA at η = {rival.eta}"
            yield Contrast(where, between(results, "perplexity", job, rival), high=1)


@CLAIMS.add(
    "§6.1.3",
    "On very short samples, DCMLDA predicts best and PFA worst",
    "With 2% of NIPS12 for training, DCMLDA's perplexity divided by the hGNBP's is below 1, and "
    "so is the hGNBP's divided by PFA's.",
)
def order_on_short_samples(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12, percent=2, model=HGNBP):
        for better, worse in pairwise((DCMLDA, HGNBP, PFA)):
            yield between_models(results, "perplexity", job, better, worse, high=1)


@CLAIMS.add(
    "§6.1.3",
    "All three models predict better with more training data",
    "On NIPS12, each perplexity divided by that at the next smaller training share is below 1.",
)
def more_training_helps(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12):
        for less, more in pairwise(series):
            where = f"{at(more)} / {less.percent}%: {more.model}"
            yield Contrast(where, between(results, "perplexity", more, less), high=1)


@CLAIMS.add(
    "§6.1.3",
    "DCMLDA's perplexity hardly depends on η",
    "For long samples, its perplexity divided by that at the largest η is within 2% of 1.",
)
def dcmlda_ignores_eta(results: ResultGrid) -> Contrasts:
    for *others, largest in results.series(PERPLEXITY, "eta", model=DCMLDA):
        for job in filter(is_long, others):
            ratios = between(results, "perplexity", job, largest)
            yield Contrast(f"{at(job)} / {largest.eta}", ratios, low=0.98, high=1.02)


@CLAIMS.add(
    "§6.1.3",
    "PFA overtakes DCMLDA as η falls",
    "For long samples where η goes down to 0.01, PFA's perplexity divided by DCMLDA's is above 1 "
    "at the largest η, and below 1 at the smallest.",
)
def pfa_overtakes_dcmlda(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=PFA):
        if is_long(series[0]) and series[0].eta <= 0.01 < series[-1].eta:
            yield between_models(results, "perplexity", series[-1], PFA, DCMLDA, low=1)
            yield between_models(results, "perplexity", series[0], PFA, DCMLDA, high=1)


@CLAIMS.add(
    "§6.1.3",
    "On short samples with a large η, the hGNBP predicts as DCMLDA does",
    "For samples that are not long, and η of 0.25 or more, the hGNBP's perplexity divided by "
    "DCMLDA's is within 2% of 1.",
)
def follows_dcmlda(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        if job.corpus in SIZES and not is_long(job) and job.eta >= 0.25:
            yield between_models(results, "perplexity", job, HGNBP, DCMLDA, low=0.98, high=1.02)


@CLAIMS.add(
    "Fig. 2",
    "The perplexity varies little between trials",
    "For each setting on NIPS12, the largest perplexity of the trials divided by the smallest is "
    "below 1.02.",
)
def trials_vary_little(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12):
        values = results.values(job, "perplexity").values()
        if len(values) > 1:
            spread = {0: max(values) / min(values)}
            yield Contrast(f"{at(job)}: {job.model}", spread, high=1.02, is_fixed=True)
