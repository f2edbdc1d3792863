"""Whether the data fix a statistic, so that no right step could move it."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from scipy import spatial, stats

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from .contents import fingerprint, leaves
from .model import Pairs
from .problem import ModelProblem
from .swaps import swap

_TOLERANCE = 1e-4  # in standard deviations
_ENOUGH_REPEATS = 200
_FEW_DIMENSIONS = 3
_LOOSE = 0.25
_MOST_TERMS = 300


def _among_equal_data(batch: Pairs, values: Floats) -> bool | None:
    first: dict[bytes | int, float] = {}
    gaps = [
        value - first.setdefault(fingerprint(data), value)
        for (_, data), value in zip(batch, values, strict=True)
    ]
    if np.abs(gaps).max() > _TOLERANCE:
        return False
    return True if len(batch) - len(first) >= _ENOUGH_REPEATS else None


def _data_matrix(batch: Pairs) -> Floats:
    """(n, entries), with no entries if the data differ in size."""
    rows = [np.concatenate([np.zeros(0), *leaves(data)]) for _, data in batch]
    matrix = np.array(rows) if len(set(map(len, rows))) == 1 else np.zeros((len(rows), 0))
    matrix = matrix[:, np.isfinite(matrix).all(axis=0)]
    return matrix[:, np.ptp(matrix, axis=0) > 0]


def _follows_from(terms: Floats, values: Floats, raw: Floats) -> bool:
    """As a monotone function of one term, or a linear one of the terms and their squares."""
    order = stats.rankdata(values.round(6))
    ranks = stats.rankdata(terms, axis=0)
    if any(
        abs(np.corrcoef(order, column)[0, 1]) > 1 - 1e-6 for column in ranks.T if np.ptp(column)
    ):
        return True
    design = np.column_stack(
        [np.ones(len(raw)), terms, terms**2][: 2 + (terms.shape[1] < _MOST_TERMS)]
    )
    if design.shape[1] > len(raw) / 1.5 or not np.isfinite(raw).all():
        return False
    residuals = raw - design @ np.linalg.lstsq(design, raw, rcond=None)[0]
    return bool(np.abs(residuals).max() <= _TOLERANCE * raw.std())


def _differs_between_neighbours(data: Floats, values: Floats) -> bool:
    """In few dimensions, nearly equal data stand in for equal ones."""
    if not 1 <= data.shape[1] <= _FEW_DIMENSIONS:
        return False
    points = stats.rankdata(data, axis=0)
    order = stats.rankdata(values)
    nearest = spatial.KDTree(points).query(points, 2)[1][:, 1]
    return bool(np.mean((order - order[nearest]) ** 2) > _LOOSE * 2 * order.var())


def is_pinned(
    problem: ModelProblem, batch: Pairs, name: str, of_data: Mapping[str, Floats], rng: Rng
) -> bool | None:
    """None where these draws cannot tell. `of_data` holds the statistics of the data alone."""

    def values_in(pairs: Pairs) -> Floats:
        return problem.statistics(pairs)[name]

    values = values_in(batch)
    data = _data_matrix(batch)
    if (known := _among_equal_data(batch, values)) is not None:
        return known
    terms = np.column_stack([data, *of_data.values()])
    if _follows_from(terms, values, problem.model.columns(batch)[name]):
        return True
    # The last resorts are the user's own functions: do they find the value from the data alone?
    if problem.model.start:
        started = values_in(problem.step(problem.restart(batch[:100], rng), 3, rng))
        return bool(np.abs(started - values[:100]).max() <= _TOLERANCE)
    with suppress(SubjectError), np.errstate(all="ignore"):
        found = swap(problem, batch[:100])
        if found.own:
            restored = values_in(problem.step(found.swapped, 3, rng))
            if np.abs(restored - values_in(found.own)).max() <= _TOLERANCE:
                return True
    return False if _differs_between_neighbours(data, values) else None
