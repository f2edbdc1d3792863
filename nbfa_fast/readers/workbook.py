"""A sheet of a workbook (.xlsx, .xls, .ods), which is then read as a table of text is."""

import io
import re
import zipfile
from dataclasses import replace

from ..extras import import_extra
from ..labels import listed, quoted
from ..limits import InputError
from .content import most_unpacked, parsed_apart, parsing, require_room
from .request import Grid, Request
from .tables import read_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# A cell that holds something takes many bytes of the file, so only empty ones exceed this.
_FREE_CELLS = 2**21
_STRAY = "delete any stray cell far from the table"


def _members(raw: bytes) -> dict[str, int]:
    """With their unpacked sizes."""
    with parsing("zip"):
        return {one.filename: one.file_size for one in zipfile.ZipFile(io.BytesIO(raw)).infolist()}


def is_workbook(raw: bytes) -> bool:
    if raw.startswith(b"PK\x03\x04"):
        return not _MEMBERS.isdisjoint(_members(raw))
    return raw.startswith(_OLD_EXCEL)


def _has_numbers(text: str) -> bool:
    return len(re.findall(r'(?m)(?:^|\t)"?\d+(?:\.\d+)?"?(?=\t|$)', text[:100_000])) > 1


def read_workbook(raw: bytes, request: Request) -> Grid:
    import_extra("python_calamine", "xlsx")
    size = len(raw) if raw.startswith(_OLD_EXCEL) else sum(_members(raw).values())
    require_room(size, len(raw))
    memory = most_unpacked(0) + 40 * size
    sheets = parsed_apart(
        "workbook", _STRAY, "sheets", raw, memory, request.sheet, _FREE_CELLS + size
    )
    names = list(sheets)
    hidden = [name for name in names if not sheets[name]["visible"]]
    if request.sheet is None:
        visible = [name for name in names if name not in hidden]
        names = [name for name in visible if _has_numbers(sheets[name].get("text", "0\t0"))]
        if hidden:
            passed_over = f"passed over the hidden sheets {listed(hidden)}; see --sheet"
            if not names:
                raise InputError(f"no visible sheet holds counts; {passed_over}")
            request.notes.append(passed_over)
        names = names or visible
    name = request.choice("sheet", "sheet", names)
    sheet = sheets[name]
    try:
        if "text" not in sheet:
            raise InputError(
                "it reaches row {:,} and column {:,}; {}".format(*sheet["size"], _STRAY)
            )
        if sheet["date"]:
            request.notes.append(f"{sheet['date']} is a date, as a spreadsheet makes of SEPT2")
        grid = read_table(sheet["text"].encode(errors="replace"), request, "\t")
    except InputError as error:
        raise InputError(f"sheet {quoted(name)}: {error}") from None
    if request.questions:
        request.questions[0] = f"sheet {quoted(name)}: {request.questions[0]}"
    return replace(grid, kind=f"sheet {name!r}, {grid.kind}")
