"""Cuts a table's text into rows, and finds where the table starts.

This uses the `csv` module and not pandas, which pads a short row and names no line in an error.
"""

import csv
import itertools
import re
from collections import Counter as Tally
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ...dataset import quoted
from ...limits import InputError
from ..content import Text
from ..request import Request
from ..spelling import Counter, code_of, is_number, is_text

# The layout is decided on this many rows, and on this many cells of each.
_HEAD_ROWS, SEEN_CELLS = 100, 50
_DELIMITERS = "\t;,| "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def length(self) -> int:
        """Up to the last cell that holds something."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1].strip()), 0)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells[:SEEN_CELLS] if cell.strip()]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.filled))


@dataclass(frozen=True)
class Table:
    """From the header, if there is one, down. Empty columns at the left are cut off."""

    head: list[Row]
    rest: Iterator[Row]
    delimiter: str | None
    margin: int
    first_is_quoted_apart: bool
    text: Text
    # The lines that hold nothing but separators, as far as `rest` has been read.
    empty_lines: list[int]

    def rows(self, skipped: int) -> Iterator[Row]:
        return itertools.chain(self.head[skipped:], self.rest)

    def counter(self, cells: list[str]) -> Counter:
        """`cells` are some of the counts. If none is a bare integer, 1.000 has decimals."""
        bare = any(cell.strip().isdigit() for cell in cells)
        marks = {} if bare else {".": "decimal", ",": "decimal"}
        return Counter(marks | ({",": "thousands"} if self.delimiter == "," else {}))

    def error(self, row: Row, column: int, cause: str) -> InputError:
        return InputError(f"line {row.line}, column {self.margin + column + 1}: {cause}")

    def require_width(self, row: Row, width: int, least: int | None = None) -> None:
        if len(row.cells) < (width if least is None else least):
            raise self.error(row, len(row.cells), "the row ends early; is the file truncated?")
        if row.length > width:
            found = quoted(row.cells[row.length - 1])
            raise self.error(row, row.length - 1, f"{found} lies beyond the last column")


def mostly_text(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return sum(map(is_text, cells)) > sum(map(is_number, cells))


def _rows(text: Text, delimiter: str | None, empty_lines: list[int]) -> Iterator[Row]:
    """Without empty rows and comments. Excel's #N/A and #DIV/0! are no comments."""
    given = map(str.strip, text.lines()) if delimiter == " " else text.lines()
    lines = ("" if i == 0 and _EXCEL_HINT.fullmatch(line) else line for i, line in enumerate(given))
    if delimiter is None:  # in a single column, pandas writes a missing value so
        lines = ("NaN" if line.strip() == '""' else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or "\t", skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            row = Row(reader.line_num, cells)
            length = row.length
            if delimiter == " " and cells[:1] == ["#"]:
                continue
            if length > 1 or (length == 1 and not re.match("#(?![A-Z/]{3})", cells[0])):
                yield row
            elif not length and (len(cells) > 1 or delimiter is None):
                empty_lines.append(row.line)
    except csv.Error as error:
        cause = f"a quotation mark is out of place, or the file is truncated ({str(error)!r})"
        raise InputError(f"line {reader.line_num}: {cause}") from None


def _merit(text: Text, delimiter: str, request: Request) -> tuple[int, ...]:
    """Names may hold another delimiter, and so may a decimal count. All 0 if it cannot be this."""
    rows: list[Row] = []
    with suppress(InputError):  # with the right delimiter, it is reported when the table is read
        rows.extend(itertools.islice(_rows(text, delimiter, []), _HEAD_ROWS))
    width = _usual_length(rows)
    if width < 2:
        return (0,)
    rows = rows[_n_titles(rows, request) :]
    header_fits = {0: 2, 1: 1}.get(width - rows[0].length, 0)
    n_counts = sum(code_of(cell) >= 0 for row in rows for cell in row.filled)
    numbered = 2 * sum(row.has_number for row in rows[1:]) >= len(rows[1:])
    return numbered, delimiter != " " and header_fits > 0, header_fits, n_counts


def _delimiter(text: Text, request: Request) -> str | None:
    """None for a single column."""
    if hint := _EXCEL_HINT.fullmatch(text.lines().readline()):
        return hint[1] if hint[1] in _DELIMITERS else ","
    start = "".join(itertools.islice(text.lines(), _HEAD_ROWS))
    merits = {d: _merit(text, d, request) for d in _DELIMITERS if d in start}
    if any(map(any, merits.values())):
        return max(merits, key=merits.__getitem__)
    return max("\t;,", key=start.count) if merits.keys() & set("\t;,") else None


def _usual_length(rows: list[Row]) -> int:
    lengths = Tally(row.length for row in rows if row.has_number)
    return max(lengths, key=lambda length: (lengths[length], length), default=1)


def _n_titles(head: list[Row], request: Request) -> int:
    """The rows above the table: those shorter than it, down to a row of names."""
    width = _usual_length(head)
    for i, row in enumerate(head[:-1] if request.header is not False else ()):
        names = not row.has_number and 2 * sum(map(is_text, row.filled)) > len(row.filled)
        if names and head[i + 1].has_number and row.length >= width - 1:
            return i
        if row.length >= width and not (len(row.filled) == 1 and names and width != 2):
            break
    # No such row: the header holds numbers, or there is none.
    for i, row in enumerate(head[:-1]):
        lone = row.length == 1 and is_text(row.cells[0])
        if not (lone and (width > 2 or (head[i + 1].length == 2 and not head[i + 1].cells[0]))):
            return i
    return len(head) - 1


def _without_margin(row: Row, margin: int) -> Row:
    if any(map(str.strip, row.cells[:margin])):
        raise InputError(f"line {row.line}: {quoted(row.filled[0])} lies left of the table")
    return Row(row.line, row.cells[margin:])


def _is_quoted_apart(text: Text, head: list[Row]) -> bool:
    """Whether the first row ends in a quoted number and the next does not, as R writes names."""
    ends = [row.line for row in head[:2]]
    lines = (
        line
        for n, line in enumerate(itertools.islice(text.lines(), ends[-1]), start=1)
        if n in ends
    )
    return [bool(re.search(r'"[0-9]+"$', line.rstrip())) for line in lines] == [True, False]


def open_table(text: Text, request: Request, delimiter: str | None = None) -> Table:
    delimiter = delimiter or _delimiter(text, request)
    empty_lines: list[int] = []
    rest = _rows(text, delimiter, empty_lines)
    head = list(itertools.islice(rest, _HEAD_ROWS))
    if not head:
        raise InputError("the matrix is empty: the file holds nothing")
    n_titles = _n_titles(head, request)
    if n_titles:
        skipped = ", ".join(quoted(" ".join(row.filled)) for row in head[:n_titles][:3])
        request.notes.append(f"skipped above the table: {skipped}" + ", ..." * (n_titles > 3))
    head = head[n_titles:]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell.strip()) for row in head)
    if margin:
        head = [_without_margin(row, margin) for row in head]
        rest = (_without_margin(row, margin) for row in rest)
    return Table(head, rest, delimiter, margin, _is_quoted_apart(text, head), text, empty_lines)
