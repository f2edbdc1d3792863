"""Names a Matrix Market file from the lists beside it, whose lengths show which way it lies."""

import re
from dataclasses import replace
from pathlib import Path

from ..limits import InputError
from .name_lists import NameList, read_name_list
from .request import Grid, Request, listed
from .sibling_files import (
    BESIDE,
    CELL_RANGER,
    COLUMNS,
    COVARIATES,
    ROWS,
    SAMPLES,
    Sibling,
    siblings_of,
)
from .tables.headings import heads_genes

Shape = tuple[int, int]
_BARCODE = re.compile(r"(?<![A-Z])([ACGT]{12,40}(?![A-Z])|[ACGT]{4,40}-\d+$)")


def _is_cell_rangers(matrix: Path, siblings: list[Sibling]) -> bool:
    if not (match := CELL_RANGER.fullmatch(matrix.name)):
        return False
    names = rf"{re.escape(match[1])}(barcodes|features|genes)\.tsv(\.gz)?"
    return any(re.fullmatch(names, one.path.name) for one in siblings)


def _best(siblings: list[Sibling], shape: Shape, ask: Request) -> tuple[Sibling, NameList] | None:
    """Of those of one kind, the best that fits a side of the matrix."""
    misfits = []
    for one in [one for one in siblings if one.distance == siblings[0].distance][:4]:
        # Of two that only lie in the same folder, neither is surely the matrix's.
        rivals = {other.stem for other in siblings if other.rank == one.rank}
        if one.distance == BESIDE and len(rivals) > 1:
            continue
        sizes = {ROWS: (shape[0],), COLUMNS: (shape[1],)}.get(one.kind, shape)
        try:
            found = read_name_list(one.path, sizes, one.kind != SAMPLES, ask)
        except InputError:
            if one.is_sure:
                raise
            continue
        if len(found.names) in sizes:
            return one, found
        misfits.append((one, f"{one.path.name!r} has names for {len(found.names):,}"))
    size = f"but the matrix has {shape[0]:,} rows and {shape[1]:,} columns"
    if misfits and misfits[0][0].is_sure:
        raise InputError(f"{misfits[0][1]}, {size}; --format mtx reads the matrix alone")
    ask.notes.extend(f"{misfit}, {size}; it is not used" for _, misfit in misfits)
    return None


def _lists(siblings: list[Sibling], shape: Shape, request: Request) -> dict[str, NameList]:
    found: dict[str, tuple[Sibling, NameList]] = {}
    for kinds in ((SAMPLES, COVARIATES), (ROWS, COLUMNS)):
        for kind in kinds if len(found) < 2 else ():
            if best := _best([one for one in siblings if one.kind == kind], shape, request):
                found[kind] = best
    files = listed(one.path.name for one, _ in found.values())
    if len(found) == 1 and next(iter(found.values()))[0].distance == BESIDE:
        # Such as a list of stop words or marker genes.
        request.notes.append(f"{files} fits the matrix, but is named otherwise; see --vocabulary")
        return {}
    request.notes.extend([f"the names are from {files}"] * bool(found))
    return {kind: names for kind, (_, names) in found.items()}


def _by_their_names(lists: dict[str, NameList]) -> bool:
    """Whether the samples are the rows, from lists that say only which side they name."""
    rows, columns = lists.get(ROWS), lists.get(COLUMNS)
    genes = rows and heads_genes("", (rows.names if rows.ids is None else rows.ids)[0])
    return not (genes or (columns and _BARCODE.search(columns.names[0])))


def _samples_in_rows(
    lists: dict[str, NameList], shape: Shape, matrix: Path, usual: bool, request: Request
) -> bool:
    lengths = {kind: len(lists[kind].names) for kind in (SAMPLES, COVARIATES) if kind in lists}
    if not lengths:
        return _by_their_names(lists)
    if len(lengths) == 2 and sorted(lengths.values()) != sorted(shape):
        raise InputError(
            f"a matrix of {shape[0]:,} rows and {shape[1]:,} columns has names for "
            f"{lengths[COVARIATES]:,} and {lengths[SAMPLES]:,}"
        )
    if shape[0] != shape[1]:
        return lengths.get(SAMPLES) == shape[0] or lengths.get(COVARIATES) == shape[1]
    if usual or request.samples_in or request.transpose:
        return request.samples_in == "rows"
    if "cells_x_" not in matrix.name:
        raise InputError(
            "the matrix is square, so its files of names do not show which way it lies; give "
            "--samples-in columns (as Cell Ranger has them) or --samples-in rows"
        )
    return True


def with_names(grid: Grid, matrix: Path, request: Request) -> Grid:
    siblings, shape = siblings_of(matrix), grid.matrix.shape
    usual = _is_cell_rangers(matrix, siblings)
    lists = _lists(siblings, shape, replace(request, notes=[]) if usual else request)
    if usual and len(lists) < 2:
        absent = "barcodes.tsv" if COVARIATES in lists else "features.tsv or genes.tsv"
        raise InputError(f"the 10x folder lacks {absent}; --format mtx reads the matrix alone")
    in_rows = _samples_in_rows(lists, shape, matrix, usual, request)
    order = (SAMPLES, COVARIATES) if in_rows else (COVARIATES, SAMPLES)
    rows, columns = (
        lists.get(kind) or lists.get(side)
        for kind, side in zip(order, (ROWS, COLUMNS), strict=True)
    )
    features = columns if in_rows else rows
    return replace(
        grid,
        kind="10x folder" if usual else grid.kind,
        axes=("features", "barcodes") if usual and not in_rows else grid.axes,
        rows=rows.names if rows else None,
        columns=columns.names if columns else None,
        samples_in_rows=in_rows,
        transpose_swaps=usual,
        feature_ids=features.ids if features else None,
        feature_types=features.types if features else None,
    )
