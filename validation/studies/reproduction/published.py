"""The figures that the paper prints."""

from .job import FREQUENCIES, RAW_COUNTS
from .sources import HARDWARE, JACM, NEWSGROUPS, NIPS12, PSYREVIEW, RELIGION

# Appendix G.
SIZES = {
    JACM: {"covariates": 1539, "samples": 536, "tokens": 68_055},
    PSYREVIEW: {"covariates": 2566, "samples": 1281, "tokens": 71_279},
    NIPS12: {"covariates": 13_649, "samples": 1740, "tokens": 2_301_375},
    RELIGION: {"covariates": 6509, "samples": 856, "tokens": 115_904},
    HARDWARE: {"covariates": 4737, "samples": 1162, "tokens": 90_667},
    NEWSGROUPS: {"covariates": 33_420, "samples": 11_269, "tokens": 1_424_713},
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
