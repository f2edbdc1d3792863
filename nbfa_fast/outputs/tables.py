"""The rows of a fit's CSV files. The first of each is the heading."""

import numpy as np

from nbfa_ref.types import Floats

from ..fitting.fitted import Fitted
from ..labels import Labels
from .factors import Factor
from .spreadsheet import Rows

_RANKING_HEADING = ["factor", "factor_share", "rank", "covariate", "probability"]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _by_factor(labels: dict[str, Labels], values: Floats) -> Rows:
    """`values` is (rows, K). Each of the `labels` is (rows,), and gives a column before them."""
    factor_names = [f"factor_{k}" for k in range(values.shape[1])]
    yield list(labels) + factor_names
    columns = [column.tolist() for column in labels.values()]
    for i, row in enumerate(values):
        names = [column[i] for column in columns]
        yield names + [_rounded(value) for value in row.tolist()]


def covariate_labels(model: Fitted) -> dict[str, Labels]:
    labels = {"covariate": model.covariates}
    if model.covariate_ids is not None:
        labels["covariate_id"] = model.covariate_ids
    return labels


def score_rows(samples: Labels, scores: Floats) -> Rows:
    return _by_factor({"sample": samples}, scores)


def loading_rows(model: Fitted) -> Rows:
    return _by_factor(covariate_labels(model), model.phi)


def _ranking_row(model: Fitted, factor: Factor, rank: int, v: int) -> list[object]:
    probability = model.phi[v, factor.number]
    name = model.covariates.item(v)
    return [factor.number, _rounded(factor.share), rank, name, _rounded(probability)]


def likeliest_rows(model: Fitted, factors: list[Factor]) -> Rows:
    yield _RANKING_HEADING
    for factor in factors:
        for rank, v in enumerate(factor.likeliest.tolist(), start=1):
            yield _ranking_row(model, factor, rank, v)


def distinctive_rows(model: Fitted, factors: list[Factor]) -> Rows:
    yield [*_RANKING_HEADING, "lift"]
    for factor in factors:
        for rank, v in enumerate(factor.distinctive.tolist(), start=1):
            lift = model.phi[v, factor.number] / model.mean_phi[v]
            yield [*_ranking_row(model, factor, rank, v), _rounded(lift)]


def trace_rows(model: Fitted) -> Rows:
    yield ["chain", "sweep", *model.traces]
    traces = np.stack(list(model.traces.values()), axis=-1)  # (chains, sweeps, statistics)
    for chain, trace in enumerate(traces):
        for sweep, values in enumerate(trace, start=1):
            yield [chain, sweep, *values.tolist()]
