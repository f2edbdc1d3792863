"""The rows of a fit's CSV files. The first of each is the heading."""

from collections.abc import Callable

import numpy as np

from nbfa_ref.types import Counts, Floats

from ..fitting.fitted import Fitted, SampleDraws
from ..fitting.scoring import Scores
from ..labels import Labels
from ..parallel.blocks import row_blocks
from .factors import Factor
from .spreadsheet import Rows

_EXACT_POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _all_rounded(values: Floats) -> Floats:
    """`_rounded` of each. Arithmetic settles nearly all of them, and is far quicker than text."""
    with np.errstate(all="ignore"):
        places = np.nan_to_num(5 - np.floor(np.log10(values)))
        power = _EXACT_POWERS_OF_TEN[places.clip(0, len(_EXACT_POWERS_OF_TEN) - 1).astype(int)]
        shifted = values * power
        digits = np.rint(shifted)
        settled = (shifted > 1e5) & (shifted < 1e6) & (np.abs(shifted - digits) < 0.499)
    rounded = digits / power
    rounded[~settled] = [_rounded(value) for value in values[~settled].tolist()]
    return rounded


def _by_factor(labels: dict[str, Labels], values: Floats) -> Rows:
    """`values` is (rows, K). Each of the `labels` is (rows,), and gives a column before them."""
    factor_names = [f"factor_{k}" for k in range(values.shape[1])]
    yield list(labels) + factor_names
    columns = [column.tolist() for column in labels.values()]
    for block in row_blocks(*values.shape):
        for i, row in enumerate(_all_rounded(values[block]).tolist(), block.start):
            names = [column[i] for column in columns]
            yield names + row


def covariate_labels(model: Fitted) -> dict[str, Labels]:
    labels = {"covariate": model.covariates}
    if model.covariate_ids is not None:
        labels["covariate_id"] = model.covariate_ids
    return labels


def score_rows(samples: Labels, scores: Floats) -> Rows:
    return _by_factor({"sample": samples}, scores)


def loading_rows(model: Fitted) -> Rows:
    return _by_factor(covariate_labels(model), model.phi)


def score_interval_rows(samples: Labels, scores: Scores, stable_factors: Counts) -> Rows:
    low, high = scores.interval(stable_factors)
    yield ["sample"] + [f"factor_{k}_{end}" for k in range(low.shape[1]) for end in ("low", "high")]
    for name, *ends in zip(samples.tolist(), low, high, strict=True):
        yield [name, *map(_rounded, np.column_stack(ends).ravel().tolist())]


def sample_rows(draws: SampleDraws) -> Rows:
    yield ["sample", "p", "p_low", "p_high"]
    values = np.column_stack([draws.mean_p, *draws.p_interval])
    for name, row in zip(draws.samples.tolist(), values.tolist(), strict=True):
        yield [name, *map(_rounded, row)]


def stability_rows(factors: list[Factor]) -> Rows:
    yield ["factor", "stable", "support", "share", "share_low", "share_high"]
    for factor in factors:
        assert factor.support is not None and factor.share_interval
        figures = (factor.support, factor.share, *factor.share_interval)
        yield [factor.number, int(factor.stable), *map(_rounded, figures)]


def _ranking_rows(
    model: Fitted, factors: list[Factor], ranked: Callable[[Factor], Counts], *, with_lift: bool
) -> Rows:
    heading = ["factor", "factor_share", "rank", "covariate", "probability"]
    if with_lift:
        heading.append("lift")
    if model.stability:
        heading += ["probability_low", "probability_high", "stable"]
    yield heading
    for factor in factors:
        covariates = ranked(factor)
        intervals = model.loading_interval(covariates, factor.number).T.tolist()
        for i, v in enumerate(covariates.tolist()):
            probability = model.phi[v, factor.number]
            name = model.covariates.item(v)
            row = [factor.number, _rounded(factor.share), i + 1, name, _rounded(probability)]
            if with_lift:
                row.append(_rounded(probability / model.mean_phi[v]))
            if model.stability:
                row += [*map(_rounded, intervals[i]), int(factor.stable)]
            yield row


def likeliest_rows(model: Fitted, factors: list[Factor]) -> Rows:
    return _ranking_rows(model, factors, lambda factor: factor.likeliest, with_lift=False)


def distinctive_rows(model: Fitted, factors: list[Factor]) -> Rows:
    return _ranking_rows(model, factors, lambda factor: factor.distinctive, with_lift=True)


def trace_rows(model: Fitted) -> Rows:
    yield ["chain", "sweep", *model.traces]
    traces = np.stack(list(model.traces.values()), axis=-1)  # (chains, sweeps, statistics)
    for chain, trace in enumerate(traces):
        for sweep, values in enumerate(trace, start=1):
            yield [chain, sweep, *values.tolist()]
