"""Appendix G."""

from ..cells import Cells, ratio
from ..job import DATA
from ..published import SIZES
from ..verdicts import Comparison
from .terms import Claims, Comparisons

CLAIMS = Claims()


@CLAIMS.add(
    "App. G",
    "The data sets have the stated sizes",
    "V, J and the tokens: ours/the paper's, within 1%",
)
def sizes(cells: Cells) -> Comparisons:
    for job in cells.settings(DATA):
        for name, size in SIZES.get(job.corpus, {}).items():
            ratios = ratio(cells.values(job, name), {0: size})
            yield Comparison(f"{job.corpus}: {name}", ratios, 0.99, 1.01)
