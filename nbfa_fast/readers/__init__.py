"""Reads counts from files. docs/formats.md has the formats and their rules."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from ..dataset import Dataset, Labels, are_names, labelled, of_one_kind, quoted
from ..limits import InputError
from .content import require_filled
from .detection import TEXT_FORMATS, read_any
from .features import without_tallies
from .name_lists import read_vocabulary
from .names import spelt_one_way
from .request import Grid, Named, Request, SpareNames
from .tables.long import LONG_TABLE

__all__ = ["read_counts"]

_CHOICES = {
    "format": TEXT_FORMATS,
    "samples_in": ("rows", "columns"),
    "empty_rows": ("keep", "skip"),
    "first_id": (0, 1),
}


def _named(data: Dataset, names: Labels, spare: SpareNames, request: Request) -> Dataset:
    if LONG_TABLE in data.source:
        raise InputError("a long table names its covariates, so --vocabulary does not apply")
    n_covariates = data.counts.n_covariates
    sizes = f"the vocabulary has {len(names):,} names for {n_covariates:,} covariates"
    if len(names) < n_covariates or (len(names) > n_covariates and spare == "mistake"):
        raise InputError(sizes + "; is --transpose needed?" * (len(names) == len(data.samples)))
    if len(names) > n_covariates:
        request.notes.append(f"{sizes}: those from {quoted(names[n_covariates])} on are {spare}")
    names = names[:n_covariates] if spare == "unused" else names
    return replace(data, counts=replace(data.counts, n_covariates=len(names)), covariates=names)


def _checked(grid: Grid, in_rows: bool, request: Request) -> Dataset:
    if sparse.issparse(grid.matrix):
        require_filled(grid.matrix.shape, grid.matrix.nnz)
    if request.transpose and in_rows == grid.samples_in_rows:
        request.notes.append("--transpose is not needed: the file shows which way it lies")
    if grid.genes_in_rows and in_rows and not request.samples_in:
        request.notes.append("the rows look like genes or taxa; if they are, give --transpose")
    data = labelled(grid.matrix, grid.rows, grid.columns, first=grid.first, samples_in_rows=in_rows)
    ids = grid.feature_ids if in_rows == grid.samples_in_rows else None
    return replace(data, source=grid.kind, covariate_ids=ids)


def _read(path: Path, vocabulary: Labels | None, request: Request) -> Dataset:
    found = read_any(path, request)
    spare: SpareNames = "mistake"
    if isinstance(found, Grid):
        in_rows, axes = found.lies_in_rows(request), found.axes
        data = _checked(found, in_rows, request)
        spare = found.spare_names if in_rows else spare
    else:
        data, in_rows, axes = found.data, found.samples_in_rows, ("obs", "var")
    samples, covariates = axes if in_rows else axes[::-1]
    data = replace(
        data, source=f"{data.source}: samples from {samples}, covariates from {covariates}"
    )
    data = data if vocabulary is None else _named(data, vocabulary, spare, request)
    if isinstance(found, Grid):
        types = found.feature_types if in_rows == found.samples_in_rows else None
        data = of_one_kind(data, types, request.feature_type)
    request.notes.extend(data.notes)
    data = without_tallies(data, request)
    if not len(data.counts.count):
        raise InputError("the matrix is empty: it holds no counts")
    request.skip.require_used("--skip")
    request.keep.require_used("--keep")
    names = {"samples": data.samples, "covariates": data.covariates}
    names = {axis: spelt_one_way(own, request) for axis, own in names.items() if are_names(own)}
    return replace(data, notes=tuple(request.notes), **names)  # type: ignore[arg-type]


def _patterns(given: str | Sequence[str]) -> Named:
    return Named([given] if isinstance(given, str) else list(map(str, given)))


def read_counts(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    transpose: bool = False,
    variable: str | None = None,
    layer: str | None = None,
    vocabulary: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    samples_in: str | None = None,
    sheet: str | None = None,
    skip: str | Sequence[str] = (),
    keep: str | Sequence[str] = (),
    empty_rows: str | None = None,
    first_id: int | None = None,
    feature_type: str | None = None,
) -> Dataset:
    """The counts in a file or a 10x folder. Each argument is the flag of `nbfa fit` of that name.

    Raises a ValueError of one line for a file that is malformed, ambiguous or not counts.
    """
    request = Request(
        format=format,
        transpose=transpose,
        samples_in=samples_in,
        variable=variable,
        layer=layer,
        sheet=sheet,
        encoding=encoding,
        header=header,
        row_names=row_names,
        empty_rows=empty_rows,
        first_id={"0": 0, "1": 1}.get(str(first_id), first_id),
        feature_type=feature_type,
        skip=_patterns(skip),
        keep=_patterns(keep),
    )
    for option, choices in _CHOICES.items():
        if (given := getattr(request, option)) not in (None, *choices):
            raise InputError(
                f"{option} must be one of {', '.join(map(str, choices))}, got {given!r}"
            )
    if transpose and samples_in:
        raise InputError(
            "--samples-in says which way the file lies, so --transpose cannot; give one"
        )
    names = None if vocabulary is None else read_vocabulary(Path(vocabulary), request)
    request = replace(request, vocabulary_size=None if names is None else len(names))
    try:
        return _read(Path(path), names, request)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
