"""Checks a matrix of counts. All input is turned from rows to V × J here."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..counts import SparseCounts, are_whole_up_to
from ..dataset import Dataset
from ..labels import Labels, are_names, quoted
from ..limits import LARGEST_COUNT, LARGEST_TOTAL, InputError, require_shape

_SCALED = "the values look scaled or normalised, and the model needs the raw counts"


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


def imported_pandas() -> Any:
    """pandas, if the caller has imported it. If not, nothing here is of its types."""
    return sys.modules.get("pandas")


def _as_numbers(array: NDArray[Any], first: int) -> NDArray[Any]:
    if array.dtype.kind in "OUS":
        numbers = np.empty(array.shape)
        missing = getattr(imported_pandas(), "NA", None)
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
