"""Tables of text: wide ones, long ones, and the dialects of some programs."""

from ...limits import InputError
from ..request import Grid, Request
from .dialects import read_dialect
from .long import long_layout, read_long
from .rows import open_table
from .wide import read_wide

__all__: list[str] = []


def read_table(text: bytes, request: Request, delimiter: str | None = None) -> Grid:
    table = open_table(text, request, delimiter)
    if request.format != "long" and (grid := read_dialect(table, text, request)):
        return grid
    for option in ("variable", "strand"):
        if getattr(request, option) is not None:
            raise InputError(f"--{option} does not apply to this table")
    if request.format == "long" and request.row_names is not None:
        raise InputError("--row-names does not apply to a long table")
    is_wide = request.format == "wide" or request.row_names is not None
    layout = None if is_wide else long_layout(table, request)
    return read_long(table, layout, request) if layout else read_wide(table, request)
