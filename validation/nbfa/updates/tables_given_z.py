"""The tables, given the tokens' factors (§5.1): ℓ_vjk | − ~ CRT(n_vjk, φ_vk θ_kj)."""

from collections.abc import Iterable, Iterator

import numpy as np

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Rng

from ...engine.audit.scoring import require
from ..models import oracles
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import FACTOR, TABLE, Example
from .common.law import GibbsLaw
from .common.made_up import CROWDED
from .common.margins import (
    counted_tables,
    margins,
    score_dishes,
    score_totals,
    table_moments,
    token_cells,
)
from .common.recording import Changes, Take
from .common.visit import Visit

_UNUSED_LABEL = 100


def _remainders(example: Example, rng: Rng) -> Iterator[float]:
    """Sums the joint over the partitions of the four tokens in cell (0, 0) on factor 0."""
    z = example.tokens[:, FACTOR]
    own = np.flatnonzero((example.cell_of_token == 0) & (z == 0))
    by_tables = np.full(len(own) + 1, -np.inf)
    for partition in oracles.partitions(len(own)):
        tables = example.tokens[:, TABLE].copy()
        tables[own] = _UNUSED_LABEL + np.array(partition)
        n_tables = max(partition) + 1
        by_tables[n_tables] = np.logaddexp(by_tables[n_tables], example.seated(z, tables).joint())
    law = example.shared.factor_tables_conditional(example.n_vjk[0, 0, 0], example.weights[0, 0, 0])
    yield from by_tables[1:] - law.log_pmf(np.arange(1, len(own) + 1))


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    cells = example.cells
    law = example.shared.factor_tables_conditional(example.n_vjk[cells], example.weights[cells])
    return example.margins(take(law))


def _score(visit: Visit, afters: Iterable[State]) -> None:
    data = visit.data
    n_factors = visit.n_factors
    places, n_vjk = np.unique(token_cells(data) * n_factors + visit.state.z, return_counts=True)
    cell, k = np.divmod(places, n_factors)
    weights = visit.state.phi[data.covariate[cell], k] * visit.scores[data.sample[cell], k]
    mean, variance = table_moments(visit, n_vjk, weights)
    means = margins(data, cell, k, n_factors, mean)
    variances = margins(data, cell, k, n_factors, variance)
    fewest = margins(data, cell, k, n_factors)
    most = margins(data, cell, k, n_factors, n_vjk)
    for after in afters:
        found = counted_tables(visit, after)
        for low, counts, high in zip(fewest, found, most, strict=True):
            require((low <= counts) & (counts <= high), "the tables do not fit the tokens' factors")
        score_totals(visit, found, cell, mean, variance)
        score_dishes(visit, "tables", found, means, variances)
        visit.ledger.draws += len(n_vjk)


LAWS = [
    GibbsLaw(
        update="tables_given_z",
        remainders=_remainders,
        script=_script,
        score=_score,
        made_up=(CROWDED,),
    )
]

FAULTS = [
    Fault(
        place="gnbp-dcmlda/blocked/fast",
        name="tokens-for-tables-on-one-axis",
        kind="n for ℓ",
        culprits=("tables_given_z",),
        edit=Edit(
            "kernels.tables:tables_from_z",
            old="by_other[other_at + k] += tables",
            new="by_other[other_at + k] += n_vjk[k]",
        ),
    ),
]
