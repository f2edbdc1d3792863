"""Counts of tables or tokens by covariate and by sample: what they must obey, and their scores."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts, State
from nbfa_ref.types import Counts, Floats

from ....engine.audit.ledger import size_class
from ....engine.audit.scoring import require
from .restaurants import crt_moments
from .visit import CRT_R, Visit

SMALLEST_RATE = 1e-290
_CHUNK = 2**18
_AXES = ("covariate", "sample")


class Margins(NamedTuple):
    by_covariate: Floats  # (V, K)
    by_sample: Floats  # (J, K)


def token_cells(data: SparseCounts) -> Counts:
    """(tokens,) each token's cell."""
    return np.repeat(np.arange(len(data.count)), data.count)


def token_starts(data: SparseCounts) -> Counts:
    """(cells + 1,) where each cell's tokens start."""
    return np.append(0, np.cumsum(data.count))


def margins(
    data: SparseCounts, cell: Counts, factor: Counts, n_factors: int, weights: Floats | None = None
) -> Margins:
    """Of things that each lie in a cell and on a factor."""

    def by_row(row_of_cell: Counts, n_rows: int) -> Floats:
        places = row_of_cell[cell] * n_factors + factor
        return np.bincount(places, weights, n_rows * n_factors).reshape(n_rows, n_factors)

    return Margins(by_row(data.covariate, data.n_covariates), by_row(data.sample, data.n_samples))


def require_margins(state: State, expected: Margins, of: str) -> None:
    message = f"the counts of the tables do not add up to {of}"
    require(np.array_equal(state.tables_vk, expected.by_covariate), message)
    require(np.array_equal(state.tables_jk, expected.by_sample), message)


def require_listed_tables(data: SparseCounts, state: State, factors: Counts | None = None) -> None:
    """The list must hold all the tables of these factors, and by default of every factor."""
    cell = state.table_cell
    factor = state.table_factor
    total = state.table_total
    message = "a listed table lies nowhere"
    require(cell.shape == factor.shape == state.table_count.shape == total.shape, message)
    require((cell >= 0) & (cell < len(data.count)), message)
    require((factor >= 0) & (factor < len(state.r)), message)
    require(state.table_count >= 1, message)
    needed = np.zeros(len(state.r), dtype=bool)
    needed[slice(None) if factors is None else factors] = True
    needed[factor] = True
    listed = margins(data, cell, factor, len(state.r), state.table_count)
    message = "the counts of the tables do not add up to their list"
    require(np.array_equal(state.tables_vk * needed, listed.by_covariate), message)
    require(np.array_equal(state.tables_jk * needed, listed.by_sample), message)

    in_cell = np.bincount(cell, state.table_count, len(data.count))[cell]
    is_whole = state.table_count.sum() == state.tables_jk.sum()
    most = in_cell if is_whole else data.count[cell]
    require((in_cell <= total) & (total <= most), "a listed cell has a wrong number of tables")


def counted_tables(visit: Visit, after: State) -> Margins:
    """The margins that an update returned, if the data allow them."""
    data = visit.data
    for row_of_cell, n_rows, counts in [
        (data.covariate, data.n_covariates, after.tables_vk),
        (data.sample, data.n_samples, after.tables_jk),
    ]:
        right_shape = counts.shape == (n_rows, visit.n_factors)
        require(right_shape, "the counts of the tables have a wrong shape")
        most = np.bincount(row_of_cell, data.count, n_rows)
        fewest = np.bincount(row_of_cell, minlength=n_rows) if visit.bursty else most
        totals = counts.sum(axis=1)
        possible = (counts >= 0).all() and ((fewest <= totals) & (totals <= most)).all()
        require(possible, "a covariate or a sample has a number of tables that its counts forbid")
    agree = after.tables_vk.sum(axis=0) == after.tables_jk.sum(axis=0)
    require(agree, "a factor has two numbers of tables")
    return Margins(after.tables_vk, after.tables_jk)


def table_moments(visit: Visit, n: Counts, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of the tables of n tokens. In the PFA each token is a table."""
    if visit.bursty:
        return crt_moments(n, weights)
    return n.astype(float), np.zeros(len(n))


def cell_rates(data: SparseCounts, phi: Floats, scores: Floats) -> Floats:
    """(cells,) Σ_k φ_vk θ_kj, for (V, K) factors and (J, K) scores."""
    rates = np.empty(len(data.count))
    step = max(1, _CHUNK // phi.shape[1])
    for start in range(0, len(rates), step):
        cells = slice(start, start + step)
        rates[cells] = np.einsum("ck,ck->c", phi[data.covariate[cells]], scores[data.sample[cells]])
    return rates


def expected_dishes(visit: Visit, scores: Floats, rates: Floats, tables: Floats) -> Margins:
    """If each cell deals so many tables on average, in proportion to φ_vk θ_kj."""
    data = visit.data
    phi = visit.state.phi
    per_weight = np.divide(tables, rates, out=np.zeros(len(rates)), where=rates > SMALLEST_RATE)
    shape = (data.n_covariates, data.n_samples)
    matrix = sparse.csc_array((per_weight, data.covariate, data.cell_start), shape)
    return Margins(phi * (matrix @ scores), scores * (matrix.T @ phi))


def score_dishes(
    visit: Visit, what: str, found: Margins, means: Margins, variances: Margins | None = None
) -> None:
    """With no variances they are the means, as for Poisson counts, which bound any dealt ones."""
    for rows, counts, mean, variance in zip(_AXES, found, means, variances or means, strict=True):
        axes = visit.grid(rows, len(mean))
        if variances is None:
            require(counts[mean == 0] == 0, f"it puts {what} on a factor of weight 0")
        residuals = counts - mean
        statistic = f"the number of {what} of a {rows} on a factor"
        places = {"factor": axes["factor"], "size": size_class(mean)}
        visit.ledger.add(statistic, residuals, variance, axes=places)
        # Wrong weights lead to factors that the right ones make unlikely.
        shares = mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-300)
        unlikely = np.sum(shares**2, axis=1, keepdims=True) - shares
        statistic = f"the number of {what} on the lesser factors of a {rows}"
        visit.ledger.add(statistic, unlikely * residuals, unlikely**2 * variance, axes=axes)


def score_totals(
    visit: Visit, found: Margins, cell: Counts, means: Floats, variances: Floats
) -> None:
    """The moments are those of independent numbers of tables, each in a cell."""
    data = visit.data
    for rows, row_of_cell, counts in zip(_AXES, (data.covariate, data.sample), found, strict=True):
        row = row_of_cell[cell]
        expected = np.bincount(row, means, len(counts))
        variance = np.bincount(row, variances, len(counts))
        visit.ledger.add(
            f"the number of tables of a {rows}",
            counts.sum(axis=1) - expected,
            variance,
            slopes={CRT_R: variance},
            axes={rows: np.arange(len(counts)), "size": size_class(expected)},
        )
