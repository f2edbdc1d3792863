"""Reads counts from files. docs/formats.md has the formats and their rules."""

import os
from dataclasses import replace
from pathlib import Path

from ..dataset import Dataset, Labels, as_names, labelled, quoted
from ..limits import InputError
from .arrays import matlab_names
from .content import clean_name, decode, read_bytes
from .detection import TEXT_FORMATS, binary_format, read_any
from .long_table import LONG_TABLE
from .request import Grid, Request, SpareNames

__all__ = ["read_counts"]


def _vocabulary(path: Path, request: Request) -> Labels:
    try:
        raw = read_bytes(path)
        if binary_format(raw) == "MATLAB":
            return matlab_names(raw)
        notes: list[str] = []
        text = decode(raw, replace(request, notes=notes)).lines().read()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    request.notes.extend(f"{path.name}: {note}" for note in notes)
    return as_names(map(clean_name, text.rstrip().split("\n")))


def _named(data: Dataset, names: Labels, spare: SpareNames, request: Request) -> Dataset:
    n_covariates = data.counts.n_covariates
    sizes = f"the vocabulary has {len(names):,} names for {n_covariates:,} covariates"
    if len(names) < n_covariates or (len(names) > n_covariates and spare == "mistake"):
        raise InputError(sizes + "; is --transpose needed?" * (len(names) == len(data.samples)))
    if len(names) > n_covariates:
        request.notes.append(f"{sizes}: those from {quoted(names[n_covariates])} on are {spare}")
    names = names[:n_covariates] if spare == "unused" else names
    return replace(data, counts=replace(data.counts, n_covariates=len(names)), covariates=names)


def _read(path: Path, request: Request) -> tuple[Dataset, SpareNames]:
    found = read_any(path, request)
    spare: SpareNames = "mistake"
    if isinstance(found, Grid):
        in_rows, axes, kind = found.samples_in_rows != request.transpose, found.axes, found.kind
        labels = found.rows, found.columns
        data = labelled(found.matrix, *labels, first=found.first, samples_in_rows=in_rows)
        spare = found.spare_names if in_rows else spare
    else:
        in_rows, axes, kind, data = not request.transpose, ("obs", "var"), found.source, found
    if not data.counts.n_tokens:
        raise InputError("the matrix is empty: it holds no counts")
    samples, covariates = axes if in_rows else axes[::-1]
    source = f"{kind}: samples from {samples}, covariates from {covariates}"
    return replace(data, source=source), spare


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
) -> Dataset:
    """The counts in a file or a 10x folder. Each argument is the flag of `nbfa fit` of that name.

    Raises a ValueError of one line for a file that is malformed, ambiguous or not counts.
    """
    if format not in (None, *TEXT_FORMATS):
        raise InputError(f"format must be one of {', '.join(TEXT_FORMATS)}, got {format!r}")
    request = Request(
        format=format,
        transpose=transpose,
        variable=variable,
        layer=layer,
        encoding=encoding,
        header=header,
        row_names=row_names,
    )
    names = None if vocabulary is None else _vocabulary(Path(vocabulary), request)
    try:
        data, spare = _read(Path(path), request)
        if names is not None and data.source.startswith(LONG_TABLE):
            raise InputError("a long table names its covariates, so --vocabulary does not apply")
        data = data if names is None else _named(data, names, spare, request)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return replace(data, notes=tuple(request.notes))
