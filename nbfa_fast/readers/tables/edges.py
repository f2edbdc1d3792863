"""Whether a wide table has a header, and which columns name its rows.

Names may be numbers. Where the file does not show which they are, the reader asks, as a wrong guess
would add or drop counts in silence.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...labels import Labels, as_names, quoted
from ...limits import InputError
from ...spaces import clean_name
from ..names import COUNT, COVARIATE, is_tally, noun_in, role_of, words_in
from ..request import Request
from ..spelling import is_number, is_text, whole
from .body import Body
from .long import MAY_BE_LONG
from .rows import Table, length, mostly_text, usual_length

# So many counts are rarely all different.
_ROWS_OF_IDS = 30
_INTERVAL = ("#?(chr|chrom|chromosome|seqnames)", "(chrom)?start", "(chrom)?end|stop")


def _differ(names: Sequence[object] | Labels) -> bool:
    return len(set(names)) == len(names)


def _heads_names(heading: str) -> bool:
    if len(heading) == 1:
        return heading in "xX"  # as R calls a column that had no heading
    return noun_in(heading) not in (None, COUNT) or words_in(heading)[-1:] == ["id"]


def _like_ids(cells: Sequence[str] | Labels, largest_other: float) -> bool:
    """Whether numbers look less like counts than like a numbering, years or accession numbers."""
    if any(re.fullmatch("0[0-9]+", cell) for cell in cells):
        return True
    values = list(map(whole, cells))
    if len(values) < 2 or min(values) < 0 or not _differ(values):
        return False
    steps = {b - a for a, b in pairwise(values)}
    if steps == {1}:
        return values[0] == 0 or len(values) > 2 or values[0] > 3 * largest_other + 99
    return (len(values) > 3 and min(steps) > 0) or min(values) > 3 * largest_other + 99


def _has_header(table: Table) -> bool | None:
    """None if the first row leaves it in doubt."""
    (_, cells), *body = table.head
    first = [cell.strip() for cell in cells[: length(cells)]]
    corner = first[0]
    # Text above a column of text, such as a gene's symbol, shows nothing by itself.
    places = range(1, len(first), 1 + len(first) // 50)
    names = [first[i] for i in places if not mostly_text(body[:10], i)]
    named_rows = mostly_text(body, 0)
    n_text = sum(map(is_text, names))
    n_numbers = sum(map(is_number, names))
    below = [cells[0].strip() for _, cells in body]
    like_next = bool(body) and re.sub(r"\d", "", corner) == re.sub(r"\d", "", below[0])
    if is_tally(corner) or (named_rows and like_next and not n_text):
        return False
    if not (n_numbers or is_number(corner)):
        return True
    if n_text:
        return True if n_text + is_text(corner) > n_numbers or _heads_names(corner) else None
    is_short = bool(body) and len(cells) == len(body[0][1]) - 1
    if (is_short and named_rows) or (not corner and (named_rows or _differ(below))):
        return True
    largest = max((whole(cell) for _, cells in body for cell in cells[1:50]), default=0)
    if not is_number(corner):
        # `text,1,2` may well be a row among `image` and `audio`.
        among_words = corner.isalpha() and all(map(str.isalpha, below))
        is_sure = not among_words or role_of(corner) == COVARIATE
        numbered = _like_ids(names, largest) or not corner.isalpha()
        return True if _heads_names(corner) and is_sure and numbered and _differ(names) else None
    if is_short or table.first_is_quoted_apart or _like_ids([corner, *names], largest):
        return None
    return False


def header_and_width(table: Table, request: Request) -> tuple[list[str] | None, int]:
    line, cells = table.head[0]
    headed = _has_header(table) if request.header is None else request.header
    if headed is None:
        request.questions.append(f"line {line} may be a header or counts; give --header yes or no")
    elif not headed:
        return None, max(length(cells), usual_length(table.head))
    header = list(map(clean_name, cells[: length(cells)]))
    body = table.head[1:]
    width = max(len(header), min((length(cells) for _, cells in body), default=0))
    if len(header) == width - 1:
        lacks_corner = len(cells) < len(body[0][1]) or is_text(body[0][1][0])  # as R writes it
        if not lacks_corner and request.row_names is None:
            raise InputError("the header has one name too few; give --row-names yes or no")
        header = ["", *header] if lacks_corner or request.row_names else [*header, ""]
    if len(header) < width:
        raise InputError(f"line {line}: {len(header)} names head {width} columns")
    return header, width


def _holds_names(
    cells: Labels, heading: str | None, largest_other: float, request: Request
) -> bool:
    """Of a first column that is mostly numbers. `heading` is None if there is no header."""
    differ = _differ(cells)
    like_ids = _like_ids(cells, largest_other)
    many = differ and len(cells) >= _ROWS_OF_IDS
    labelled = heading is not None and _heads_names(heading)
    # `sample` and `id` may be words that were counted, which `Cell_Index` cannot be.
    is_word = heading is not None and heading.isalpha() and len(words_in(heading)) == 1
    if labelled and differ and (like_ids or many or not is_word or any(map(is_text, cells))):
        return True
    n_zeros = sum(whole(cell) == 0 for cell in cells)
    if like_ids or (many and not n_zeros) or (labelled and (n_zeros < 2 or not heading)):
        name = f" ({quoted(heading)})" if heading else ""
        request.questions.append(
            f"column 1{name} may be names or counts; give --row-names yes or no"
        )
        return True
    return False


def _interval(headings: Sequence[str] | Labels, places: list[int]) -> list[int]:
    """The columns of chromosome, start and end, if there are all three."""
    near = places[:12] + places[-12:]
    found = [[i for i in near if re.fullmatch(part, headings[i].lower())] for part in _INTERVAL]
    return [own[0] for own in found] if all(found) else []


def describing_columns(
    body: Body, header: list[str] | None, places: list[int], request: Request
) -> dict[int, Labels]:
    """Of the `places`: text, a place on a chromosome, or a first column of ids."""
    describes = body.text_columns()
    first, *others = places
    if others and describes[places].all():
        describes[others[-1]] = False  # there are no counts, and what should be one is reported
    if header and (interval := _interval(header, places)):
        starts, ends = body.numbers[body.codes[:, interval[1:]]].T
        if not ((ends < starts) | (ends == 0)).any():
            describes[[i for i in interval if header[i] not in request.keep]] = True
    counts = [i for i in others if not describes[i]]
    if request.row_names is not None:
        describes[first] = request.row_names
    elif counts and not describes[first]:
        cells = body.column(first)
        largest = np.nanmax(body.numbers[body.codes[:1000, counts[:1000]]], initial=0)
        # Counts do not stand before what describes the rows.
        no_counts = not cells.any() or (_differ(cells) and "0" not in cells[1:])
        leads_text = describes[others[0]] and no_counts
        heading = header[first] if header else None
        describes[first] = leads_text or _holds_names(cells, heading, largest, request)
    return {i: body.column(i) for i in places if describes[i]}


def _naming_columns(text: dict[int, Labels], headings: Labels) -> list[int]:
    """The first that tells the rows apart, or as many as do so together."""
    places = [i for i, cells in text.items() if len(set(cells)) > 1] or list(text)
    varied = [i for i in places if 2 * len(set(text[i])) > len(text[i])]
    # R and pandas put the numbers of the rows first, without a heading.
    if len(varied) > 1 and not headings[places[0]] and _like_ids(text[places[0]], np.inf):
        places = varied[1:]
    for i in places:
        # A gene's symbol may repeat, and is still its name.
        is_symbol = i in varied and noun_in(headings[i]) == COVARIATE
        if is_symbol or (_differ(text[i]) and (i == places[0] or _heads_names(headings[i]))):
            return [i]
    for last in range(2, min(len(places), 8) + 1):
        if _differ(list(zip(*(text[i] for i in places[:last]), strict=True))):
            return places[:last]
    return places[:1]


def row_names(
    text: dict[int, Labels], headings: Labels, n_counts: int, request: Request
) -> tuple[Labels | None, list[int]]:
    """The names, and those of the describing columns that gave them."""
    if not text:
        return None, []
    interval = _interval(headings, list(text))
    if interval and interval[0] == min(text):
        return as_names(map("{}:{}-{}".format, *(text[i] for i in interval))), interval
    all_recur = all(3 * len(set(cells)) <= 2 * len(cells) for cells in text.values())
    if len(text) > 1 and all_recur and n_counts <= 3 and not request.format:
        raise InputError(MAY_BE_LONG)
    naming = _naming_columns(text, headings)
    names = as_names(map("_".join, zip(*(text[i] for i in naming), strict=True)))
    for cells in text.values():  # a tally's name may stand in another column
        tallies = np.fromiter(map(is_tally, cells), bool)
        names[tallies] = cells[tallies]
    return names, naming
