"""§6.1: the held-out perplexity."""

from itertools import pairwise

from nbfa_ref.samplers import DCMLDA, HGNBP, PFA

from ..job import PERPLEXITY
from ..published import SIZES
from ..result_grid import ResultGrid
from ..sources import NIPS12
from ..verdicts import Contrast
from .terms import ACTIVE, SMALL_ETA, Claims, Contrasts, at, between, is_long, of_models

CLAIMS = Claims()


@CLAIMS.add("§6.1.2", "The hGNBP predicts best", "Long, η ≤ 0.05: perplexity hGNBP/each rival < 1")
def best_perplexity(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        if is_long(job) and job.eta <= SMALL_ETA:
            for rival in (DCMLDA, PFA):
                yield Contrast(*of_models(results, "perplexity", job, HGNBP, rival), high=1)


@CLAIMS.add(
    "§6.1.2",
    "It beats PFA fits that have more factors",
    "Long, each PFA fit: perplexity of the best hGNBP with a smaller K⁺/PFA < 1",
)
def parsimony(results: ResultGrid) -> Contrasts:
    for rival in filter(is_long, results.settings(PERPLEXITY, model=PFA)):
        ours = results.settings(PERPLEXITY, model=HGNBP, corpus=rival.corpus, percent=rival.percent)
        if fewer := [
            job for job in ours if results.mean(job, ACTIVE) < results.mean(rival, ACTIVE)
        ]:
            job = min(fewer, key=lambda job: results.mean(job, "perplexity"))
            where = f"{at(job)} / PFA at η = {rival.eta}"
            yield Contrast(where, between(results, "perplexity", job, rival), high=1)


@CLAIMS.add(
    "§6.1.3",
    "With 2% for training, DCMLDA predicts best and PFA worst",
    "NIPS12: perplexity DCMLDA/hGNBP and hGNBP/PFA < 1",
)
def order_on_short_samples(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12, percent=2, model=HGNBP):
        for better, worse in pairwise((DCMLDA, HGNBP, PFA)):
            yield Contrast(*of_models(results, "perplexity", job, better, worse), high=1)


@CLAIMS.add(
    "§6.1.3",
    "All three improve with more training",
    "NIPS12: perplexity/that at the next smaller share < 1",
)
def more_training_helps(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12):
        for less, more in pairwise(series):
            where = f"{at(more)} / {less.percent}%: {more.model}"
            yield Contrast(where, between(results, "perplexity", more, less), high=1)


@CLAIMS.add(
    "§6.1.3",
    "DCMLDA's perplexity hardly depends on η",
    "Long: perplexity/that at the largest η, within 2%",
)
def dcmlda_ignores_eta(results: ResultGrid) -> Contrasts:
    for *others, largest in results.series(PERPLEXITY, "eta", model=DCMLDA):
        for job in filter(is_long, others):
            ratios = between(results, "perplexity", job, largest)
            yield Contrast(f"{at(job)} / {largest.eta}", ratios, 0.98, 1.02)


@CLAIMS.add(
    "§6.1.3",
    "PFA overtakes DCMLDA as η falls",
    "Long, where η reaches 0.01: perplexity PFA/DCMLDA > 1 at the largest η, < 1 at the least",
)
def pfa_overtakes_dcmlda(results: ResultGrid) -> Contrasts:
    for series in results.series(PERPLEXITY, "eta", model=PFA):
        if is_long(series[0]) and series[0].eta <= 0.01 < series[-1].eta:
            yield Contrast(*of_models(results, "perplexity", series[-1], PFA, DCMLDA), low=1)
            yield Contrast(*of_models(results, "perplexity", series[0], PFA, DCMLDA), high=1)


@CLAIMS.add(
    "§6.1.3",
    "On short samples with a large η, the hGNBP follows DCMLDA",
    "Not long, η ≥ 0.25: perplexity hGNBP/DCMLDA within 2%",
)
def follows_dcmlda(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, model=HGNBP):
        if job.corpus in SIZES and not is_long(job) and job.eta >= 0.25:
            yield Contrast(*of_models(results, "perplexity", job, HGNBP, DCMLDA), 0.98, 1.02)


@CLAIMS.add("Fig. 2", "The trials vary little", "NIPS12: the largest perplexity/the least < 1.02")
def trials_vary_little(results: ResultGrid) -> Contrasts:
    for job in results.settings(PERPLEXITY, corpus=NIPS12):
        if len(values := results.values(job, "perplexity").values()) > 1:
            yield Contrast(f"{at(job)}: {job.model}", {0: max(values) / min(values)}, high=1.02)
