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
_TRIED_REPLICATES = 100
_TRIED_STEPS = 3


def _among_equal_data(batch: Pairs, values: Floats) -> bool | None:
    """Whether equal data give equal values. None if too few data are equal."""
    first_value: dict[bytes | int, float] = {}
    differences = []
    for (_, data), value in zip(batch, values, strict=True):
        first = first_value.setdefault(fingerprint(data), value)
        differences.append(value - first)
    if np.abs(differences).max() > _TOLERANCE:
        return False
    n_repeats = len(batch) - len(first_value)
    return True if n_repeats >= _ENOUGH_REPEATS else None


def _data_matrix(batch: Pairs) -> Floats:
    """(n, entries), with no entries if the data differ in size."""
    rows = [np.concatenate([np.zeros(0), *leaves(data)]) for _, data in batch]
    if len({len(row) for row in rows}) > 1:
        return np.zeros((len(rows), 0))
    matrix = np.array(rows)
    matrix = matrix[:, np.isfinite(matrix).all(axis=0)]
    return matrix[:, np.ptp(matrix, axis=0) > 0]


def _is_monotone_in_one(terms: Floats, values: Floats) -> bool:
    value_ranks = stats.rankdata(values.round(6))
    for term_ranks in stats.rankdata(terms, axis=0).T:
        if np.ptp(term_ranks) == 0:
            continue
        correlation = np.corrcoef(value_ranks, term_ranks)[0, 1]
        if abs(correlation) > 1 - 1e-6:
            return True
    return False


def is_linear_in(terms: Floats, values: Floats) -> bool:
    """In the terms and, if they are not too many, their squares."""
    columns = [np.ones(len(values)), terms]
    if terms.shape[1] < _MOST_TERMS:
        columns.append(terms**2)
    design = np.column_stack(columns)
    if design.shape[1] > len(values) / 1.5 or not np.isfinite(values).all():
        return False
    coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
    residuals = values - design @ coefficients
    return bool(np.abs(residuals).max() <= _TOLERANCE * values.std())


def _differs_between_neighbours(data: Floats, values: Floats) -> bool:
    """In few dimensions, nearly equal data stand in for equal ones."""
    if not 1 <= data.shape[1] <= _FEW_DIMENSIONS:
        return False
    points = stats.rankdata(data, axis=0)
    ranks = stats.rankdata(values)
    _, neighbours = spatial.KDTree(points).query(points, 2)
    nearest = neighbours[:, 1]  # the first is the point itself
    mean_square = np.mean((ranks - ranks[nearest]) ** 2)
    if_unrelated = 2 * ranks.var()
    return bool(mean_square > _LOOSE * if_unrelated)


def is_pinned(
    problem: ModelProblem, batch: Pairs, name: str, of_data: Mapping[str, Floats], rng: Rng
) -> bool | None:
    """None where these draws cannot tell. `of_data` holds the statistics of the data alone."""

    def values_in(pairs: Pairs) -> Floats:
        return problem.statistics(pairs)[name]

    def steps_lead_to(expected: Floats, start: Pairs) -> bool:
        reached = values_in(problem.step(start, _TRIED_STEPS, rng))
        return bool(np.abs(reached - expected).max() <= _TOLERANCE)

    values = values_in(batch)
    pinned = _among_equal_data(batch, values)
    if pinned is not None:
        return pinned
    data = _data_matrix(batch)
    terms = np.column_stack([data, *of_data.values()])
    unscaled = problem.model.columns(batch)[name]
    if _is_monotone_in_one(terms, values) or is_linear_in(terms, unscaled):
        return True
    # The last resorts are the user's own functions: do they find the value from the data alone?
    tried = batch[:_TRIED_REPLICATES]
    if problem.model.start:
        return steps_lead_to(values[:_TRIED_REPLICATES], problem.restart(tried, rng))
    with suppress(SubjectError), np.errstate(all="ignore"):
        pairs = swap(problem, tried)
        if pairs.own and steps_lead_to(values_in(pairs.own), pairs.swapped):
            return True
    if _differs_between_neighbours(data, values):
        return False
    return None
