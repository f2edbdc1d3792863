"""The tables with z marginalised (§5.3), and the PFA's assignments of tokens (§2.1).

ℓ_vj ~ CRT(n_vj, Σ_k φ_vk θ_kj) tables are dealt in proportion to φ_vk θ_kj, over the live atoms. A
cell with a table on another atom keeps that table, and its ℓ_vj. In the PFA, ℓ_vj = n_vj.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Counts, Rng

from ...engine.audit.ledger import size_class
from ...engine.audit.scoring import require
from ..models import oracles
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, K, live_atoms, with_first_cell
from .common.law import GibbsLaw
from .common.made_up import CROWDED
from .common.margins import (
    SMALLEST_RATE,
    Margins,
    cell_rates,
    counted_tables,
    expected_dishes,
    margins,
    require_listed_tables,
    score_dishes,
    score_totals,
    table_moments,
)
from .common.recording import Changes, Take
from .common.restaurants import crt_moments
from .common.visit import Visit

_NEGLIGIBLE = 2.0**-64  # as docs/models.md states it


def _remainders_of_tables(example: Example, rng: Rng) -> Iterator[float]:
    """For some of the ways to give cell (0, 0) tables."""
    n = example.data[0, 0]
    weights = example.weights[0, 0]
    for tables in oracles.count_vectors(K, n)[1::5]:
        tables_vjk = with_first_cell(example.tables_vjk, tables)
        latent = example.forms.CompoundPoisson(example.data, tables_vjk)
        log_total = example.shared.cell_tables_conditional(n, weights).log_pmf(tables.sum())
        log_dishes = example.shared.dishes_conditional(tables.sum(), weights).log_pmf(tables)
        yield example.likelihood(latent) - log_total - log_dishes


def _remainders_of_assignments(example: Example, rng: Rng) -> Iterator[float]:
    """For each way to split the tokens of cell (0, 0)."""
    n = example.data[0, 0]
    law = example.shared.dishes_conditional(n, example.weights[0, 0])
    splits = oracles.count_vectors(K, n)
    for split in splits[splits.sum(axis=1) == n]:
        latent = example.forms.PFA(with_first_cell(example.n_vjk, split))
        yield example.likelihood(latent) - law.log_pmf(split)


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    live = live_atoms(before)
    weights = example.weights[example.cells] * live
    tables = before.tables_vjk * ~live  # those that are held
    totals = example.data[example.cells]
    if example.model.bursty:
        drawn = take(example.shared.cell_tables_conditional(totals, weights))
        totals = np.where(tables.any(axis=1), before.tables_vjk.sum(axis=1), drawn)
    free = totals - tables.sum(axis=1)
    dealing = free > 0
    tables[dealing] += take(example.shared.dishes_conditional(free[dealing], weights[dealing]))
    return example.margins(tables) | {"tables_vjk": tables, "z": [], "b": []}


def _may_be_small(visit: Visit, after: State) -> Counts:
    """Atoms that stop being live with more than a negligible chance. There may be others.

    The next r_k (c0 + q) is Gamma(ℓ̃_·k), and ℓ̃_·k is at most its mean plus 1 half of the time.
    """
    sample, factor = np.nonzero(after.tables_jk)
    tables = after.tables_jk[sample, factor]
    if visit.model.has_scores:
        tables = crt_moments(tables, after.r[factor])[0]
    top_tables = np.bincount(factor, tables, visit.n_factors)
    chance = special.gammainc(top_tables + 1, visit.listing.live_above) / 2
    return np.flatnonzero((chance > _NEGLIGIBLE) | ~visit.live)


def _score(visit: Visit, afters: Iterable[State]) -> None:
    data = visit.data
    before = visit.state
    n_cells = len(data.count)
    scores = visit.scores * visit.live
    rates = cell_rates(data, before.phi, scores)
    mean, variance = table_moments(visit, data.count, rates)

    stays = ~visit.live[before.table_factor.astype(np.int64)]
    held_cell = before.table_cell[stays].astype(np.int64)
    held_factor = before.table_factor[stays].astype(np.int64)
    held = margins(data, held_cell, held_factor, visit.n_factors, before.table_count[stays])
    n_held = np.bincount(held_cell, before.table_count[stays], n_cells)
    kept = n_held > 0
    mean[held_cell] = before.table_total[stays]
    variance[kept] = 0.0

    dishes = expected_dishes(visit, scores, rates, mean - n_held)
    largest = int(dishes.by_sample.sum(axis=0).argmax())
    on_largest = dishes.by_sample[:, largest]
    weight = before.phi[data.covariate, largest] * scores[data.sample, largest]
    share = weight / np.maximum(rates, SMALLEST_RATE)
    slopes = {"the largest factor's weight": (mean - n_held) @ (share - share**2)}

    def require_list(after: State) -> None:
        require_listed_tables(data, after, _may_be_small(visit, after))
        is_kept = kept[after.table_cell]
        is_same = after.table_total[is_kept] == mean[after.table_cell[is_kept]]
        require(is_same, "a kept cell's number of tables changed")

    def score_cells(after: State) -> None:
        require_listed_tables(data, after)
        in_cell = np.bincount(after.table_cell, after.table_count, n_cells)
        require((in_cell >= 1) & (in_cell <= data.count), "a cell has too few or many tables")
        for what, size in [("count", data.count), ("rate", rates)]:
            statistic = f"the number of tables of a cell, by its {what}"
            visit.ledger.add(statistic, in_cell - mean, variance, axes={"size": size_class(size)})

    for after in afters:
        found = counted_tables(visit, after)
        dealt = Margins(found.by_covariate - held.by_covariate, found.by_sample - held.by_sample)
        for counts in dealt:
            require(counts.min() >= 0, "it moved a table off an atom that is not live")
        score_totals(visit, found, np.arange(n_cells), mean, variance)
        score_dishes(visit, "tables", dealt, dishes)
        statistic = "the number of tables on the largest factor"
        visit.ledger.add(statistic, dealt.by_sample[:, largest] - on_largest, on_largest, slopes)
        if visit.listing.live_above:
            require_list(after)  # what it lists depends on the draw, so it is no fair sample
        elif after.table_cell.size:
            score_cells(after)
        visit.ledger.draws += n_cells + int(dealt.by_sample.sum())


LAWS = [
    GibbsLaw(
        update="tables",
        remainders=_remainders_of_tables,
        script=_script,
        score=_score,
        made_up=(CROWDED,),
    ),
    GibbsLaw(
        update="assignments",
        remainders=_remainders_of_assignments,
        script=_script,
        score=_score,
    ),
]

FAULTS = [
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="kept-cells-redrawn-too",
        kind="live atoms",
        culprits=("tables",),
        edit=Edit("common.tables:_held_tables", old="if not state.live.size:", new="if True:"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="tokens-for-tables",
        kind="n for ℓ",
        culprits=("tables",),
        edit=Edit("hgnbp.updates:sample_tables", old="rng)", new="rng, bursty=False)"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="one-dish-for-a-cell",
        kind="reused random numbers",
        culprits=("tables",),
        edit=Edit("kernels.rough:rough_quantiles", old="first_level + i", new="first_level + row"),
    ),
    Fault(
        place="kernel/fast",
        name="undecided-draw-takes-a-new-level",
        kind="32 bits",
        culprits=("tables", "rough"),
        edit=Edit(
            "kernels.dealing:_deal_queue",
            old="work.levels[used + i]",
            new="work.levels[used + i + 1]",
        ),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="long-queue-counted-twice",
        kind="blocks and threads",
        culprits=("assignments",),
        edit=Edit(
            "kernels.dealing:_count_queue",
            old="places[1, i])] += 1",
            new="places[1, i])] += 1 + (n_tables >= 32 and i < 4)",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="long-queue-loses-a-table",
        kind="blocks and threads",
        culprits=("tables", "margins"),
        edit=Edit("kernels.dealing:_count_queue", old="+= 1 by_other", new="+= i != 31; by_other"),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="kept-cell-draws-its-number-anew",
        kind="live atoms",
        culprits=("tables",),
        edit=Edit(
            "kernels.dealing:_keep_cells",
            old="rows[_TABLES + row] = listing.free[turn] rows[_TOTAL + row] = listing.total[turn]",
            new="rows[_TABLES + row] -= 1",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="rate-of-another-cell",
        kind="a vector's body or remainder",
        culprits=("tables",),
        edit=Edit(
            "kernels.dealing:_draw_tables",
            old="total_weight(work.sums, row)",
            new="total_weight(work.sums, 0)",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="last-cell-of-a-block-lost",
        kind="blocks and threads",
        culprits=("tables", "margins", "threads"),
        edit=Edit(
            "kernels.dealing:_queue_tables",
            old="range(group.size)",
            new="range(group.size - (group.first + group.size == len(work.cells.size)))",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/ref",
        name="kept-cells-redrawn-too",
        kind="live atoms",
        culprits=("tables",),
        edit=Edit("common.updates:held_tables", old="* ~state.live", new="* 0"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/ref",
        name="crt-given-too-much",
        kind="the reference's wiring",
        culprits=("tables",),
        edit=Edit("hgnbp.updates:sample_tables", old="state.theta", new="1.1 * state.theta"),
    ),
]
