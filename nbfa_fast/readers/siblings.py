"""The files of names that lie beside a Matrix Market file, as Cell Ranger and GEO leave them."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..limits import InputError
from .content import PACKED_SUFFIX
from .name_lists import NameList, read_name_list
from .request import Grid, Request, listed

_SAMPLES, _COVARIATES, _ROWS, _COLUMNS = "samples", "covariates", "rows", "columns"
# The words by which a file's name says what it lists. The earlier, the surer.
_LISTS = {
    _SAMPLES: "barcode|cell|spot|obs|sample|document|doc",
    _COVARIATES: "feature|gene|peak|var|vocabulary|vocab|term|word",
    _ROWS: "row",
    _COLUMNS: "column|col",
}
_WORDS = [(kind, word) for kind, words in _LISTS.items() for word in words.split("|")]
_WORD = re.compile(rf"({'|'.join(word for _, word in _WORDS)})s?(names?|ids?|list|info)?")
_FILLER = re.compile(
    r"(count|umi|sparse|expr|expression)?s?(matrix|mat|mtx)?|names?|ids?|list|info|all|dge|x"
    r"|(meta)?(data)?|tsv|csv|txt|tab|bed|gz|bz2|xz|gse\d+"
)
_MATRIX = re.compile(rf"[^.].*\.mtx(\.txt)?{PACKED_SUFFIX}", re.IGNORECASE)
_LIST = re.compile(
    rf"[^.].*\.(tsv|csv|txt|tab|bed|mtx_rows|mtx_cols){PACKED_SUFFIX}", re.IGNORECASE
)
_CELL_RANGER = re.compile(r"(.*)matrix\.mtx(\.gz)?")


class _Sibling(NamedTuple):
    """The best comes first in their order."""

    distance: int  # 0 if it is named as the matrix is, 1 if it may serve several, or else 2
    rank: int
    size_of_name: int
    path: Path
    kind: str


def _words(path: Path) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", path.name).lower())


def _stem(words: list[str]) -> set[str]:
    """What tells one sample's files from another's."""
    return {word for word in words if not (_FILLER.fullmatch(word) or _WORD.fullmatch(word))}


def _matrices(paths: list[Path]) -> list[Path]:
    """Not the files that macOS names ._*, nor a packed copy of one that is also unpacked."""
    found = sorted(path for path in paths if _MATRIX.fullmatch(path.name))
    return [path for path in found if path.with_suffix("") not in found]


def matrix_in(folder: Path) -> Path:
    """Cell Ranger 2 keeps it one folder down, under the genome's name."""
    for pattern in ("*", "*/*"):
        found = _matrices(list(folder.glob(pattern)))
        found = [path for path in found if _CELL_RANGER.fullmatch(path.name)] or found
        if len(found) > 1:
            raise InputError(f"the folder holds {len(found)} matrices; name one, as {found[0]}")
        if found:
            return found[0]
    raise InputError("it is a folder, and holds no Matrix Market file (.mtx); name a file in it")


def _glued(words: list[str], own: list[str]) -> list[str]:
    """Parts S1barcodes, where the matrix is S1matrix."""
    prefixes = [word.removesuffix("matrix") for word in own if word.endswith("matrix")]
    for prefix in filter(None, prefixes):
        words = [
            part
            for w in words
            for part in ([prefix, w[len(prefix) :]] if w.startswith(prefix) else [w])
        ]
    return words


def _siblings(matrix: Path) -> list[_Sibling]:
    paths: list[Path] = []
    with suppress(OSError):
        paths = list(matrix.parent.iterdir())
    own = _words(matrix)
    stem = _stem(_glued(own, own))
    others = [_stem(_words(path)) for path in _matrices(paths) if _words(path)[: len(own)] != own]
    found = []
    for path in paths:
        if not _LIST.fullmatch(path.name) or _MATRIX.fullmatch(path.name) or path == matrix:
            continue
        words = _glued(_words(path), own)
        rest = list(words)
        for word in own:  # cells_x_genes.barcodes.txt lists neither cells nor genes
            if word in rest:
                rest.remove(word)
        said = [match[1] for word in rest if (match := _WORD.fullmatch(word))]
        its = _stem(words)
        distance = 0 if its == stem else 1 if its < stem else 2
        if said and path.is_file() and (distance < 2 or not others):
            rank = min(i for i, (_, word) in enumerate(_WORDS) if word in said)
            found.append(_Sibling(distance, rank, len(path.name), path, _WORDS[rank][0]))
    return sorted(found)


def _is_cell_rangers(matrix: Path, siblings: list[_Sibling]) -> bool:
    if not (match := _CELL_RANGER.fullmatch(matrix.name)):
        return False
    names = rf"{re.escape(match[1])}(barcodes|features|genes)\.tsv(\.gz)?"
    return any(re.fullmatch(names, one.path.name) for one in siblings)


def _best(
    siblings: list[_Sibling], shape: tuple[int, int], request: Request
) -> tuple[Path, NameList] | None:
    """Of those of one kind, the best that fits a side of the matrix."""
    misfits = []
    for one in [one for one in siblings if one.distance == siblings[0].distance][:4]:
        # Of two that only lie in the same folder, neither is surely the matrix's.
        rivals = {
            frozenset(_stem(_words(other.path))) for other in siblings if other.rank == one.rank
        }
        if one.distance == 2 and len(rivals) > 1:
            continue
        sizes = {_ROWS: shape[:1] * 2, _COLUMNS: shape[1:] * 2}.get(one.kind, shape)
        sure = one.distance == 0 and _WORDS[one.rank][1] in ("barcode", "feature", "gene")
        try:
            found = read_name_list(one.path, sizes, one.kind != _SAMPLES, request)
        except InputError:
            if sure:
                raise
            continue
        if len(found.names) in sizes:
            return one.path, found
        misfits.append((sure, f"{one.path.name!r} has names for {len(found.names):,}"))
    size = f"but the matrix has {shape[0]:,} rows and {shape[1]:,} columns"
    if misfits and misfits[0][0]:
        raise InputError(f"{misfits[0][1]}, {size}; --format mtx reads the matrix alone")
    request.notes.extend(f"{misfit}, {size}; it is not used" for _, misfit in misfits)
    return None


def _samples_in_rows(
    lengths: dict[str, int], shape: tuple[int, int], matrix: Path, usual: bool, request: Request
) -> bool:
    if len(lengths) == 2 and sorted(lengths.values()) != sorted(shape):
        raise InputError(
            f"a matrix of {shape[0]:,} rows and {shape[1]:,} columns has names for "
            f"{lengths[_COVARIATES]:,} and {lengths[_SAMPLES]:,}"
        )
    if shape[0] != shape[1]:
        return lengths.get(_SAMPLES) == shape[0] or lengths.get(_COVARIATES) == shape[1]
    if usual or request.samples_in or request.transpose:
        return not usual and request.samples_in == "rows"
    if "cells_x_" not in matrix.name:
        raise InputError(
            "the matrix is square, so its files of names do not show which way it lies; give "
            "--samples-in columns (as Cell Ranger has them) or --samples-in rows"
        )
    return True


def with_names(grid: Grid, matrix: Path, request: Request) -> Grid:
    """The lengths of the lists show which way the matrix lies."""
    siblings, shape = _siblings(matrix), grid.matrix.shape
    usual = _is_cell_rangers(matrix, siblings)
    found: dict[str, tuple[Path, NameList]] = {}
    for kinds in ((_SAMPLES, _COVARIATES), (_ROWS, _COLUMNS)):
        for kind in kinds if len(found) < 2 else ():
            if best := _best([one for one in siblings if one.kind == kind], shape, request):
                found[kind] = best
    lists = {kind: names for kind, (_, names) in found.items()}
    lengths = {kind: len(lists[kind].names) for kind in (_SAMPLES, _COVARIATES) if kind in lists}
    if usual and len(found) < 2:
        absent = "barcodes.tsv" if _COVARIATES in lengths else "features.tsv or genes.tsv"
        raise InputError(f"the 10x folder lacks {absent}; --format mtx reads the matrix alone")
    if not found:
        return replace(grid, transpose_swaps=False)
    if not usual:
        request.notes.append(
            f"the names are from {listed(path.name for path, _ in found.values())}"
        )
    in_rows = not lengths or _samples_in_rows(lengths, shape, matrix, usual, request)
    order = (_SAMPLES, _COVARIATES) if in_rows else (_COVARIATES, _SAMPLES)
    rows, columns = (
        lists.get(kind) or lists.get(side)
        for kind, side in zip(order, (_ROWS, _COLUMNS), strict=True)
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
