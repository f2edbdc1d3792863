"""Reads counts from files. docs/formats.md has the formats and their rules."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from ..dataset import Dataset, keep_covariates
from ..inputs.feature_kinds import of_one_kind
from ..inputs.matrices import labelled
from ..labels import Labels, are_names, quoted
from ..limits import InputError, NotApplicable
from .content import require_filled
from .detection import TEXT_FORMATS, read_any
from .name_lists import read_vocabulary
from .names import spelt_one_way, without_tallies
from .request import Grid, Named, Request, SpareNames
from .tables.dialects import STRANDS
from .tables.long import LONG_TABLE

__all__ = ["read_counts"]

_CHOICES = {
    "format": TEXT_FORMATS,
    "samples_in": ("rows", "columns"),
    "empty_rows": ("keep", "skip"),
    "first_id": (0, 1),
    "strand": STRANDS,
}
# Notes are stored and mailed, and a file's titles and headings may hold its maker's paths.
_FOLDERS = re.compile(r"(?<![\w.])(/|[A-Za-z]:[\\/])[^']*[\\/]")


def _named(data: Dataset, names: Labels, spare: SpareNames, request: Request) -> Dataset:
    if LONG_TABLE in data.source:
        raise InputError("a long table names its covariates, so --vocabulary does not apply")
    n_covariates = data.counts.n_covariates
    sizes = f"the vocabulary has {len(names):,} names for {n_covariates:,} covariates"
    if len(names) < n_covariates or (len(names) > n_covariates and spare == "mistake"):
        hint = "; is --transpose needed?" if len(names) == len(data.samples) else ""
        raise InputError(sizes + hint)
    if len(names) > n_covariates:
        request.notes.append(f"{sizes}: those from {quoted(names[n_covariates])} on are {spare}")
    names = names[:n_covariates] if spare == "unused" else names
    return replace(data, counts=replace(data.counts, n_covariates=len(names)), covariates=names)


def _checked(grid: Grid, vocabulary: Labels | None, request: Request) -> Dataset:
    if sparse.issparse(grid.matrix):
        require_filled(grid.matrix.shape, grid.matrix.nnz)
    in_rows = grid.lies_in_rows(request)
    as_shown = in_rows == grid.samples_in_rows
    if request.transpose and as_shown:
        request.notes.append("--transpose is not needed: the file shows which way it lies")
    data = labelled(
        grid.matrix,
        grid.rows,
        grid.columns,
        first=grid.first,
        samples_in_rows=in_rows,
        rounded=request.round,
    )
    samples, covariates = grid.axes if in_rows else grid.axes[::-1]
    source = f"{grid.kind}: samples from {samples}, covariates from {covariates}"
    ids = grid.feature_ids if as_shown else None
    data = replace(data, source=source, covariate_ids=ids, layer=grid.layer)
    if vocabulary is not None:
        data = _named(data, vocabulary, grid.spare_names if in_rows else "mistake", request)
    return of_one_kind(data, grid.feature_types if as_shown else None, request.feature_type)


def _read(path: Path, vocabulary: Labels | None, request: Request) -> Dataset:
    try:
        found = read_any(path, request)
    except NotApplicable:
        raise
    except InputError as error:
        request.questions.append(str(error))  # which a wrong guess at an answer may have caused
    if request.questions:
        raise InputError(". Also, ".join(request.questions))
    if isinstance(found, Grid):
        data = _checked(found, vocabulary, request)
    else:
        data = found if vocabulary is None else _named(found, vocabulary, "mistake", request)
    request.notes.extend(data.notes)
    if are_names(data.covariates):
        data = replace(data, covariates=spelt_one_way(data.covariates, request))
        stays = without_tallies(data.covariates, request)
        if stays.any() and not stays.all():
            data = keep_covariates(data, stays)
    if are_names(data.samples):
        data = replace(data, samples=spelt_one_way(data.samples, request))
    if not len(data.counts.count):
        raise InputError("the matrix is empty: it holds no counts")
    request.skip.require_used("--skip")
    request.keep.require_used("--keep")
    return replace(data, notes=tuple(_FOLDERS.sub(".../", note) for note in request.notes))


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
    strand: str | None = None,
    round: bool = False,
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
        strand=strand,
        round=round,
        skip=_patterns(skip),
        keep=_patterns(keep),
    )
    for option, choices in _CHOICES.items():
        given = getattr(request, option)
        if given not in (None, *choices):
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
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except NotApplicable as error:
        raise NotApplicable(f"{path}: {error}", error.option) from None
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
