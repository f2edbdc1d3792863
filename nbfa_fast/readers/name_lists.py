"""Files that name the rows or the columns of a matrix, one on each line."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..dataset import Labels, as_names
from ..limits import InputError
from ..spaces import clean_name
from .content import decode, read_bytes
from .matlab import is_matlab, matlab_names
from .request import Request

_HEADING = re.compile(
    r"x?|V1|0|index|names?|ids?|bc_wells|(cell|gene|feature|sample|peak|barcode|ensembl)s?"
    r"([ _.]?(id|name|symbol|barcode|short_name)s?)?|symbol|chr(om)?",
    re.IGNORECASE,
)
_SYMBOL = re.compile(r"(gene|feature)?[ _.]?(symbol|(short_)?name)s?", re.IGNORECASE)
_TYPE = re.compile(r"feature[ _.]?types?", re.IGNORECASE)
_TYPES = ("Gene Expression", "Antibody Capture", "Peaks", "CRISPR Guide Capture")
_HTSEQ_TALLIES = (
    "__no_feature",
    "__ambiguous",
    "__too_low_aQual",
    "__not_aligned",
    "__alignment_not_unique",
)


@dataclass(frozen=True)
class NameList:
    names: Labels
    ids: Labels | None = None  # if the names are symbols
    types: Labels | None = None


def _lines(path: Path, raw: bytes, request: Request) -> list[str]:
    notes: list[str] = []
    text = decode(raw, replace(request, notes=notes)).lines().read()
    request.notes.extend(f"{path.name}: {note}" for note in notes)
    return text.rstrip().split("\n")


def _cells(line: str, delimiter: str) -> list[str]:
    """Line by line, so that a stray quotation mark cannot swallow the next name."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, strict=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return list(map(clean_name, cells or line.split(delimiter)))


def _delimiter(lines: list[str], path: Path) -> str:
    seen = lines[1:][-20:] or lines
    if any("\t" in line.strip() for line in seen):
        return "\t"
    for mark in ",; ":
        if all(re.match(rf'("[^"]*"|ENS[\w.]+\d){mark}', line) for line in seen):
            return mark
    return "," if ".csv" in path.name.lower() else "\t"


def _columns(lines: list[str], path: Path, sizes: tuple[int, int]) -> dict[str, list[str]]:
    """By heading, or else by number. Without the numbers of the rows that R and pandas add."""
    delimiter = _delimiter(lines, path)
    rows = [_cells(line, delimiter) for line in lines if line.strip()]
    if not rows:
        raise InputError("it holds no names")
    width = len(rows[-1])
    if rows[0][0] == "id" and len(rows) not in sizes and len(rows) + 4 in sizes:
        rows += [[name] for name in _HTSEQ_TALLIES]  # its matrix has them, and its list has not
    like_header = len(rows[0]) == width - 1 or any(map(_HEADING.fullmatch, rows[0][:2]))
    # The first line of a list that fits the matrix is a name, unless the rest fits too.
    headed = (
        like_header
        and len(rows) - 1 in sizes
        and (
            len(rows) not in sizes
            or not any(character.isdigit() for character in rows[0][0].removeprefix("V1"))
        )
    )
    header = ([""] * width + rows.pop(0))[-width:] if headed else [""] * width
    columns = {
        name if name and name not in header[:i] else str(i): [
            "".join(row[i : i + 1]) for row in rows
        ]
        for i, name in enumerate(header)
    }
    numbers = next(iter(columns.values()))
    counting = any(numbers == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    if counting and width > 1 and not header[0] and (headed or delimiter != "\t"):
        del columns[next(iter(columns))]
    return columns


def _features(columns: dict[str, list[str]]) -> NameList:
    """Cell Ranger's columns are the id, the symbol and the type."""
    first, *others = columns.values()
    if len(others) > 1 and all(cell.isdigit() for column in others[:2] for cell in column):
        return NameList(as_names(map("{}:{}-{}".format, first, *others[:2])))  # BED
    if all(heading.isdigit() for heading in columns):
        typed = [column for column in others[:2] if column[0] in _TYPES] or others[1:2]
        symbols = [column for column in others[:1] if column not in typed]
        symbols = [column for column in symbols if not all(map(str.isdigit, column))]
    else:
        typed = [column for heading, column in columns.items() if _TYPE.fullmatch(heading)]
        symbols = [column for heading, column in columns.items() if _SYMBOL.fullmatch(heading)]
    types = as_names(typed[0]) if typed else None
    if not symbols or symbols[0] == first:
        return NameList(as_names(first), types=types)
    names = (symbol or name for symbol, name in zip(symbols[0], first, strict=True))
    return NameList(as_names(names), as_names(first), types)


def read_name_list(path: Path, sizes: tuple[int, int], features: bool, ask: Request) -> NameList:
    """One beside a matrix of these sizes. It may have a header, and further columns."""
    try:
        lines = _lines(path, read_bytes(path), replace(ask, notes=[]))
        columns = _columns(lines, path, sizes)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return _features(columns) if features else NameList(as_names(next(iter(columns.values()))))


def read_vocabulary(path: Path, request: Request) -> Labels:
    """A whole line is a name, as a word may be a comma or a quotation mark."""
    try:
        raw = read_bytes(path)
        if is_matlab(raw):
            return matlab_names(raw)
        names = list(map(clean_name, _lines(path, raw, request)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if all(re.fullmatch(r'"([^"]|"")*"', name) for name in names):
        names = [name[1:-1].replace('""', '"') for name in names]
    return as_names(names)
