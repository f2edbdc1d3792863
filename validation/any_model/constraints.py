"""Draws that are less free than their supports say: tied variables, and entries that stay."""

import math

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Floats

from ..engine.audit.charts import SMALLEST, Support
from .pinned import is_linear_in
from .tour import Tour

_MOST_TERMS = 1500
_MOST_LABELS = 16
_SPARE_DRAWS = 50
_MOST_NUDGED = 8
_NUDGE = 1e-3


def _terms(draws: Floats, support: Support) -> Floats:
    """(draws, terms) of which a cached statistic is usually a sum."""
    rows = draws.reshape(len(draws), -1).astype(float)
    if not support.is_discrete:
        return np.hstack([rows, rows**2, support.free(support.clipped(rows))])
    labels = np.arange(1, min(rows.max(), _MOST_LABELS) + 1)
    return np.hstack([rows, *(rows == label for label in labels)])


def has_tied_variables(tour: Tour, names: tuple[str, ...]) -> bool:
    """Whether one variable that these updates draw is a sum over another, such as its counts."""
    supports = tour.supports_of(names)
    state = tour.before(names[0], 1)
    rng = np.random.default_rng(3)
    for source, support in supports.items():
        n_terms = _terms(np.asarray(state[source])[None], support).shape[1]
        if len(supports) == 1 or n_terms > _MOST_TERMS:
            continue
        draws = [tour.after(names, state, rng) for _ in range(3 * n_terms + _SPARE_DRAWS)]
        terms = _terms(np.array([draw[source] for draw in draws]), support)
        for key in sorted(supports.keys() - {source}):
            values = np.array([np.ravel(draw[key]) for draw in draws], dtype=float)
            mixture = values @ rng.normal(size=values.shape[1])
            if np.ptp(mixture) > 0 and np.isfinite(terms).all() and is_linear_in(terms, mixture):
                return True
    return False


def _is_by_design(stayed: NDArray[np.bool_]) -> bool:
    """As in a triangular matrix, or in one of correlations."""
    if stayed.ndim < 2:
        return False
    rows, columns = np.indices(stayed.shape[-2:])
    shapes = [rows < columns, rows <= columns, rows > columns, rows >= columns, rows == columns]
    return any((stayed == shape).all() for shape in shapes)


def frozen_entry(tour: Tour, name: str) -> str | None:
    """One that the log joint reads, in a continuous array whose other entries have changed."""
    states = [tour.before(name, n) for n in range(max(tour.n_sweeps, 3))]
    last = states[-1]
    for key, support in tour.supports_of((name,)).items():
        if support.is_discrete or len({np.shape(state[key]) for state in states}) > 1:
            continue
        stayed = np.ptp([state[key] for state in states], axis=0) == 0
        stayed &= last[key] != SMALLEST  # it has underflowed each time
        if stayed.all() or _is_by_design(stayed):
            continue
        for place in np.argwhere(stayed)[-_MOST_NUDGED:].tolist():
            nudged = np.array(last[key])
            nudged[*place] += _NUDGE
            change = tour.log_joint(last | {key: nudged}) - tour.log_joint(last)
            if 0 < abs(change) < math.inf:
                return f"{key}{place}"
    return None
