"""Appendix G."""

from ..job import DATA
from ..published import SIZES
from ..result_grid import ResultGrid, ratio
from ..verdicts import Contrast
from .terms import NO_FIT, Claims, Contrasts

CLAIMS = Claims()


@CLAIMS.add(
    "App. G",
    "The data sets have the stated sizes",
    "Our numbers of covariates, samples and tokens, each divided by the paper's, are within 1% of"
    " 1.",
    why_one_start=NO_FIT,
)
def sizes(results: ResultGrid) -> Contrasts:
    for job in results.settings(DATA):
        for name, size in SIZES.get(job.corpus, {}).items():
            ratios = ratio(results.values(job, name), {0: size})
            yield Contrast(f"{job.corpus}: {name}", ratios, low=0.99, high=1.01, is_fixed=True)
