"""The laws of the updates that draw numbers of tables, and deal the tables to the factors."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts, State
from nbfa_ref.types import Counts, Floats

from ...engine.audit.ledger import size_class
from ...engine.audit.scoring import require
from .restaurants import crt_moments
from .visit import CRT_R, Visit

Margins = tuple[Floats, Floats]  # by covariate (V, K), and by sample (J, K)

_CHUNK = 2**18


def token_cells(data: SparseCounts) -> Counts:
    """(tokens,) each token's cell."""
    return np.repeat(np.arange(len(data.count)), data.count)


def margins(
    data: SparseCounts, cell: Counts, factor: Counts, n_factors: int, weights: Floats | None = None
) -> Margins:
    """Of things that each lie in a cell and on a factor."""
    by_v, by_j = (
        np.bincount(row[cell] * n_factors + factor, weights, n * n_factors).reshape(n, n_factors)
        for row, n in [(data.covariate, data.n_covariates), (data.sample, data.n_samples)]
    )
    return by_v, by_j


def require_margins(state: State, expected: Margins, of: str) -> None:
    same = map(np.array_equal, (state.tables_vk, state.tables_jk), expected)
    require(list(same), f"the counts of the tables do not add up to {of}")


def require_listed_tables(data: SparseCounts, state: State) -> None:
    cell = state.table_cell
    factor = state.table_factor
    inside = (cell >= 0) & (cell < len(data.count)), (factor >= 0) & (factor < len(state.r))
    require(cell.shape == factor.shape and all(map(np.all, inside)), "a listed table lies nowhere")
    require_margins(state, margins(data, cell, factor, len(state.r)), "their list")


def cell_rates(visit: Visit, scores: Floats) -> Floats:
    """(cells,) Σ_k φ_vk θ_kj."""
    data = visit.data
    step = max(1, _CHUNK // visit.n_factors)
    parts = (slice(start, start + step) for start in range(0, len(data.count), step))
    sums = (
        np.einsum("ck,ck->c", visit.state.phi[data.covariate[cells]], scores[data.sample[cells]])
        for cells in parts
    )
    return np.concatenate([np.zeros(0), *sums])


def expected_dishes(visit: Visit, scores: Floats, rates: Floats, tables: Floats) -> Margins:
    """If each cell deals so many tables on average, in proportion to φ_vk θ_kj."""
    data = visit.data
    phi = visit.state.phi
    per_weight = np.divide(tables, rates, out=np.zeros(len(rates)), where=rates > 1e-290)
    shape = data.n_covariates, data.n_samples
    matrix = sparse.csc_array((per_weight, data.covariate, data.cell_start), shape)
    return phi * (matrix @ scores), scores * (matrix.T @ phi)


def score_dishes(
    visit: Visit, what: str, found: Margins, means: Margins, variances: Margins | None = None
) -> None:
    """With no variances they are the means, as for Poisson counts, which bound any dealt ones."""
    for rows, counts, mean, variance in zip(
        ("covariate", "sample"), found, means, variances or means, strict=True
    ):
        axes = visit.grid(rows, len(mean))
        if variances is None:
            require(counts[mean == 0] == 0, f"it puts {what} on a factor of weight 0")
        statistic = f"the number of {what} of a {rows} on a factor"
        places = {"factor": axes["factor"], "size": size_class(mean)}
        visit.ledger.add(statistic, counts - mean, variance, axes=places)
        # Wrong weights lead to factors that the right ones make unlikely.
        shares = mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-300)
        unlikely = np.sum(shares**2, axis=1, keepdims=True) - shares
        statistic = f"the number of {what} on the lesser factors of a {rows}"
        visit.ledger.add(statistic, unlikely * (counts - mean), unlikely**2 * variance, axes=axes)


def _score_totals(visit: Visit, found: Margins, cell: Counts, mean: Floats, spread: Floats) -> None:
    """`mean` and `spread` are the moments of independent numbers of tables, each in a cell."""
    data = visit.data
    for rows, counts in zip(("covariate", "sample"), found, strict=True):
        row = getattr(data, rows)[cell]
        totals = counts.sum(axis=1)
        expected, variance = (np.bincount(row, x, len(counts)) for x in (mean, spread))
        statistic = f"the number of tables of a {rows}"
        axes = {rows: np.arange(len(counts))}
        visit.ledger.add(statistic, totals - expected, variance, {CRT_R: variance}, axes)


def _counted(visit: Visit, after: State) -> Margins:
    data = visit.data
    found = (after.tables_vk, after.tables_jk)
    for row, n, counts in zip(
        (data.covariate, data.sample), (data.n_covariates, data.n_samples), found, strict=True
    ):
        require(counts.shape == (n, visit.n_factors), "the counts of the tables have a wrong shape")
        most = np.bincount(row, data.count, n)
        fewest = np.bincount(row, minlength=n) if visit.bursty else most
        totals = counts.sum(axis=1)
        possible = (counts >= 0).all() and ((fewest <= totals) & (totals <= most)).all()
        require(possible, "a covariate or a sample has a number of tables that its counts forbid")
    require(found[0].sum(axis=0) == found[1].sum(axis=0), "a factor has two numbers of tables")
    return found


def _moments(visit: Visit, n: Counts, weights: Floats) -> tuple[Floats, Floats]:
    return crt_moments(n, weights) if visit.bursty else (n.astype(float), np.zeros(len(n)))


def tables(visit: Visit, afters: Iterable[State]) -> None:
    """§5.3: ℓ_vj ~ CRT(n_vj, Σ_k φ_vk θ_kj), dealt in proportion to φ_vk θ_kj, over the live atoms.

    A cell with a table on another atom keeps that table, and its ℓ_vj. In the PFA, ℓ_vj = n_vj.
    """
    data = visit.data
    before = visit.state
    scores = visit.scores * visit.live
    cells = np.arange(len(data.count))
    rates = cell_rates(visit, scores)
    mean, variance = _moments(visit, data.count, rates)
    old_cell, old_factor = (x.astype(np.int64) for x in (before.table_cell, before.table_factor))
    stays = ~visit.live[old_factor]
    held = margins(data, old_cell[stays], old_factor[stays], visit.n_factors)
    n_held = np.bincount(old_cell[stays], minlength=len(cells))
    kept = n_held > 0
    mean[kept] = np.bincount(old_cell, minlength=len(cells))[kept]
    variance[kept] = 0.0
    dishes = expected_dishes(visit, scores, rates, mean - n_held)
    k = int(dishes[1].sum(axis=0).argmax())
    share = before.phi[data.covariate, k] * scores[data.sample, k] / np.maximum(rates, 1e-290)
    on_largest = dishes[1][:, k]
    slopes = {"the largest factor's weight": (mean - n_held) @ (share - share**2)}
    for after in afters:
        found = _counted(visit, after)
        dealt = found[0] - held[0], found[1] - held[1]
        require([x.min() >= 0 for x in dealt], "it moved a table off an atom that is not live")
        _score_totals(visit, found, cells, mean, variance)
        score_dishes(visit, "tables", dealt, dishes)
        statistic = "the number of tables on the largest factor"
        visit.ledger.add(statistic, dealt[1][:, k] - on_largest, on_largest, slopes)
        if after.table_cell.size or visit.listing.live_above:
            require_listed_tables(data, after)
            in_cell = np.bincount(after.table_cell, minlength=len(cells))
            require((in_cell >= 1) & (in_cell <= data.count), "a cell has too few or many tables")
            require(in_cell[kept] == mean[kept], "a kept cell's number of tables changed")
            for what, size in {"count": data.count, "rate": rates}.items():
                statistic = f"the number of tables of a cell, by its {what}"
                visit.ledger.add(
                    statistic, in_cell - mean, variance, axes={"size": size_class(size)}
                )
        visit.ledger.draws += len(cells) + int(dealt[1].sum())


def tables_given_z(visit: Visit, afters: Iterable[State]) -> None:
    """§5.1: ℓ_vjk ~ CRT(n_vjk, φ_vk θ_kj)."""
    data = visit.data
    n_factors = visit.n_factors
    cell = token_cells(data)
    places, n = np.unique(cell * n_factors + visit.state.z, return_counts=True)
    cell, k = np.divmod(places, n_factors)
    weights = visit.state.phi[data.covariate[cell], k] * visit.scores[data.sample[cell], k]
    mean, variance = _moments(visit, n, weights)
    means, variances, fewest, most = (
        margins(data, cell, k, n_factors, x) for x in (mean, variance, np.ones(len(n)), n)
    )
    for after in afters:
        found = _counted(visit, after)
        for low, counts, high in zip(fewest, found, most, strict=True):
            require((low <= counts) & (counts <= high), "the tables do not fit the tokens' factors")
        _score_totals(visit, found, cell, mean, variance)
        score_dishes(visit, "tables", found, means, variances)
        visit.ledger.draws += len(n)


def top_tables(visit: Visit, afters: Iterable[State]) -> None:
    """Appendix C.1: Σ_j CRT(ℓ_·jk, r_k). In DCMLDA it is ℓ_··k."""
    counts = visit.state.tables_jk
    r = visit.state.r
    fewest = np.count_nonzero(counts, axis=0)
    most = counts.sum(axis=0)
    mean, variance = (x.sum(axis=0) for x in crt_moments(counts, r))
    for after in afters:
        found = after.top_tables
        require(found.shape == r.shape, "ℓ̃ has the wrong number of entries")
        if not visit.model.has_scores:
            require(found == most, "ℓ̃ is not the number of each factor's tables")
            continue
        require((fewest <= found) & (found <= most), "ℓ̃ does not fit the tables")
        axes = {"factor": np.arange(len(r)), "size": size_class(r)}
        visit.ledger.add("the sum of ℓ̃", found - mean, variance, {CRT_R: variance}, axes)
        visit.ledger.draws += int(fewest.sum())
