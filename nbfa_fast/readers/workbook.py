"""A sheet of a workbook (.xlsx, .xls, .ods), which is then read as a table of text is."""

import csv
import datetime
import io
import zipfile
from dataclasses import replace
from typing import Any

from ..extras import import_extra
from ..limits import InputError, require_memory
from .content import Text, parsing
from .request import Grid, Request
from .spelling import is_number
from .tables import read_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(raw: bytes) -> bool:
    if not raw.startswith(b"PK\x03\x04"):
        return raw.startswith(_OLD_EXCEL)
    with parsing("zip"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    require_memory(2 * sum(member.file_size for member in members), "its content")
    return any(member.filename in _MEMBERS for member in members)


def _cell(value: Any) -> Any:
    """A workbook stores every number as a float, the name 101 too."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool):
        return str(value).upper()
    return value if isinstance(value, int | float) else str(value).replace("\0", "")


def _has_numbers(book: Any, name: str) -> bool:
    rows = book.get_sheet_by_name(name).to_python(nrows=100)
    return sum(is_number(str(cell)) for row in rows for cell in row[:100]) > 1


def read_workbook(raw: bytes, request: Request) -> Grid:
    calamine = import_extra("python_calamine", "xlsx")
    with parsing("workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [
            one.name for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if request.sheet is None and len(names) > 1:
            names = [name for name in names if _has_numbers(book, name)] or names
        name = request.choice("sheet", "sheet", names)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    dates = [cell for row in rows for cell in row[:3] if isinstance(cell, datetime.date)]
    if dates := dates + [
        cell for row in rows[:3] for cell in row if isinstance(cell, datetime.date)
    ]:
        request.notes.append(f"{dates[0]} is a date; a spreadsheet makes dates of genes like SEPT2")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    try:
        grid = read_table(Text(text.getvalue().encode(errors="replace"), "utf-8"), request, "\t")
    except InputError as error:
        raise InputError(f"sheet {name!r}: {error}") from None
    return replace(grid, kind=f"sheet {name!r}, {grid.kind}")
