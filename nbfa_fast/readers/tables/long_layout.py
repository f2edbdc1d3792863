"""Whether a table has a row for each count, and which are its three columns."""

from typing import NamedTuple

from ...limits import InputError
from ..request import Request, listed
from ..spelling import code_of, is_number, is_text
from .headings import COUNT, COVARIATE, SAMPLE, describes_a_gene, heads_annotation, role_of
from .rows import SEEN_CELLS, Row, Table, mostly_text

MAY_BE_LONG = (
    "its columns may be covariates, or sample, covariate and count; "
    "give --format wide or --format long"
)


class Layout(NamedTuple):
    """The columns count from the left of the table."""

    header: list[str] | None
    width: int
    sample: int
    covariate: int
    count_column: int


def _could_be_triples(rows: list[Row], columns: list[int]) -> bool:
    """Whether three numeric columns repeat their first, but never their first two."""
    triples = [[row.cells[i] for i in columns] for row in rows if len(row.cells) > max(columns)]
    distinct_pairs = len({(a, b) for a, b, _ in triples}) == len(triples)
    repeats = len({a for a, _, _ in triples}) < len(triples)
    return distinct_pairs and repeats and all(code_of(count) > 0 for *_, count in triples)


def _among_other_columns(table: Table, request: Request) -> Layout | None:
    """Only a header that names each of the three once picks them out of more."""
    first, body = table.head[0], table.head[1:]
    heading = [cell.strip() for cell in first.cells[: first.length]]
    if not body or len(body[0].cells) > len(first.cells) or len(heading) > SEEN_CELLS:
        return None
    roles = [None if name in request.skip else role_of(name) for name in heading]
    if sum(len(name) == 1 for name in heading) > 4 and request.format is None:
        return None  # i, j and n are then letters of the alphabet
    if request.header is False or any(roles.count(r) != 1 for r in (SAMPLE, COVARIATE, COUNT)):
        return None
    used = [roles.index(role) for role in (SAMPLE, COVARIATE, COUNT)]
    if not (request.format == "long" or mostly_text(body, max(used[:2]))):
        if _could_be_triples(body, sorted(used[:2]) + used[2:]):
            raise InputError(MAY_BE_LONG)
        return None
    others = listed(name for i, name in enumerate(heading) if i not in used)
    request.notes.append(f"skipped the other columns: {others}")
    return Layout(heading, len(heading), *used)


def long_layout(table: Table, request: Request) -> Layout | None:
    """None for a wide table. A fourth column may hold the row numbers that R and pandas write."""
    first, body = table.head[0], table.head[1:] or table.head
    width, demanded = max(row.length for row in (first, body[0])), request.format == "long"
    heading = [""] * (width == 4 and first.length == 3) + [cell.strip() for cell in first.cells]
    heading = (heading + [""] * width)[:width]
    skipped = [
        i for i, name in enumerate(heading) if request.skip.patterns and name in request.skip
    ]
    columns = [i for i in range(width == 4 and not heading[0], width) if i not in skipped]
    if len(columns) != 3:
        layout = _among_other_columns(table, request)
        if demanded and not layout:
            raise InputError(
                f"it has {width} columns; head three of them sample, covariate, count, "
                "or give --skip for the others"
            )
        return layout
    roles = {role_of(heading[i]): i for i in columns if not is_number(heading[i])}
    named = roles.keys() >= {SAMPLE, COVARIATE, COUNT}
    text = [i for i in columns if mostly_text(body, i)]
    numeric = [i for i in columns if i not in text]
    count = roles[COUNT] if roles.get(COUNT) in numeric else (numeric or columns)[-1]
    counted = roles.get(COUNT) == count

    inner_text = any(i != columns[0] for i in text)
    if not (
        demanded or named or (inner_text and (counted or len(text) == 2 or count == columns[-1]))
    ):
        hinted = bool(heading[columns[0]]) and (counted or is_number(heading[count]) or text)
        if hinted and _could_be_triples(body if is_text(heading[count]) else table.head, columns):
            raise InputError(MAY_BE_LONG)
        return None

    sample, covariate = (i for i in columns if i != count)
    firsts = [row.cells[columns[0]] for row in body if len(row.cells) >= width]
    if not (demanded or named) and len(set(firsts)) == len(firsts):
        if any(heads_annotation(h) or describes_a_gene(h, placed=False) for h in heading[1:]):
            return None
        if b"no_feature" in table.text.raw[-1000:]:  # HTSeq, with a name beside each id
            return None
        if not counted and len(firsts) > 2:
            raise InputError(
                f"column {columns[0] + 2} may describe the rows; if so give --format wide, or "
                "--format long if the columns are sample, covariate and count"
            )
    if roles.get(SAMPLE) == covariate or roles.get(COVARIATE) == sample:
        sample, covariate = covariate, sample
    # A first row whose name comes again is data, even if its count is mistyped.
    recurs = any(row.cells[sample : sample + 1] == [heading[sample]] for row in table.head[1:])
    has_header = named or (is_text(heading[count]) and (counted or not recurs))
    if request.header is not None:
        has_header = request.header
    elif not has_header and [heading[i] for i in columns] == ["0", "1", "2"]:
        if not text:
            raise InputError(f"line {first.line} may be a header; give --header yes or no")
        has_header = True  # pandas's names for unnamed columns
    if not has_header and roles.keys() & {SAMPLE, COVARIATE}:
        sample, covariate = sorted((sample, covariate))
    return Layout(heading if has_header else None, width, sample, covariate, count)
