"""Cuts a table's text into rows, and finds where the table starts.

This uses the `csv` module and not pandas, which pads a short row and names no line in an error.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

from ...labels import listed, quoted
from ...limits import InputError
from ..content import lines_of
from ..request import Request
from ..spelling import is_number, is_text

HEAD_ROWS = 100  # on which the layout is decided
_DELIMITERS = "\t;,| "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/]{3})|```")  # but not Excel's #N/A or #DIV/0!
_REMARK = re.compile("#[# ]")  # which may hold separators

Row = tuple[int, list[str]]  # the number of its line, and its cells


@dataclass(frozen=True)
class Table:
    """From the header, if there is one, down. Empty columns at the left are cut off."""

    head: list[Row]
    rest: Iterator[Row]
    delimiter: str | None
    margin: int
    first_is_quoted_apart: bool
    empty_lines: list[int]  # those that hold only separators, as far as `rest` has been read

    def rows(self, skipped: int) -> Iterator[Row]:
        return chain(self.head[skipped:], self.rest)

    def at(self, line: int, column: int) -> str:
        return f"line {line}, column {self.margin + column + 1}"


def length(cells: list[str]) -> int:
    """Up to the last cell that holds something."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def _n_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells if len(cells) < 50 else cells[:25] + cells[-25:]))


def usual_length(rows: list[Row]) -> int:
    lengths = Counter(length(cells) for _, cells in rows if _n_numbers(cells))
    return max(lengths, key=lambda one: (lengths[one], one), default=1)


def mostly_text(rows: list[Row], column: int) -> bool:
    own = [cells[column] for _, cells in rows if column < len(cells)]
    return sum(map(is_text, own)) > sum(map(is_number, own))


def _rows(text: bytes, delimiter: str | None, empty_lines: list[int]) -> Iterator[Row]:
    """Without empty rows and comments."""
    lines: Iterator[str] = lines_of(text)
    first = next(lines, "")
    lines = chain(["" if _EXCEL_HINT.fullmatch(first) else first], lines)
    if delimiter == " ":
        lines = ("" if line.startswith("# ") else line.strip() for line in lines)
    elif delimiter is None:  # in a single column, pandas writes a missing value so
        lines = ("NaN" if line.strip() == '""' else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or "\t", skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            size = 2 if len(cells) > 1 and cells[1].strip() else length(cells)
            if size > 1 or (size == 1 and not _COMMENT.match(cells[0])):
                yield reader.line_num, cells
            elif size == 0 and (len(cells) > 1 or delimiter is None):
                empty_lines.append(reader.line_num)
    except csv.Error as error:
        cause = f"a quotation mark is out of place, or the file is truncated ({str(error)!r})"
        raise InputError(f"line {reader.line_num}: {cause}") from None


def _n_titles(head: list[Row], request: Request) -> int:
    """The rows above the table. Of the full rows above its numbers, the most varied heads it."""
    width = usual_length(head)
    headers = {}
    for i, (_, cells) in enumerate(head):
        if length(cells) >= width and (_n_numbers(cells) or request.header is False):
            break
        is_lone_title = length(cells) == 1 and width > 1
        if is_lone_title and width == 2 and i + 1 < len(head):  # or else R's header
            below = head[i + 1][1]
            is_lone_title = not (below[0] and _n_numbers(below))
        if length(cells) >= width - 1 and not is_lone_title and request.header is not False:
            n_names = len(set(filter(is_text, cells[1:] if length(cells) >= width else cells)))
            headers[i] = (not cells[0].startswith("#"), n_names)
        elif _n_numbers(cells) and not is_text(cells[0]):
            break  # a short row of counts, which is reported later
    else:
        return 0
    if not headers and i and length(head[i - 1][1]) > 1 and not _REMARK.match(head[i - 1][1][0]):
        return i - 1  # a header with too few names, which is reported later
    return max(headers, key=headers.__getitem__, default=i)


def _merit(text: bytes, delimiter: str, request: Request) -> tuple[int, ...]:
    """Names may hold another delimiter, and so may a decimal count. All 0 if it cannot be this."""
    rows: list[Row] = []
    with suppress(InputError):  # with the right delimiter, it is reported when the table is read
        rows.extend(islice(_rows(text, delimiter, []), HEAD_ROWS))
    width = usual_length(rows)
    if width < 2:
        return (0,)
    rows = rows[_n_titles(rows, request) :]
    header_fits = {0: 2, 1: 1}.get(width - length(rows[0][1]), 0)
    numbers = [_n_numbers(cells) for _, cells in rows]
    has_numbers = 2 * sum(map(bool, numbers[1:])) >= len(rows) - 1
    return has_numbers, delimiter != " " and header_fits > 0, header_fits, sum(numbers)


def _delimiter(text: bytes, request: Request) -> str | None:
    """None for a single column."""
    if hint := _EXCEL_HINT.fullmatch(lines_of(text).readline()):
        return hint[1] if hint[1] in _DELIMITERS else ","
    start = "".join(islice(lines_of(text), HEAD_ROWS))
    merits = {mark: _merit(text, mark, request) for mark in _DELIMITERS if mark in start}
    if any(map(any, merits.values())):
        return max(merits, key=merits.__getitem__)
    return max("\t;,", key=start.count) if merits.keys() & set("\t;,") else None


def _without_margin(row: Row, margin: int) -> Row:
    line, cells = row
    if stray := "".join(cells[:margin]).strip():
        raise InputError(f"line {line}: {quoted(stray)} lies left of the table")
    return line, cells[margin:]


def _is_quoted_apart(text: bytes, head: list[Row]) -> bool:
    """Whether the first row ends in a quoted number and the next does not, as R writes names."""
    lines = list(islice(lines_of(text), head[:2][-1][0]))
    ends = [re.search(r'"\d+"\s*$', lines[line - 1][-40:]) for line, _ in head[:2]]
    return list(map(bool, ends)) == [True, False]


def open_table(text: bytes, request: Request, delimiter: str | None = None) -> Table:
    delimiter = delimiter or _delimiter(text, request)
    empty_lines: list[int] = []
    rest = _rows(text, delimiter, empty_lines)
    head = list(islice(rest, HEAD_ROWS))
    if not head:
        raise InputError("the matrix is empty: the file holds nothing")
    titles = head[: _n_titles(head, request)]
    head = head[len(titles) :]
    if titles:
        shown = (" ".join(filter(None, cells)) for _, cells in titles)
        request.notes.append(f"skipped above the table: {listed(shown, 3)}")
    if len(head) > 2 and not head[1][1][0] and not any(map(is_number, head[0][1] + head[1][1])):
        line, _ = head.pop(1)
        request.notes.append(f"skipped line {line}: it has no name and no number")
    margin = min(next(i for i, cell in enumerate(cells) if cell.strip()) for _, cells in head)
    if margin:
        head = [_without_margin(row, margin) for row in head]
        rest = (_without_margin(row, margin) for row in rest)
    return Table(head, rest, delimiter, margin, _is_quoted_apart(text, head), empty_lines)
