"""The figures that the paper prints."""

from .job import FREQUENCIES, RAW_COUNTS
from .sources import HARDWARE, JACM, NEWSGROUPS, NIPS12, PSYREVIEW, RELIGION

# Appendix G.
SIZES = {
    corpus: dict(zip(("covariates", "samples", "tokens"), sizes, strict=True))
    for corpus, sizes in {
        JACM: (1539, 536, 68_055),
        PSYREVIEW: (2566, 1281, 71_279),
        NIPS12: (13_649, 1740, 2_301_375),
        RELIGION: (6509, 856, 115_904),
        HARDWARE: (4737, 1162, 90_667),
        NEWSGROUPS: (33_420, 11_269, 1_424_713),
    }.items()
}
# §6.2, in per cent.
BASELINE_ACCURACY = {
    (RELIGION, RAW_COUNTS): 79.4,
    (RELIGION, FREQUENCIES): 80.8,
    (HARDWARE, RAW_COUNTS): 86.7,
    (HARDWARE, FREQUENCIES): 88.0,
    (NEWSGROUPS, RAW_COUNTS): 78.0,
    (NEWSGROUPS, FREQUENCIES): 79.4,
}
