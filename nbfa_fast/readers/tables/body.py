"""The body of a table. Each different cell is kept, and read as a number, only once."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nbfa_ref.types import Counts, Floats

from ...counts import offsets
from ...inputs.matrices import are_counts, rounding_advice
from ...labels import Labels, as_names, quoted
from ...limits import LARGEST_COUNT, InputError
from ...spaces import clean_name
from ..request import Request
from ..spelling import TWO_WAY, is_missing, number, why_no_count
from .rows import Row, Table, length

_ABSENT = "\0"  # a cell beyond the end of its row; no text holds this
_CELLS_AT_ONCE = 1000
_ENDS_EARLY = "the row ends early; is the file truncated?"


@dataclass(frozen=True)
class Body:
    table: Table
    lines: Counts  # (rows,)
    codes: NDArray[np.int32]  # (rows, columns) each cell's place in the three below
    strings: Labels
    numbers: Floats  # NaN where it is none
    is_text: NDArray[np.bool_]
    absent: int | None  # the code of a cell beyond the end of its row

    def column(self, i: int) -> Labels:
        return self.strings[self.codes[:, i]]

    def text_columns(self) -> NDArray[np.bool_]:
        """(columns,) whether each has more text than numbers."""
        votes = self.is_text.astype(np.int8) - ~np.isnan(self.numbers)
        return votes[self.codes].sum(axis=0) > 0

    def values(self, columns: list[int], request: Request) -> Floats:
        """`numbers`, with 1.000 and 1,000 read as the other cells of these columns show."""
        used = np.zeros(len(self.strings), bool)
        used[self.codes.take(columns, axis=1)] = True
        places = np.flatnonzero(used & ~np.isnan(self.numbers))
        two_way = [i for i in places if TWO_WAY.fullmatch(self.strings[i])]
        if not two_way:
            return self.numbers
        others = self.strings[np.setdiff1d(places, two_way)]
        scales = {}
        for mark in ".,":
            if any(cell.count(mark) > 1 for cell in others) or mark == self.table.delimiter:
                scales[mark] = 1000.0
            elif any(mark in cell for cell in others) or (request.round and mark == "."):
                scales[mark] = 1.0
            else:  # a program that writes decimals writes them on every number
                scales[mark] = np.nan if any(map(str.isdigit, others)) else 1.0
        values = self.numbers.copy()
        for i in two_way:
            values[i] = round(values[i] * scales[self.strings[i][-4]], 3)
        return values

    def matrix(self, columns: list[int], request: Request) -> sparse.csr_array:
        """(rows, columns) with NaN for a cell that is no number."""
        values = self.values(columns, request)
        codes = self.codes.take(columns, axis=1)
        is_entry = (values != 0)[codes]
        places = np.broadcast_to(np.arange(len(columns), dtype=np.int32), codes.shape)[is_entry]
        starts = offsets(is_entry.sum(axis=1))
        return sparse.csr_array((values[codes[is_entry]], places, starts), codes.shape)

    def require_counts(
        self, entries: sparse.coo_array, rows: Any, columns: Any, request: Request, hint: str = ""
    ) -> None:
        """`rows` and `columns` are the place in the table of each of the entries."""
        is_bad = ~are_counts(entries.data)
        is_amount = (entries.data >= 0) & (entries.data <= LARGEST_COUNT)
        if not is_bad.any() or (request.round and is_amount.all()):
            return
        first = np.argmax(is_bad) if is_amount.all() else np.argmin(is_amount)
        row = rows[first]
        column = columns[first]
        code = self.codes[row, column]
        cause = why_no_count(self.strings[code], entries.data[first])
        where = self.table.at(self.lines[row], column)
        if code == self.absent:
            raise InputError(f"{where}: {_ENDS_EARLY}")
        if not is_amount.all():
            raise InputError(f"{where}: {cause}{hint}")
        request.questions.append(f"{where}: {cause}{hint}; {rounding_advice(entries)}")


def _fitted(table: Table, row: Row, width: int) -> list[str]:
    """The cells of a row of another width. Its last ones may be left out if they are no counts."""
    line, cells = row
    size = length(cells)
    if size > width:
        found = quoted(cells[size - 1])
        raise InputError(f"{table.at(line, size - 1)}: {found} lies beyond the last column")
    if width - len(cells) > 20:
        raise InputError(f"{table.at(line, len(cells))}: {_ENDS_EARLY}")
    return cells[:width] + [_ABSENT] * (width - len(cells))


def read_body(table: Table, rows: Iterator[Row], width: int) -> Body:
    known: dict[str, int] = defaultdict(count().__next__)
    codes = array("i")
    lines = array("q")
    while batch := list(islice(rows, 1 + _CELLS_AT_ONCE // width)):
        fitted = [row[1] if len(row[1]) == width else _fitted(table, row, width) for row in batch]
        found = np.fromiter(map(known.__getitem__, chain.from_iterable(fitted)), np.int32)
        codes.frombytes(found.tobytes())
        lines.fromlist([line for line, _ in batch])
    if not lines:
        raise InputError("the matrix is empty: there is only a header")
    strings = as_names("" if cell == _ABSENT else clean_name(cell) for cell in known)
    numbers = np.fromiter(map(number, strings), float)
    is_text = np.isnan(numbers)
    is_text[is_text] = [not is_missing(cell) for cell in strings[is_text]]
    grid = np.frombuffer(codes, np.int32).reshape(-1, width)
    return Body(
        table=table,
        lines=np.frombuffer(lines, np.int64),
        codes=grid,
        strings=strings,
        numbers=numbers,
        is_text=is_text,
        absent=known.get(_ABSENT),
    )
