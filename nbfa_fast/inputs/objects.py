"""Counts from an object in memory: an array, a data frame or AnnData."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from ..dataset import Dataset
from ..labels import Labels, as_names, listed, quoted
from ..limits import (
    InputError,
    require_memory,
)
from .feature_kinds import kind_called, kinds_in, of_one_kind
from .matrices import NotCounts, imported_pandas, labelled


def _frame_matrix(frame: Any) -> Any:
    kinds = set(frame.dtypes)
    if kinds and all(
        isinstance(k, imported_pandas().SparseDtype) and k.fill_value == 0 for k in kinds
    ):
        return frame.sparse.to_coo()
    return frame.to_numpy()


def _axis_names(axis: Any) -> Labels | None:
    """None for the numbers that pandas gives an axis without names."""
    return None if isinstance(axis, imported_pandas().RangeIndex) else as_names(axis)


def _has(source: Any, *attributes: str) -> bool:
    """Unlike `hasattr`, it does not take a data frame's column for an attribute."""
    absent = object()
    return all(inspect.getattr_static(source, name, absent) is not absent for name in attributes)


def column_names(source: Any) -> Labels | None:
    """Of a table from polars, pyarrow or another library of data frames."""
    if _has(source, "collect"):
        raise InputError(f"a {type(source).__name__} holds no counts yet; call its collect()")
    for attribute in ("column_names", "columns"):
        names = getattr(source, attribute) if _has(source, attribute) else None
        if names is not None and not callable(names):
            return as_names(names) if all(isinstance(name, str) for name in names) else None
    if _has(source, "__dataframe__"):
        return as_names(source.__dataframe__().column_names())
    return None


def _in_memory(matrix: Any) -> Any:
    """From Dask, or from the file of a backed AnnData."""
    if _has(matrix, "compute", "nbytes"):
        if isinstance(getattr(matrix, "_meta", None), np.ndarray) and matrix.nbytes > 0:
            require_memory(matrix.nbytes, "this dense Dask array")
        matrix = matrix.compute()
    return matrix.to_memory() if _has(matrix, "to_memory") else matrix


def is_anndata(source: Any) -> bool:
    return _has(source, "X", "layers", "obs_names", "var_names")


def _kinds_of_raw(source: Any) -> Labels | None:
    """`raw` may be older than the column of kinds."""
    kinds = kinds_in(source.raw.var)
    if kinds is not None:
        return kinds
    later_kinds = kinds_in(source.var)
    if later_kinds is None:
        return None
    kind_of = dict(zip(source.var_names, later_kinds, strict=True))
    column = {"feature_types": [kind_of.get(name) for name in source.raw.var_names]}
    return kinds_in(imported_pandas().DataFrame(column))


def _about_layers(layers: list[str]) -> str:
    return f"its layers are {listed(layers, 20)}" if layers else "it has no layers"


def chosen_layer(layer: str | None, layers: list[str]) -> str | None:
    """None for the main matrix."""
    if layer in layers:
        return layer
    if layer in (None, "X"):
        return None
    others = _about_layers(layers)
    raise InputError(f"there is no layer {quoted(layer)}; {others}, and 'X' is its main matrix")


def from_anndata(
    source: Any,
    layer: str | None,
    feature_type: str | None = None,
    *,
    first: int = 0,
    turned: bool = False,
    rounded: bool | None = None,
) -> Dataset:
    """The layers "X" and "raw" are `source.X` and `source.raw`, unless layers have those names."""
    layers = [name for name in source.layers if name is not None]
    has_raw = source.raw is not None and "raw" not in layers
    if has_raw:
        layers.append("raw")
    others = _about_layers(layers)
    layer = chosen_layer(layer, layers)
    from_raw = has_raw and layer == "raw"
    holder = source.raw if from_raw else source
    matrix = holder.X if layer is None or from_raw else source.layers[layer]
    if matrix is None:
        raise InputError(f"X is empty; {others}")
    try:
        data = labelled(
            _in_memory(matrix),
            rows=as_names(source.obs_names),
            columns=as_names(holder.var_names),
            first=first,
            samples_in_rows=not turned,
            rounded=rounded,
        )
    except NotCounts as error:
        which = "X" if layer is None else f"layer {quoted(layer)}"
        raise NotCounts(f"{which} does not hold counts: {error}; {others}") from None
    features: Any = source.obs if turned else getattr(holder, "var", ())
    if "gene_ids" in features:  # where scanpy puts 10x's ids
        data = replace(data, covariate_ids=as_names(np.asarray(features["gene_ids"])))
    kinds = _kinds_of_raw(source) if from_raw and not turned else kinds_in(features)
    return of_one_kind(replace(data, layer=layer), kinds, feature_type)


def as_dataset(source: Any, layer: str | None = None, feature_type: str | None = None) -> Dataset:
    """From samples in rows: an array, any SciPy sparse format, a DataFrame or AnnData."""
    if is_anndata(source):
        return from_anndata(source, layer, feature_type)
    if layer is not None and not (isinstance(source, Dataset) and source.layer == layer):
        raise InputError(f"a layer applies to AnnData, not to {type(source).__name__}")
    if isinstance(source, Dataset):
        kind = source.feature_type
        asks_for_a_kind = feature_type and feature_type != "all"
        if kind and asks_for_a_kind and not kind_called(str(feature_type), [kind]):
            raise InputError(f"the Dataset was read with the feature type {quoted(kind)}")
        return source
    if feature_type not in (None, "all"):
        raise InputError(f"a feature type applies to AnnData, not to {type(source).__name__}")
    pd = imported_pandas()
    if pd and isinstance(source, pd.DataFrame):
        rows = _axis_names(source.index)
        columns = _axis_names(source.columns)
        return labelled(_frame_matrix(source), rows, columns)
    names = column_names(source)
    if names is not None and not _has(source, "__array__") and pd:
        source = pd.api.interchange.from_dataframe(source)
    return labelled(_in_memory(source), None, names)
