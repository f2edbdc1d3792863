"""One cell of the grid, and what it measured."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA

from . import EXPERIMENTS

DATA, PERPLEXITY, TRACES, CLASSIFICATION, ERRATA = EXPERIMENTS
# In place of a model: §6.2's two baselines.
RAW_COUNTS = "raw-counts"
FREQUENCIES = "term-frequencies"
BASELINES = (RAW_COUNTS, FREQUENCIES)
# The paper's choices (§5.1, Appendix F), whatever the defaults of `nbfa fit` are.
PAPER_NEW_ATOMS = 20
PAPER_CLASSIFICATION_SWEEPS = 2000
PAPER_SAMPLER: dict[str, str] = {
    HGNBP: "compound-poisson",
    PFA: "collapsed",
    DCMLDA: "compound-poisson",
}
# The default is the valid order, with the paper's K*.
PRINTED = "printed-order"
MORE_ATOMS = "200-atoms"
EXACT_TAIL = "exact-tail"
# The same sampler with the exact truncation, which `nbfa fit` takes by default.
EXACT = "exact"
# That truncation, and the start of `nbfa fit`: its number of factors, and its warm-up.
DEFAULT_START = "default-start"
# Where an adaptive K starts: in §6.1, and in the first chain of `nbfa fit`.
PAPER_FACTORS = 400
DEFAULT_FACTORS = 100
# The paper does not say where an inferred η starts, so we try two starts.
ETA_FROM_ONE = "eta-from-1"
STARTING_ETA = {"": 0.05, ETA_FROM_ONE: 1.0}  # by variant


def seed_of(*parts: object) -> int:
    """48 bits, which any JSON reader holds exactly."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6])


@dataclass(frozen=True, order=True)
class Job:
    """Stored results hold these fields, so a new one needs a default."""

    experiment: str
    corpus: str
    model: str = ""
    sampler: str = ""
    variant: str = ""
    eta: float = 0.0  # 0 infers it
    percent: int = 100  # of each sample, for training
    factors: int = 0  # where K starts; in classification, the fixed K
    sweeps: int = 0
    c_step: int = 1  # the classifier tries every so many of the paper's 26 values of C
    trial: int = 0

    @property
    def id(self) -> str:
        """Its trial, and each field that is not at its default."""
        parts = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value == field.default and field.name != "trial":
                continue
            parts.append(value if isinstance(value, str) else f"{field.name}={value}")
        return "/".join(parts)

    @property
    def averaged(self) -> list[str]:
        """The traced quantities whose means a fit stores."""
        names = ["active_factors", "effective_factors", "gamma0"]
        if not self.eta:
            names.append("eta")
        return names

    def from_default_start(self) -> "Job":
        """The same setting and trial. A fixed K stays as it is."""
        factors = self.factors if self.experiment == CLASSIFICATION else DEFAULT_FACTORS
        return replace(self, variant=DEFAULT_START, factors=factors)

    def seeds(self, seed: int) -> dict[str, int]:
        """Models are compared on the same splits. The errata's trials all share one."""
        trial = 0 if self.experiment == ERRATA else self.trial
        split = seed_of(seed, self.corpus, self.percent, trial)
        return {"chain": seed_of(seed, self.id), "split": split}


@dataclass(frozen=True)
class JobResult:
    job: Job
    seeds: dict[str, int]
    values: dict[str, Any]
    seconds: float  # of CPU time, in the sweeps and the classifier
    manifest: dict[str, Any]
