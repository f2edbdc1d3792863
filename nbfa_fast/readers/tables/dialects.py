"""The tables of programs that always lay them out one way, and that show whose they are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, starmap

from ...limits import InputError
from ..request import Grid, Named, Request
from ..spelling import code_of
from .headings import heads_names
from .rows import Row, Table
from .wide import read_wide

_SHARED = re.compile(
    r"(,)?label,(group|sample)s?,num_?(otu|bin|asv|taxa|phylo)\w*(,.*)?", re.IGNORECASE
)
_FEATURE_COUNTS = ["geneid", "chr", "start", "end", "strand", "length"]


def _mothur(table: Table, numbered: bool, request: Request) -> Grid:
    """The columns are label, Group and numOtus, then so many OTUs. Each label is a table."""
    header, *rows = (Row(row.line, row.cells[numbered:] or [""]) for row in table.rows(0))
    table = replace(table, margin=table.margin + numbered)  # R puts the numbers of the rows first
    if not rows:
        raise InputError("the matrix is empty: there is only a header")
    labels = list(dict.fromkeys(row.cells[0].strip() for row in rows))
    label = request.choice("variable", "label", labels)
    rows = [row for row in rows if row.cells[0].strip() == label]
    # An edited table often keeps its old numOtus, but then fills its header.
    as_declared = all(row.length > 2 and code_of(row.cells[2]) == row.length - 3 for row in rows)
    width = max(row.length for row in rows) if as_declared else header.length
    for row in rows:
        table.require_width(row, width)
    # Old releases of mothur name no OTU.
    names = header.cells[: header.length] + [f"Otu{i - 2}" for i in range(header.length, width)]
    cut = [Row(header.line, names), *rows]
    cut = [Row(row.line, [*row.cells[1:2], *row.cells[3:width]]) for row in cut]
    shared = replace(table, head=cut[:100], rest=iter(cut[100:]), margin=table.margin + 2)
    grid = read_wide(shared, replace(request, header=True, row_names=True))
    return replace(grid, kind=f"mothur's shared file, label {label!r}")


def _expanded(table: Table) -> Table:
    """After its total, a row of a compressed count table has `group,count` for each group in it."""
    lines = ((number, line.split("\t")) for number, line in table.text.numbered("#"))
    header = Row(*next(lines, (0, [""])))

    def expand(number: int, cells: list[str]) -> Row:
        full = [*cells[:2], *["0"] * (len(header.cells) - 2)]
        for column, (group, _, count) in enumerate((c.partition(",") for c in cells[2:]), start=3):
            if not 1 <= code_of(group) <= len(full) - 2 or full[code_of(group) + 1] != "0":
                raise InputError(f"line {number}, column {column}: expected a new group's number")
            full[code_of(group) + 1] = count
        return Row(number, full)

    rows = starmap(expand, lines)
    return replace(table, head=[header, *islice(rows, 100)], rest=rows, margin=0)


def _gct(table: Table, sizes: list[int], request: Request) -> Grid:
    """Its second line counts the rows and columns, and in GCT 1.3 those that describe them."""
    n_rows, n_columns, describing_columns, describing_rows = [*sizes, 1, 0][:4]
    header = table.head[0]
    rows: Iterator[Row] = table.rows(1 + describing_rows)
    aside = header.cells[1 : 1 + describing_columns]
    skip = Named([*request.skip.patterns, *aside], request.skip.used)
    table = replace(table, head=[header, *islice(rows, 100)], rest=rows)
    grid = read_wide(table, replace(request, header=True, row_names=True, skip=skip))
    if grid.matrix.shape != (n_rows, n_columns):
        request.notes.append(f"it declares {n_rows:,} rows and {n_columns:,} columns of counts")
    return replace(grid, kind="GCT")


def _genes_in_rows(table: Table, request: Request) -> Grid | None:
    names = [cell.strip().lower() for cell in table.head[0].cells[:7]]
    above = [line for _, line in islice(table.text.numbered(), 2)]
    sizes = [code_of(cell) for cell in re.split(r"[\s,;]+", above[-1].strip(",;"))]
    if re.match(r'"?#1\.[23]\b', above[0]) and len(sizes) in (2, 4) and min(sizes) >= 0:
        start = sum(row.line <= 2 for row in table.head[:-1])
        return _gct(replace(table, head=table.head[start:]), sizes, request)
    if _FEATURE_COUNTS in (names[:6], names[1:]) or re.match(
        r'"?# Program:featureCounts', above[0]
    ):
        kind = "featureCounts table"
    elif re.fullmatch(r"# ?(otu|feature|asv)[ _]?id", names[0]):
        kind = "OTU table"
    elif above[0].startswith("#Compressed Format"):
        kind, table = "mothur's count table", _expanded(table)
    elif names[:2] == ["representative_sequence", "total"]:
        kind = "mothur's count table"
    else:
        return None
    first = table.head[0].cells[0].strip()
    is_id = heads_names(first) or first.startswith(("#", "Representative")) or None
    header = request.header is not False
    row_names = is_id if request.row_names is None else request.row_names
    grid = read_wide(table, replace(request, header=header, row_names=row_names))
    return replace(grid, kind=kind)


def read(table: Table, request: Request) -> Grid | None:
    """None for any other table."""
    if found := _SHARED.fullmatch(",".join(cell.strip() for cell in table.head[0].cells[:4])):
        return _mothur(table, bool(found[1]), request)
    if request.variable is not None or not (grid := _genes_in_rows(table, request)):
        return None
    return replace(grid, samples_in_rows=False)
