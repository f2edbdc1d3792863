"""Names a Matrix Market file from the lists beside it, whose lengths show which way it lies."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..labels import listed, quoted
from ..limits import InputError
from .content import PACKED_SUFFIX, unpacked_suffix
from .name_lists import NameList, read_name_list
from .names import COVARIATE, SAMPLE, words_in
from .orientation import samples_in_rows
from .request import Grid, Request

ROW = "row"
COLUMN = "column"
# The words by which a file's name says what it lists. The earlier, the surer.
_SIDES = dict.fromkeys(("barcode", "cell", "spot", "obs", "sample", "document", "doc"), SAMPLE)
_SIDES |= dict.fromkeys(("feature", "gene", "peak", "var", "vocabulary", "vocab"), COVARIATE)
_SIDES |= {"term": COVARIATE, "word": COVARIATE, "row": ROW, "column": COLUMN, "col": COLUMN}
_WORD = re.compile(rf"({'|'.join(_SIDES)})s?(names?|ids?|list|info|data)?")
# These are long enough to be found where they are glued to others, as in WTbarcodes1.
_GLUED = re.compile(r"((barcode|feature|gene|cell|count|symbol|(row|col)name)s?(names?)?|matrix)")
_FILLER = re.compile(
    r"(count|umi|sparse|expr|expression)?s?(matrix|mat|mtx)?|(name|id|symbol)s?|list|info|all|dge"
    r"|x|by|anno(tate|tations?)?|(meta)?(data)?|tsv|csv|txt|tab|bed|gz|bz2|xz|gse\d+"
)
_MATRIX = re.compile(rf"[^.].*\.mtx(\.txt)?{PACKED_SUFFIX}", re.IGNORECASE)
_TEXT_SUFFIX = re.compile(rf"|\.(tsv|csv|txt|tab|bed|list|(mtx_)?{_WORD.pattern})")
_CELL_RANGER = re.compile(r"(.*)matrix\.mtx(\.gz)?")
_ALIKE, _PARTLY, _OTHERWISE = range(3)  # how a list is named, against the matrix
_ALONE = "--format mtx reads the matrix alone"


class Sibling(NamedTuple):
    """The best comes first in their order."""

    distance: int
    rank: int
    size_of_name: int
    path: Path
    word: str


def _name_parts(path: Path) -> tuple[Counter[str], frozenset[str]]:
    """The words that say what it lists, and those that tell one sample's files from another's."""
    words = _GLUED.sub(r" \1 ", " ".join(words_in(path.name))).split()
    said = Counter(match[1] for match in map(_WORD.fullmatch, words) if match)
    return said, frozenset(w for w in words if not (_FILLER.fullmatch(w) or _WORD.fullmatch(w)))


def _matrices(paths: Iterable[Path]) -> list[Path]:
    """Not the files that macOS names ._*, nor a packed copy of one that is also unpacked."""
    found = sorted(path for path in paths if _MATRIX.fullmatch(path.name))
    return [path for path in found if path.with_suffix("") not in found]


def matrix_in(folder: Path) -> Path:
    """Cell Ranger 2 keeps it one folder down, under the genome's name."""
    found = _matrices(folder.glob("*")) or _matrices(folder.glob("*/*"))
    found = [path for path in found if _CELL_RANGER.fullmatch(path.name)] or found
    if len(found) > 1:
        raise InputError(f"the folder holds {len(found)} matrices; name one, as {str(found[0])!r}")
    if not found:
        raise InputError(
            "it is a folder, and holds no Matrix Market file (.mtx); name a file in it"
        )
    return found[0]


def _siblings(matrix: Path) -> list[Sibling]:
    paths = list(matrix.parent.glob("[!.]*"))
    own_words, stem = _name_parts(matrix)
    others = {_name_parts(path)[1] for path in _matrices(paths)} - {stem}
    found = []
    for path in paths:
        said, its = _name_parts(path)
        if len(said) > 1:  # cells_x_genes.barcodes.txt lists neither cells nor genes
            said -= own_words
        is_text = _TEXT_SUFFIX.fullmatch(unpacked_suffix(path)) and not _MATRIX.fullmatch(path.name)
        if not (said and is_text and path != matrix and path.is_file()):
            continue
        if its == stem:
            distance = _ALIKE
        elif its < stem or (stem and stem < its and not any(other <= its for other in others)):
            distance = _PARTLY
        elif not any(other <= its or its <= other for other in others):
            distance = _OTHERWISE
        else:
            continue  # it is named after another matrix
        rank, word = next((i, word) for i, word in enumerate(_SIDES) if word in said)
        found.append(Sibling(distance, rank, len(path.name), path, word))
    return sorted(found)


def _best(
    own: list[Sibling], sizes: tuple[int, ...], shape: str, request: Request
) -> tuple[Sibling, NameList] | None:
    """Of the lists for one side, the best that has one of these sizes."""
    for one in [one for one in own if one.distance == own[0].distance][:4]:
        rivals = {_name_parts(other.path)[1] for other in own if other.word == one.word}
        if one.distance == _OTHERWISE and len(rivals) > 1:
            continue
        try:
            names = read_name_list(one.path, sizes, _SIDES[one.word] != SAMPLE, request)
            if len(names.names) in sizes:
                return one, names
            misfit = f"has names for {len(names.names):,}, but the matrix has {shape}"
        except InputError as error:
            misfit = f"cannot be read: {error}"
        if one == own[0] and one.distance == _ALIKE and one.word in ("barcode", "feature", "gene"):
            raise InputError(f"{quoted(one.path.name)} {misfit}; {_ALONE}")
        request.notes.append(f"{quoted(one.path.name)} {misfit}; it is not used")
    return None


def _lists(
    siblings: list[Sibling], shape: tuple[int, int], request: Request
) -> dict[str, NameList]:
    sizes = {SAMPLE: shape, COVARIATE: shape, ROW: shape[:1], COLUMN: shape[1:]}
    found = {}
    for side in sizes:
        own = [one for one in siblings if _SIDES[one.word] == side]
        best = _best(own, sizes[side], f"{shape[0]:,} rows and {shape[1]:,} columns", request)
        if best:
            found[side] = best
        if found.keys() >= {SAMPLE, COVARIATE}:
            break
    files = listed(one.path.name for one, _ in found.values())
    if [one.distance for one, _ in found.values()] == [_OTHERWISE]:  # such as a list of stop words
        request.notes.append(f"{files} fits the matrix, but is named otherwise; see --vocabulary")
        return {}
    if found:
        request.notes.append(f"the names are from {files}")
    return {side: names for side, (_, names) in found.items()}


def _in_rows(lists: dict[str, NameList], shape: tuple[int, int], request: Request) -> bool | None:
    """Whether the samples are the rows. None if the matrix is square, and does not tell."""
    lengths = {side: len(lists[side].names) for side in (SAMPLE, COVARIATE) if side in lists}
    if not lengths:
        names = {side: one.names if one.ids is None else one.ids for side, one in lists.items()}
        return samples_in_rows("", names.get(ROW), names.get(COLUMN), request)
    if len(lengths) == 2 and sorted(lengths.values()) != sorted(shape):
        raise InputError(
            f"a matrix of {shape[0]:,} rows and {shape[1]:,} columns has names for "
            f"{lengths[COVARIATE]:,} and {lengths[SAMPLE]:,}"
        )
    if shape[0] == shape[1]:
        return None
    return lengths.get(SAMPLE) == shape[0] or lengths.get(COVARIATE) == shape[1]


def with_names(grid: Grid, matrix: Path, request: Request) -> Grid:
    siblings = _siblings(matrix)
    prefix = _CELL_RANGER.fullmatch(matrix.name)
    own_names = prefix and rf"{re.escape(prefix[1])}(barcodes|features|genes)\.tsv(\.gz)?"
    is_10x = any(own_names and re.fullmatch(own_names, one.path.name) for one in siblings)
    lists = _lists(siblings, grid.matrix.shape, replace(request, notes=[]) if is_10x else request)
    if is_10x and len(lists) < 2:
        absent = "barcodes.tsv" if COVARIATE in lists else "features.tsv or genes.tsv"
        raise InputError(f"the 10x folder lacks {absent}; {_ALONE}")
    in_rows = _in_rows(lists, grid.matrix.shape, request)
    if in_rows is None:
        if is_10x or request.samples_in or request.transpose:
            in_rows = request.samples_in == "rows"
        elif "cells_x_" in matrix.name:
            in_rows = True
        else:
            raise InputError(
                "the matrix is square, so its files of names do not show which way it lies; give "
                "--samples-in columns (as Cell Ranger has them) or --samples-in rows"
            )
    rows = lists.get(SAMPLE if in_rows else COVARIATE) or lists.get(ROW)
    columns = lists.get(COVARIATE if in_rows else SAMPLE) or lists.get(COLUMN)
    features = columns if in_rows else rows
    return replace(
        grid,
        kind="10x folder" if is_10x else grid.kind,
        axes=("features", "barcodes") if is_10x and not in_rows else grid.axes,
        rows=rows.names if rows else None,
        columns=columns.names if columns else None,
        samples_in_rows=in_rows,
        transpose_swaps=is_10x,
        feature_ids=features.ids if features else None,
        feature_types=features.types if features else None,
    )
