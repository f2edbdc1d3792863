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
_SYMBOL = re.compile(
    r"(external_)?(gene|feature|hgnc|mgi)?[ _.]?(symbol|(short_)?name)s?", re.IGNORECASE
)
_TYPE = re.compile(r"feature[ _.]?types?", re.IGNORECASE)
_NO_SYMBOL = re.compile(r"[0-9]+|chr\w+|protein_coding|\w*pseudogene|(lnc|linc|mi|misc_)RNA")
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
        if all(re.match(rf'("[^"]*"|ENS[\w.]+\d|[0-9]+){mark}', line) for line in seen):
            return mark
    return "," if ".csv" in path.name.lower() else "\t"


def _look(cell: str) -> str:
    return re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", re.sub("[0-9]+", "9", cell)))


def _has_header(rows: list[list[str]], sizes: tuple[int, ...]) -> bool:
    first = rows[0]
    if len(rows) - 1 not in sizes:
        return False
    if len(rows) not in sizes:  # then any line will do that is unlike the next
        unlike = len(first) != len(rows[1]) or _look(first[0]) != _look(rows[1][0])
        return unlike or bool(_HEADING.fullmatch(first[0]))
    if len(first) == len(rows[1]) - 1 or first[0] in ("", "V1", "0"):
        return first[0] != "0" or len(first) == 1
    numbered = all(re.search("[0-9]", row[0]) for row in rows[1:20])
    named = any(map(_HEADING.fullmatch, first[:2]))
    return (named or numbered) and not re.search("[0-9]", first[0])


def _columns(lines: list[str], path: Path, sizes: tuple[int, ...]) -> dict[str, list[str]]:
    """By heading, or else by number. Without the numbers of the rows that R and pandas add."""
    delimiter = _delimiter(lines, path)
    rows = [_cells(line, delimiter) for line in lines if line.strip()]
    if not rows:
        raise InputError("it holds no names")
    width = len(rows[-1])
    if rows[0][0] == "id" and len(rows) not in sizes and len(rows) + 4 in sizes:
        rows += [[name] for name in _HTSEQ_TALLIES]  # its matrix has them, and its list has not
    header = ([""] * width + (rows.pop(0) if _has_header(rows, sizes) else []))[-width:]
    columns = {
        name if name and name not in header[:i] else str(i): [
            "".join(row[i : i + 1]) for row in rows
        ]
        for i, name in enumerate(header)
    }
    numbers = next(iter(columns.values()))
    counting = any(numbers == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    if counting and width > 1 and not header[0]:
        del columns[next(iter(columns))]
    return columns


def _are_symbols(column: list[str]) -> bool:
    other = sum(bool(_NO_SYMBOL.fullmatch(cell)) for cell in column)
    return 2 * other < len(column) and (len(column) < 10 or 4 * len(set(column)) > len(column))


def _features(columns: dict[str, list[str]]) -> NameList:
    """Cell Ranger's columns are the id, the symbol and the type."""
    first, *others = columns.values()
    if len(others) > 1 and all(cell.isdigit() for column in others[:2] for cell in column):
        return NameList(as_names(map("{}:{}-{}".format, first, *others[:2])))  # BED
    if all(re.fullmatch("[VX]?[0-9]+", heading) for heading in columns):
        typed = [column for column in others[:2] if column[0] in _TYPES] or others[1:2]
        symbols = [one for one in others[:1] if one not in typed and _are_symbols(one)]
    else:
        typed = [column for heading, column in columns.items() if _TYPE.fullmatch(heading)]
        symbols = [column for heading, column in columns.items() if _SYMBOL.fullmatch(heading)]
    types = as_names(typed[0]) if typed else None
    if not symbols or symbols[0] == first:
        return NameList(as_names(first), types=types)
    names = (symbol or name for symbol, name in zip(symbols[0], first, strict=True))
    return NameList(as_names(names), as_names(first), types)


def read_name_list(path: Path, sizes: tuple[int, ...], features: bool, ask: Request) -> NameList:
    """One that should have one of these sizes. It may have a header, and further columns."""
    try:
        lines = _lines(path, read_bytes(path), replace(ask, notes=[]))
        columns = _columns(lines, path, sizes)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if features:
        return _features(columns)
    telling = [names for names in columns.values() if len(set(names)) == len(names)]
    best = [names for names in telling if not names[0].isdigit()] or telling or [*columns.values()]
    return NameList(as_names(best[0]))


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
