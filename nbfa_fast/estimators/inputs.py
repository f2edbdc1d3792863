"""An estimator's X as counts, by scikit-learn's rules where it has any, and else by ours."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, validate_data

from ..dataset import Dataset
from ..fitting.alignment import (
    HardlyKnown,
    Match,
    OnlyByPosition,
    aligned,
    match,
    of_fitted_kind,
    percent,
)
from ..fitting.fitted import Fitted
from ..inputs.matrices import NotCounts
from ..inputs.objects import as_dataset, column_names, is_anndata
from ..labels import Labels, are_names, as_names, examples, made_unique, quoted
from ..limits import InputError

_AT_THE_CALLER = 3  # of the estimator's method


def is_labelled(X: Any) -> bool:
    """Whether it has names or ids that scikit-learn does not know of."""
    return isinstance(X, Dataset) or is_anndata(X)


def checked_dataset(X: Any, layer: str | None, feature_type: str | None) -> Dataset:
    """With the exceptions and the words by which scikit-learn's callers know each mistake."""
    try:
        return as_dataset(X, layer, feature_type)
    except NotCounts as error:
        if isinstance(error.__cause__, TypeError):
            raise TypeError(f"{error}: {error.__cause__}") from None
        if " is negative" in str(error):
            raise ValueError(f"Negative values in data: {error}") from None
        raise ValueError(str(error)) from None
    except InputError:
        if isinstance(X, np.ndarray | list):
            check_array(X, ensure_all_finite=False)
        raise


def _header(names: Any) -> pd.DataFrame:
    """All that scikit-learn needs to check a table's columns. Its names may not repeat."""
    return pd.DataFrame(columns=made_unique(as_names(names)))


def _check_columns(estimator: Any, X: Any, *, reset: bool) -> None:
    """scikit-learn's rule for a table: the names of the fit, in their order."""
    names = column_names(X)
    table = X if names is None else _header(names)
    validate_data(estimator, table, reset=reset, skip_check_array=True)


def read_to_fit(estimator: Any, X: Any) -> Dataset:
    """It also records the covariates' number and names in the estimator."""
    data = checked_dataset(X, estimator.layer, estimator.feature_type)
    if is_anndata(X) and data.notes:
        warnings.warn("; ".join(data.notes), stacklevel=_AT_THE_CALLER)
    if not is_labelled(X):
        table = X
    elif are_names(data.covariates):
        table = _header(data.covariates)
    else:
        table = data.matrix
    _check_columns(estimator, table, reset=True)
    return data


def _read_as_in_fit(estimator: Any, model: Fitted, X: Any) -> Dataset:
    """From the layer and the kind of feature that the model was fitted to."""
    if not is_anndata(X):
        return checked_dataset(X, layer=None, feature_type=None)
    layer = estimator.layer or model.layer
    if estimator.feature_type:
        return checked_dataset(X, layer, estimator.feature_type)
    return of_fitted_kind(model, lambda feature_type: checked_dataset(X, layer, feature_type))


def _require_same_ids(columns: Any, fitted: Labels) -> None:
    """scikit-learn compares only names that are text, and many ids of genes or items are not."""
    known = set(fitted)
    names = made_unique(as_names(columns))
    for i, (column, now, then) in enumerate(zip(columns, names, fitted, strict=True)):
        if now != then and (now in known or not isinstance(column, str)):
            raise ValueError(f"column {i} is {quoted(now)}, and was {quoted(then)} in fit")


def _match_labels(model: Fitted, data: Dataset, *, own_order: bool) -> Match:
    """As in scikit-learn, position decides where only one side has names."""
    try:
        return match(model, data)
    except OnlyByPosition as error:
        # A caller may cut a table down to what a filter kept, but a file has its own order.
        if len(data.covariates) != len(model.covariates) or (own_order and model.is_filtered):
            raise
        found, notes = match(model, data, by_position=True)
        return found, [f"{error}, so position decides", *notes]


def _has_unfiltered_width(model: Fitted, data: Dataset) -> bool:
    if model.names is not None or model.origin is None:
        return False
    return len(data.covariates) == model.origin.width


def _matched(estimator: Any, model: Fitted, X: Any) -> tuple[Dataset, Match]:
    columns = X.columns if isinstance(X, pd.DataFrame) else column_names(X)
    if columns is not None and model.names is not None:
        # The columns come first, since wrong ones would explain wrong values.
        _check_columns(estimator, X, reset=False)
        if not isinstance(columns, pd.RangeIndex):
            _require_same_ids(columns, model.names)
        in_order = np.arange(len(model.covariates))
        return _read_as_in_fit(estimator, model, X), (in_order, [])
    data = _read_as_in_fit(estimator, model, X)
    if is_labelled(X) or are_names(data.covariates):
        return data, _match_labels(model, data, own_order=is_labelled(X))
    if not _has_unfiltered_width(model, data):
        validate_data(estimator, X, reset=False, skip_check_array=True)
    return data, match(model, data, by_position=True)


def read_new(
    estimator: Any, model: Fitted, X: Any, *, drop_unknown: bool, to_predict: bool = False
) -> Dataset:
    """X on the model's covariates. Counts `to_predict` may lose no token unasked."""
    data, (found, assumed) = _matched(estimator, model, X)
    try:
        counts, changes = aligned(model, data, found, drop_unknown=drop_unknown)
    except HardlyKnown as error:
        raise ValueError(f"{error}; if that is meant, give drop_unknown=True") from None
    if to_predict and not drop_unknown and counts.n_tokens < data.counts.n_tokens:
        lost = 1 - counts.n_tokens / data.counts.n_tokens
        unknown = np.delete(data.covariates, found[found >= 0])
        raise ValueError(
            f"the model cannot predict {percent(lost)} of the tokens, which are on covariates "
            f"that it lacks ({examples(unknown)}); fit it with those covariates, or give "
            "drop_unknown=True and compare only models of the same covariates"
        )
    if assumed or changes:
        warnings.warn("; ".join(assumed + changes), stacklevel=_AT_THE_CALLER)
    return replace(data, counts=counts, covariates=model.covariates)
