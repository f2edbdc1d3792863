"""Appendix C.1: ℓ̃_·k | − ~ Σ_j CRT(ℓ_·jk, r_k). In DCMLDA it is ℓ_··k.

The remainders of r and of γ0 hold this conditional, and so prove it.
"""

from collections.abc import Iterable

import numpy as np

import nbfa_ref
from nbfa_fast import State

from ...engine.audit.ledger import size_class
from ...engine.audit.scoring import require
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, of_first_factors
from .common.law import GibbsLaw
from .common.made_up import CROWDED
from .common.recording import Changes, Take
from .common.restaurants import crt_moments
from .common.visit import CRT_R, Visit


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    if not example.model.has_scores:
        return {"top_tables": before.tables_kj.sum(axis=1)}
    law = of_first_factors(example.top_tables_law(), len(before.r))
    return {"top_tables": take(law).sum(axis=1)}


def _score(visit: Visit, afters: Iterable[State]) -> None:
    counts = visit.state.tables_jk
    r = visit.state.r
    fewest = np.count_nonzero(counts, axis=0)
    most = counts.sum(axis=0)
    means, variances = crt_moments(counts, r)
    mean = means.sum(axis=0)
    variance = variances.sum(axis=0)
    axes = {"factor": np.arange(len(r)), "size": size_class(r)}
    for after in afters:
        found = after.top_tables
        require(found.shape == r.shape, "ℓ̃ has the wrong number of entries")
        if not visit.model.has_scores:
            require(found == most, "ℓ̃ is not the number of each factor's tables")
            continue
        require((fewest <= found) & (found <= most), "ℓ̃ does not fit the tables")
        visit.ledger.add("the sum of ℓ̃", found - mean, variance, {CRT_R: variance}, axes)
        visit.ledger.draws += int(fewest.sum())


LAWS = [GibbsLaw(update="top_tables", script=_script, score=_score, made_up=(CROWDED,))]

FAULTS = [
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="counts-for-top-tables",
        kind="n for ℓ",
        culprits=("top_tables",),
        edit=Edit(
            "common.updates:sample_top_tables",
            old="crt_column_sums(state.tables_jk, state.r, rng)",
            new="state.tables_jk.sum(axis=0)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="top-tables-r-floor",
        kind="a floor or a cap at real values",
        culprits=("top_tables",),
        edit=Edit(
            "common.updates:sample_top_tables", old="state.r", new="np.maximum(state.r, 0.01)"
        ),
    ),
]
