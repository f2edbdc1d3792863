"""Counts with their names. All input is checked, and turned from rows to V × J, here."""

import inspect
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .counts import SparseCounts, are_whole_up_to
from .limits import (
    LARGEST_COUNT,
    LARGEST_TOTAL,
    InputError,
    NotApplicable,
    require_memory,
    require_shape,
)

__all__ = ["Dataset"]

# Names, as an object array of str. Without names, the integers by which the source counts.
Labels: TypeAlias = NDArray[Any]

# Kinds of feature as 10x Genomics, muon and Seurat call them, and the columns of `var` for them.
_GENES = re.compile(r"gene[ _]?expression|gex|m?rna|genes?", re.IGNORECASE)
_OTHER_KINDS = re.compile(r".* capture|adt|hto|ab|antibody|prot(eins?)?|peaks?|atac", re.IGNORECASE)
_KIND_COLUMN = re.compile(r"feature[ _.]?types?(-.*)?|modality|assay", re.IGNORECASE)
_BIOTYPE = re.compile(r"protein.coding|li?ncRNA|.*pseudogene", re.IGNORECASE)

_SCALED = "the values look scaled or normalised, and the model needs the raw counts"


@dataclass(frozen=True)
class Dataset:
    """J samples by V covariates, with a label for each."""

    counts: SparseCounts
    samples: Labels  # (J,)
    covariates: Labels  # (V,)
    source: str = ""  # the format, and which way round it was read
    notes: tuple[str, ...] = ()  # what else the reader decided
    covariate_ids: Labels | None = None  # (V,) second, stable names, such as Ensembl ids
    places: NDArray[np.intp] | None = None  # (V,) in the source, if some have been dropped
    unfiltered: range | None = None  # the source's ids, if some covariates have been dropped
    feature_type: str | None = None  # the covariates' kind, or "all", if the source gives kinds
    layer: str | None = None  # of an AnnData or a loom file, unless it is the main matrix

    @property
    def matrix(self) -> sparse.csr_array:
        """(J, V) a copy of the counts, with samples in rows."""
        return self.counts.to_matrix().T


@dataclass(frozen=True)
class Origin:
    """How a source numbers its covariates. The ids that a filter leaves do not show it."""

    format: str
    first: int
    width: int

    @classmethod
    def of(cls, data: Dataset) -> "Origin":
        ids = _source_ids(data)
        return cls(data.source.partition(":")[0], ids.start, len(ids))


def _source_ids(data: Dataset) -> range:
    if data.unfiltered:
        return data.unfiltered
    if are_names(data.covariates):
        return range(len(data.covariates))
    first = min(int(data.covariates.min()), 1)
    return range(first, int(data.covariates.max()) + 1)


def as_names(values: Any) -> Labels:
    return np.array([str(value) for value in values], dtype=object)


def are_names(labels: Labels) -> bool:
    return labels.dtype.kind in "OU"


def made_unique(labels: Labels) -> Labels:
    """As anndata does: the second `a` is `a-1`, or `a-2` if that name is taken."""
    if not are_names(labels):
        return labels
    taken = set(labels)
    if len(taken) == len(labels):
        return labels
    unique = []
    suffix = Counter[str]()
    for name in labels:
        if name in suffix:
            while f"{name}-{suffix[name]}" in taken:
                suffix[name] += 1
            new = f"{name}-{suffix[name]}"
            taken.add(new)
        else:
            new = name
            suffix[name] = 1
        unique.append(new)
    return as_names(unique)


def quoted(text: object) -> str:
    """Short, on one line, and with no control character."""
    shown = str(text)
    if len(shown) > 40:
        shown = shown[:40] + "..."
    return repr(shown)


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = [quoted(name) for name in names]
    if len(shown) <= most:
        return ", ".join(shown)
    return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"


def examples(labels: Labels) -> str:
    spell = quoted if are_names(labels) else str
    shown = [spell(label) for label in labels[:3]]
    if len(labels) > 3:
        shown.append("...")
    return ", ".join(shown)


def complaint(value: float) -> str:
    """Why a number is no count."""
    if math.isnan(value):
        return "the count is missing (NaN)"
    if value < 0:
        return f"{value:g} is negative"
    if value > LARGEST_COUNT:
        return f"{value:g} is above the limit of {LARGEST_COUNT:,}"
    return f"{value} is not a whole number"


def are_counts(values: NDArray[Any]) -> NDArray[np.bool_]:
    return (values >= 0) & (values <= np.float64(LARGEST_COUNT)) & (values == np.floor(values))


class NotCounts(InputError):
    """A matrix holds a value that is no count."""


def _pandas() -> Any:
    """pandas, if the caller has imported it. If not, nothing here is of its types."""
    return sys.modules.get("pandas")


def _as_numbers(array: NDArray[Any], first: int) -> NDArray[Any]:
    if array.dtype.kind in "OUS":
        numbers = np.empty(array.shape)
        missing = getattr(_pandas(), "NA", None)
        for (i, j), value in np.ndenumerate(array):
            try:
                numbers[i, j] = math.nan if value is None or value is missing else float(value)
            except (TypeError, ValueError, OverflowError) as error:
                where = f"row {i + first}, column {j + first}"
                raise NotCounts(f"{where}: {quoted(value)} is not a count") from error
        return numbers
    if array.dtype.kind not in "biuf":
        raise InputError(f"counts must be real numbers, not {array.dtype}")
    native = array.dtype.newbyteorder("=")  # SciPy takes no other order, and no float16
    return array.astype(np.float32 if native == np.float16 else native, copy=False)


def _stored_entries(matrix: Any, first: int) -> sparse.coo_array:
    """Duplicates are kept apart, so that each is checked and no narrow type wraps."""
    if not sparse.issparse(matrix):
        if np.ma.is_masked(matrix):
            matrix = np.where(matrix.mask, None, matrix.data)
        matrix = np.asarray(matrix)
        require_shape(matrix.shape)
        return sparse.coo_array(_as_numbers(matrix, first))
    require_shape(matrix.shape)
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"counts must be real numbers, not {matrix.dtype}")
    try:
        if hasattr(matrix, "check_format"):  # SciPy's conversions trust the indices
            matrix = matrix.copy()
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # which it skips if there is no entry
                raise ValueError("its index pointers decrease")
        return sparse.coo_array(matrix)
    except ValueError as error:
        raise InputError(f"the sparse matrix is damaged: {error}") from None


def _look_scaled(cells: sparse.coo_array) -> bool:
    """Whether fractions are shares, rates per million or logarithms, and no estimates of counts."""
    values = cells.data[cells.data != 0]
    if len(values) >= 1000 and values.max() < 20 and are_counts(values).mean() < 0.001:
        return True
    for places in (cells.row, cells.col):
        sums = np.bincount(places, cells.data)
        sums = sums[sums > 0]
        if len(sums) > 1 and any(np.allclose(sums, total, 1e-3) for total in (1, 100, 1e4, 1e6)):
            return True
    return False


def rounding_advice(cells: sparse.coo_array) -> str:
    """For a file with fractions, of which none is negative."""
    if _look_scaled(cells):
        return _SCALED
    return "if these are estimated counts, as from salmon or RSEM, give --round"


def _rounded(cells: sparse.coo_array) -> sparse.coo_array:
    """Only what may be an estimate of a count. The rest stays, and is refused."""
    if cells.data.dtype.kind != "f" or are_counts(cells.data).all():
        return cells
    if not (cells.data >= 0).all() or _look_scaled(cells):
        return cells
    return sparse.coo_array((np.rint(cells.data), (cells.row, cells.col)), cells.shape)


def _require_counts(
    cells: sparse.coo_array, rows: Labels, columns: Labels, first: int, may_round: bool
) -> None:
    if are_whole_up_to(cells.data, LARGEST_COUNT):
        return
    bad = np.flatnonzero(~are_counts(cells.data))
    at = bad[np.lexsort((cells.col[bad], cells.row[bad]))[0]]
    places = []
    for axis, labels, i in (("row", rows, cells.row[at]), ("column", columns, cells.col[at])):
        name = f" ({quoted(labels[i])})" if are_names(labels) else ""
        places.append(f"{axis} {i + first}{name}")
    message = f"{', '.join(places)}: {complaint(float(cells.data[at]))}"
    if len(bad) > 1:
        message += f"; {len(bad):,} values are not counts"
    negative = cells.data[cells.data < 0]
    if negative.size and cells.data[at] > 0:
        message += f", and {complaint(float(negative[0]))}"
    if (negative != np.floor(negative)).any():
        message += f"; {_SCALED}"
    elif may_round and are_counts(np.floor(cells.data[bad])).all():
        message += f"; {rounding_advice(cells)}"
    raise NotCounts(message)


@np.errstate(invalid="ignore", over="ignore")  # at a NaN, which is then reported
def labelled(
    matrix: Any,
    rows: Labels | None = None,
    columns: Labels | None = None,
    *,
    first: int = 0,
    samples_in_rows: bool = True,
    rounded: bool | None = None,
) -> Dataset:
    """Checks a matrix, which is left as it is. Its rows and columns count from `first`.

    `rounded` is a file's --round, or None for a matrix that has no such flag.
    """
    cells = _stored_entries(matrix, first)
    if rounded:
        cells = _rounded(cells)
    rows = np.arange(cells.shape[0]) + first if rows is None else rows
    columns = np.arange(cells.shape[1]) + first if columns is None else columns
    if (len(rows), len(columns)) != cells.shape:
        raise InputError(
            f"a matrix of {cells.shape[0]:,} rows and {cells.shape[1]:,} columns has names for "
            f"{len(rows):,} and {len(columns):,}"
        )
    _require_counts(cells, rows, columns, first, rounded is not None)
    if cells.data.sum(dtype=float) > LARGEST_TOTAL:
        raise InputError(f"the counts add up to more than the limit of {LARGEST_TOTAL:,}")
    if samples_in_rows:
        return Dataset(SparseCounts.from_matrix(cells.T), rows, columns)
    return Dataset(SparseCounts.from_matrix(cells), columns, rows)


def _frame_matrix(frame: Any) -> Any:
    kinds = set(frame.dtypes)
    if kinds and all(isinstance(k, _pandas().SparseDtype) and k.fill_value == 0 for k in kinds):
        return frame.sparse.to_coo()
    return frame.to_numpy()


def _axis_names(axis: Any) -> Labels | None:
    """None for the numbers that pandas gives an axis without names."""
    return None if isinstance(axis, _pandas().RangeIndex) else as_names(axis)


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


def _kind_called(wanted: str, kinds: list[str]) -> str | None:
    for kind in kinds:
        if kind.lower() == wanted.lower():
            return kind
    if _GENES.fullmatch(wanted):
        return next(filter(_GENES.fullmatch, kinds), None)
    return None


def of_one_kind(data: Dataset, kinds: Labels | None, wanted: str | None) -> Dataset:
    """Keeps the `wanted` kind of feature, by default the genes. `kinds` is (V,)."""
    keeps_all = wanted is not None and wanted.lower() == "all"
    if kinds is None:
        if wanted is None or keeps_all:
            return data
        cause = "it gives its covariates no types, so --feature-type does not apply"
        raise NotApplicable(cause, "feature_type")
    sizes = Counter(kinds)
    if wanted is None or keeps_all:
        if len(sizes) == 1:
            return replace(data, feature_type=kinds[0])
        if keeps_all:
            return replace(data, feature_type="all")
    kind = _kind_called(wanted or "Gene Expression", list(sizes))
    if kind is None:
        cause = (
            f"it has no feature type {quoted(wanted)}" if wanted else "it mixes kinds of feature"
        )
        raise InputError(f"{cause}; choose with --feature-type: {listed(sizes)}, or 'all'")
    n_kept = sizes.pop(kind)
    if not sizes:
        return replace(data, feature_type=kind)
    others = ", ".join(f"{n:,} {quoted(other)}" for other, n in sizes.most_common(8))
    note = f"kept the {n_kept:,} features of type {quoted(kind)}, and not {others}"
    notes = (*data.notes, f"{note}; see --feature-type")
    return replace(keep_covariates(data, kinds == kind), feature_type=kind, notes=notes)


def kinds_in(features: Any) -> Labels | None:
    """From a data frame such as `var`. CELLxGENE's `feature_type` holds biotypes, not kinds."""
    for heading in features:
        if not _KIND_COLUMN.fullmatch(str(heading)):
            continue
        column = features[heading].astype(object)
        found = as_names(column.dropna().unique())
        genes = list(filter(_GENES.fullmatch, found))
        known = genes or any(map(_OTHER_KINDS.fullmatch, found)) or heading == "feature_types"
        if known and len(found) and not any(map(_BIOTYPE.fullmatch, found)):
            # A feature of no stated kind may be a gene, so it stays with them.
            return as_names(column.where(column.notna(), genes[0] if genes else "unknown"))
    return None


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
    return kinds_in(_pandas().DataFrame(column))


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
        if kind and asks_for_a_kind and not _kind_called(str(feature_type), [kind]):
            raise InputError(f"the Dataset was read with the feature type {quoted(kind)}")
        return source
    if feature_type not in (None, "all"):
        raise InputError(f"a feature type applies to AnnData, not to {type(source).__name__}")
    pd = _pandas()
    if pd and isinstance(source, pd.DataFrame):
        rows = _axis_names(source.index)
        columns = _axis_names(source.columns)
        return labelled(_frame_matrix(source), rows, columns)
    names = column_names(source)
    if names is not None and not _has(source, "__array__") and pd:
        source = pd.api.interchange.from_dataframe(source)
    return labelled(_in_memory(source), None, names)


def keep_covariates(data: Dataset, mask: NDArray[np.bool_]) -> Dataset:
    """Those that are kept, one at least, keep their labels."""
    counts = SparseCounts.from_matrix(data.counts.to_matrix()[np.flatnonzero(mask)])
    ids = None if data.covariate_ids is None else data.covariate_ids[mask]
    kept = replace(data, counts=counts, covariates=data.covariates[mask], covariate_ids=ids)
    places = np.flatnonzero(mask) if data.places is None else data.places[mask]
    return replace(kept, places=places, unfiltered=_source_ids(data))


def keep_frequent(data: Dataset, min_samples: int, max_share: float = 1.0) -> Dataset:
    """Keeps the covariates found in at least `min_samples` samples, and at most `max_share`."""
    found_in = np.bincount(data.counts.covariate, minlength=len(data.covariates))
    kept = (found_in >= min_samples) & (found_in / len(data.samples) <= max_share)
    if not found_in[kept].any():
        bounds = []
        if min_samples:
            bounds.append(f"{min_samples} samples or more")
        if max_share < 1:
            bounds.append(f"at most {max_share:g} of the samples")
        raise InputError(f"no covariate is found in {' and '.join(bounds)}")
    return keep_covariates(data, kept)
