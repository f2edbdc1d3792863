"""Tells from their totals whether counts share tokens, also after thinning or filtering.

Each test rests on a bound that shared tokens cannot break, and that new ones break by chance.
If nothing breaks it where chance would break it many times, the tokens are shared.
"""

import numpy as np
from scipy.special import pdtr, pdtrc

from nbfa_ref.types import Floats

from ..counts import SparseCounts
from .fitted import Fitted

# The estimates of chance err on the low side, and no break among so many has a chance of e^−20.
_FEWEST_EXPECTED_BREAKS = 20


def _tables(model: Fitted) -> Floats:
    """(V,) ℓ_v·· of the fit."""
    return np.round(sum(model.tables_of(k) for k in range(len(model.r))))


def lies_within_fit(model: Fitted, data: SparseCounts) -> bool:
    """Whether the model was fitted to all these tokens. Each of their cells then had a table."""
    tables = _tables(model)
    tables_per_cell = None if model.settings.model.bursty else data.count  # None counts 1
    fewest = np.bincount(data.covariate, weights=tables_per_cell, minlength=data.n_covariates)
    if (fewest > tables).any():
        return False
    # Only the covariates that occur are counted, since a filter may have taken the others.
    occurring = tables[fewest > 0]
    rate = occurring * fewest.sum() / tables.sum()
    expected_breaks = pdtrc(occurring, rate) / -np.expm1(-rate)
    return bool(expected_breaks.sum() >= _FEWEST_EXPECTED_BREAKS)


def covers_fit(model: Fitted, data: SparseCounts) -> bool:
    """Whether these tokens include all of the fit's. Each of its tables then has a token here."""
    tokens = np.bincount(data.covariate, weights=data.count, minlength=data.n_covariates)
    tables = _tables(model)
    shared = (tokens > 0) & (tables > 0)
    tokens = tokens[shared]
    tables = tables[shared]
    if not shared.any() or (tokens < tables).any():
        return False
    rate = tables * tokens.sum() / tables.sum()
    expected_breaks = (pdtr(tables - 1, rate) - np.exp(-rate)) / -np.expm1(-rate)
    return bool(expected_breaks.sum() >= _FEWEST_EXPECTED_BREAKS)


def lies_within(part: SparseCounts, whole: SparseCounts) -> bool:
    """Whether `part` repeats tokens of `whole`, and is not further tokens of the same samples.

    By Good and Turing's rule, a further token opens a new cell about as often as a token of
    `whole` is alone in its cell.
    """
    if (whole.to_matrix() - part.to_matrix()).min() < 0:
        return False
    alone = np.bincount(whole.sample, weights=whole.count == 1, minlength=whole.n_samples)
    new_cells = part.lengths[0] * alone / np.maximum(whole.lengths[0], 1)
    empty_cells = whole.n_covariates - np.diff(whole.cell_start)
    return bool(np.minimum(new_cells, empty_cells / 2).sum() >= _FEWEST_EXPECTED_BREAKS)
