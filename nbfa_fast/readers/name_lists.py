"""Files that name the rows or the columns of a matrix, one on each line."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..labels import Labels, as_names, quoted
from ..limits import InputError
from ..spaces import clean_name
from .content import as_utf8, lines_of, read_bytes
from .matlab import is_matlab, matlab_names
from .names import HTSEQ_TALLIES, mostly, role_of, words_in
from .request import Request

_KINDS = "(?i)gene expression|.* capture|peaks|custom|gex|adt"
_NO_SYMBOL = r"[0-9]+|chr\w+|protein_coding|\w*pseudogene|(lnc|linc|mi|misc_)RNA"


@dataclass(frozen=True)
class NameList:
    names: Labels
    ids: Labels | None = None  # if the names are symbols
    types: Labels | None = None


def _lines(path: Path, raw: bytes, request: Request) -> list[str]:
    notes: list[str] = []
    text = as_utf8(raw, replace(request, notes=notes))
    request.notes.extend(f"{quoted(path.name)}: {note}" for note in notes)
    return lines_of(text).read().rstrip().split("\n")


def _cells(line: str, delimiter: str) -> list[str]:
    """Line by line, so that a stray quotation mark cannot swallow the next name."""
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, strict=True))
    return list(map(clean_name, cells))


def _delimiter(lines: list[str], path: Path) -> str:
    seen = lines[1:][-20:] or lines
    if any("\t" in line.strip() for line in seen):
        return "\t"
    for mark in ",; ":
        if all(re.match(rf'("[^"]*"|ENS[\w.]+\d|[0-9]+){mark}', line) for line in seen):
            return mark
    return "," if ".csv" in path.name.lower() else "\t"


def _has_header(rows: list[list[str]], sizes: tuple[int, ...]) -> bool:
    """The list's length shows it, unless that fits a side both with and without the first line."""
    if len(rows) - 1 not in sizes:
        return False
    first, second = rows[:2]
    if len(first) != len(second) or first[0] in ("", "V1") or first == ["0"]:
        return True
    if re.search(r"\d", first[0]):
        return False
    is_heading = any(len(cell) > 1 and role_of(cell) for cell in first[:2]) or first[0] == "x"
    return is_heading or all(re.search(r"\d", row[0]) for row in rows[1:20])


def _features(columns: list[Labels], header: list[str]) -> NameList:
    """Cell Ranger's columns are the id, the symbol and the type."""
    first, *others = columns
    if len(others) > 1 and all(mostly("[0-9]+", column) for column in others[:2]):
        return NameList(as_names(map("{}:{}-{}".format, first, *others[:2])))  # BED
    types = next((column for column in others if mostly(_KINDS, column)), None)
    if all(re.fullmatch("[VX]?[0-9]*", heading) for heading in header):
        symbols = [one for one in others[:1] if one is not types and not mostly(_NO_SYMBOL, one)]
        symbols = [one for one in symbols if len(one) < 10 or 4 * len(set(one)) > len(one)]
    else:
        named = zip(header[1:], others, strict=True)
        symbols = [one for name, one in named if {"name", "symbol"} & set(words_in(name))]
    if not symbols:
        return NameList(first, types=types)
    names = (symbol or name for symbol, name in zip(symbols[0], first, strict=True))
    return NameList(as_names(names), first, types)


def read_name_list(
    path: Path, sizes: tuple[int, ...], features: bool, request: Request
) -> NameList:
    """One that should have one of these sizes. It may have a header, and further columns."""
    lines = _lines(path, read_bytes(path), request)
    delimiter = _delimiter(lines, path)
    rows = [_cells(line, delimiter) for line in lines if line.strip()]
    if not rows:
        raise InputError("it holds no names")
    width = min(len(rows[-1]), 50)
    if rows[0][0] == "id" and len(rows) not in sizes and len(rows) + 4 in sizes:
        rows += [[name] for name in HTSEQ_TALLIES]  # HTSeq's matrix has them, and its list has not
    header = rows.pop(0)[:width] if _has_header(rows, sizes) else []
    header = [""] * (width - len(header)) + header  # R leaves out the corner
    columns = [as_names(row[i] if i < len(row) else "" for row in rows) for i in range(width)]
    # R and pandas put the numbers of the rows first.
    numberings = ([str(i + start) for i in range(len(rows))] for start in (0, 1))
    if width > 1 and not header[0] and list(columns[0]) in numberings:
        del columns[0], header[0]
    if features:
        return _features(columns, header)
    telling = [names for names in columns if len(set(names)) == len(names)]
    best = [names for names in telling if not names[0].isdigit()] or telling or columns
    return NameList(best[0])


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
