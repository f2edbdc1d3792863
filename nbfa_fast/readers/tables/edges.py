"""Whether a wide table has a header, and whether it has row names.

Both may be numbers. Where the file does not show which they are, the reader asks, as a wrong guess
would add or drop counts in silence.
"""

import re
from itertools import pairwise

from ...dataset import quoted
from ...limits import InputError
from ..features import is_tally
from ..request import Request
from ..spelling import MISSING, code_of, is_number, is_text
from .headings import heads_annotation, heads_names
from .rows import SEEN_CELLS, Table, mostly_text

# So many counts are rarely all different.
_ROWS_OF_IDS = 30


def like_identifiers(cells: list[str], largest_other: int) -> bool:
    """Whether numbers look less like counts than like a numbering, years or accession numbers."""
    values = [code_of(cell) for cell in cells]
    if any(re.fullmatch("0[0-9]+", cell.strip()) for cell in cells):
        return True
    if len(values) < 2 or min(values) < 0 or len(set(values)) < len(values):
        return False
    steps = {b - a for a, b in pairwise(values)}
    numbering = steps == {1} and (values[0] == 0 or len(values) > 2)
    return numbering or (len(values) > 3 and min(steps) > 0) or min(values) > 3 * largest_other + 99


def _heads_numbered_columns(corner: str, names: list[str], table: Table, largest: int) -> bool:
    """A row such as `gene 1 2 3`. But `text` or `site` may be the name of a row, as others are."""
    if not heads_names(corner) or len(set(names)) < len(names):
        return False
    numbers = list(map(code_of, names))
    if min(numbers, default=0) > 3 * largest + 99 or not corner.isalpha():
        return True
    if corner.lower().endswith("id") and len(corner) > 2:
        return True
    words = all(row.cells[0].strip().isalpha() for row in table.head[1:])
    usual = corner.lower() in ("gene", "word", "term", "token", "species", "sample", "id")
    if corner.lower() == "text" or (words and not usual):
        return False
    # A few counts rise by chance.
    steps = {b - a for a, b in pairwise(numbers)}
    return like_identifiers(names, largest) and (steps == {1} or len(names) > 6 or "0" in names[0])


def has_header(table: Table, request: Request) -> bool:
    first, *others = table.head
    corner, *names = (cell.strip() for cell in first.cells[: min(first.length, SEEN_CELLS)])
    named_rows = any(is_text(row.cells[0]) for row in others)
    missing = len(names) > 1 and len(set(names)) == 1 and code_of(names[0]) == MISSING
    if missing and names[0] and named_rows:
        return False  # a first sample with no counts, which is then refused
    if is_tally(corner):
        return False
    short = bool(others) and len(first.cells) == len(others[0].cells) - 1
    if not first.has_number or (short and named_rows):
        return True
    # Text above a column of text, such as a gene's symbol, shows nothing.
    aside = {i: name for i, name in enumerate(names, 1) if mostly_text(others[:10], i)}
    for i, name in aside.items():
        recurs = any(row.cells[i : i + 1] == first.cells[i : i + 1] for row in others)
        usual = heads_annotation(name) or (heads_names(name) and heads_names(corner))
        if usual and name[:1].isalpha() and not recurs:
            return True
    names = [name for i, name in enumerate(names, 1) if i not in aside]
    n_text, n_numbers = (sum(map(kind, [corner, *names])) for kind in (is_text, is_number))
    if not n_numbers:
        return True
    if not corner:  # or else the first count is missing
        distinct = len({row.cells[0] for row in others}) == len(others)
        if named_rows or distinct or any(map(is_text, names)):
            return True
    elif any(map(is_text, names)):
        ordered = first.filled == sorted(set(first.filled))  # as CountVectorizer's 00, 10, abc
        if n_text > n_numbers or heads_names(corner) or (ordered and first.length > SEEN_CELLS):
            return True
    else:
        largest = max((code_of(c) for row in others for c in row.cells[1:SEEN_CELLS]), default=0)
        like_next = others and re.sub(r"\d", "", corner) == re.sub(r"\d", "", others[0].cells[0])
        numbers = names if is_text(corner) else [corner, *names]
        if is_text(corner) and not like_next:
            if _heads_numbered_columns(corner, names, table, largest):
                request.notes.append(f"line {first.line} is the header, though it holds numbers")
                return True
        elif not (short or table.first_is_quoted_apart or like_identifiers(numbers, largest)):
            return False
    raise InputError(f"line {first.line} may be a header or counts; give --header yes or no")


def has_row_names(cells: list[str], heading: str | None, largest_other: int) -> bool:
    """From the first column. `heading` is "" if the header has none for it."""
    n_text, n_numbers = sum(map(is_text, cells)), sum(map(is_number, cells))
    distinct = len(set(cells)) == len(cells)
    if n_text > n_numbers or (heading == "" and distinct):
        return True
    labelled = heading is not None and heads_names(heading)
    if (
        labelled
        and distinct
        and (n_text or len(cells) >= _ROWS_OF_IDS or like_identifiers(cells, largest_other))
    ):
        return True
    # Zeros that repeat are counts, even of a word such as "sample".
    doubtful = labelled and (heading == "" or sum(code_of(cell) == 0 for cell in cells) < 2)
    doubtful |= distinct and len(cells) >= _ROWS_OF_IDS and "0" not in cells
    if not (doubtful or like_identifiers(cells, largest_other)):
        return False
    name = f" ({quoted(heading)})" if heading else ""
    raise InputError(f"column 1{name} may be names or counts; give --row-names yes or no")
