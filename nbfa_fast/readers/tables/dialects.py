"""The tables of programs that always lay them out one way, and that show whose they are."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from ...limits import InputError
from ..content import numbered_lines
from ..names import STAR_TALLIES
from ..request import Grid, Request
from ..spelling import is_number, whole
from .rows import HEAD_ROWS, Row, Table, length
from .wide import read_wide

STRANDS = ("unstranded", "forward", "reverse")
_SHARED = re.compile(
    r"(,|unnamed: 0,)?label,(group|sample)s?,num_?(otu|bin|asv|taxa|phylo)\w*(,.*)?"
)
_FEATURE_COUNTS = {"chr", "start", "end", "strand", "length"}
# One sample's estimates: a heading that shows the program, and that of its counts.
_ESTIMATES = {
    "salmon's table": ("effectivelength", "numreads"),
    "RSEM's table": ("effective_length", "expected_count"),
    "kallisto's table": ("eff_length", "est_counts"),
}


def _with_rows(table: Table, rows: Iterable[Row]) -> Table:
    rest = iter(rows)
    return replace(table, head=list(islice(rest, HEAD_ROWS)), rest=rest)


def _genes_in_rows(table: Table, kind: str, aside: Iterable[int], request: Request) -> Grid:
    """The first column but for those set `aside` names the rows, whatever it holds."""
    request = replace(request, header=request.header is not False)
    if request.row_names is None and kind != "featureCounts table":
        request = replace(request, row_names=True)
    return replace(read_wide(table, request, set(aside), in_rows=False), kind=kind)


def _mothur(table: Table, first: int, request: Request) -> Grid:
    """From column `first` on: label, Group and numOtus, then the OTUs. Each label is a table."""
    (top, header), *rows = table.rows(0)
    rows = [(line, cells + [""] * (first + 3 - len(cells))) for line, cells in rows]
    if not rows:
        raise InputError("the matrix is empty: there is only a header")
    labels = list(dict.fromkeys(cells[first].strip() for _, cells in rows))
    label = request.choice("variable", "label", labels)
    rows = [(line, cells) for line, cells in rows if cells[first].strip() == label]
    header = header[: length(header)]
    # An edited table often keeps its old numOtus, but then fills its header.
    if all(whole(cells[first + 2]) == length(cells) - first - 3 for _, cells in rows):
        width = max(length(cells) for _, cells in rows)
        # Old releases of mothur name no OTU.
        header = header[:width] + [f"Otu{i - first - 2}" for i in range(len(header), width)]
    request = replace(request, header=True, row_names=True)
    aside = {*range(first + 1), first + 2}
    grid = read_wide(_with_rows(table, [(top, header), *rows]), request, aside, in_rows=True)
    return replace(grid, kind=f"mothur's shared file, label {label!r}")


def _expanded(text: bytes) -> Iterator[Row]:
    """After its total, a row of a compressed count table has `group,count` for each group in it."""
    lines = ((number, line.split("\t")) for number, line in numbered_lines(text, "#"))
    top, header = next(lines, (0, ["#"]))
    yield top, header
    for number, cells in lines:
        full = cells[:2] + ["0"] * (len(header) - 2)
        for column, cell in enumerate(cells[2:], start=3):
            group, _, count = cell.partition(",")
            if not 1 <= whole(group) <= len(full) - 2 or full[whole(group) + 1] != "0":
                raise InputError(f"line {number}, column {column}: expected a new group's number")
            full[whole(group) + 1] = count
        yield number, full


def _gct(table: Table, sizes: list[int], request: Request) -> Grid:
    """Its second line counts the rows and columns, and in GCT 1.3 those that describe them."""
    n_rows, n_columns, describing_columns, describing_rows = [*sizes, 1, 0][:4]
    below = [row for row in table.rows(0) if row[0] > 2]
    body = below[1 + describing_rows :]
    shape = (len(body), length(below[0][1]) - 1 - describing_columns if below else 0)
    if shape != (n_rows, n_columns):
        cause = "it is truncated, or its second line is wrong: it declares"
        raise InputError(
            f"{cause} {n_rows:,} by {n_columns:,}, and holds {shape[0]:,} by {shape[1]:,}"
        )
    aside = range(1, 1 + describing_columns)
    return _genes_in_rows(_with_rows(table, chain(below[:1], body)), "GCT", aside, request)


def _star(table: Table, text: bytes, request: Request) -> Grid | None:
    """ReadsPerGene counts one sample three ways, and its unmapped reads are the same in each."""
    if request.format or not all(name.encode() in text for name in STAR_TALLIES):
        return None
    line = re.split(rb"[\r\n]", text[text.index(b"N_unmapped") :][:200])[0].decode(errors="replace")
    cells = [cell.strip('" ') for cell in line.split((table.delimiter or "").strip(" ") or None)]
    columns = [i for i, cell in enumerate(cells) if whole(cell) >= 0]
    if len(columns) != 3 or len({cells[i] for i in columns}) > 1:
        return None
    headed = not any(map(is_number, table.head[0][1][1:]))
    if request.strand is None:
        raise InputError(
            "it is STAR's ReadsPerGene, which counts one sample in three ways; give the "
            "library's --strand: unstranded, forward or reverse"
        )
    used = (0, columns[STRANDS.index(request.strand)])
    aside = [i for i in range(len(table.head[0][1])) if i not in used]
    return _genes_in_rows(table, "STAR's ReadsPerGene", aside, replace(request, header=headed))


def read_dialect(table: Table, text: bytes, request: Request) -> Grid | None:
    """None for any other table."""
    headings = [cell.strip().lower() for cell in table.head[0][1]]
    if shared := _SHARED.fullmatch(",".join(headings[:5])):
        first = 1 if shared[1] else 0  # R puts the rows' numbers first
        return _mothur(table, first, request)
    if star := _star(table, text, request):
        return star
    if request.variable is not None or request.strand is not None:
        return None
    above = [line for _, line in islice(numbered_lines(text), 2)]
    if re.match(r'"?#1\.[23]\b', above[0]):
        sizes = [whole(cell) for cell in re.split(r"[\s,;]+", above[-1].strip(",;"))]
        if len(sizes) in (2, 4) and min(sizes) >= 0:
            return _gct(table, sizes, request)
    for kind, (mark, counts) in _ESTIMATES.items():
        if mark in headings and counts in headings:
            aside = set(range(1, len(headings))) - {headings.index(counts)}
            return _genes_in_rows(table, kind, aside, request)
    if "# Program:featureCounts" in above[0][:30] or {"geneid", *_FEATURE_COUNTS} <= set(headings):
        aside = {i for i, heading in enumerate(headings) if heading in _FEATURE_COUNTS}
        aside -= {i for i in aside if table.head[0][1][i] in request.keep}
        if headings[0] == "geneid" and request.row_names is None:
            request = replace(request, row_names=True)
        return _genes_in_rows(table, "featureCounts table", aside, request)
    if re.fullmatch(r"# ?(otu|feature|asv)[ _]?id", headings[0]):
        return _genes_in_rows(table, "OTU table", (), request)
    if above[0].startswith("#Compressed Format"):
        table = replace(_with_rows(table, _expanded(text)), margin=0)
    elif headings[:2] != ["representative_sequence", "total"]:
        return None
    has_groups = length(table.head[0][1]) > 2
    return _genes_in_rows(table, "mothur's count table", [1] if has_groups else [], request)
