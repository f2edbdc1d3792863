"""Tables of text: wide ones, long ones, and the dialects of some programs."""

from ...limits import InputError
from ..content import Text
from ..request import Grid, Request
from . import dialects
from .long import read_long
from .long_layout import long_layout
from .rows import open_table
from .wide import read_wide

__all__: list[str] = []


def read_table(text: Text, request: Request, delimiter: str | None = None) -> Grid:
    table = open_table(text, request, delimiter)
    if request.format != "long" and (grid := dialects.read(table, request)):
        return grid
    if request.variable is not None:
        raise InputError("--variable does not apply to table files")
    wide = request.format == "wide" or (request.row_names is not None and not request.format)
    layout = None if wide else long_layout(table, request)
    if layout and request.row_names is not None:
        raise InputError("--row-names does not apply to a long table")
    return read_long(table, layout, request) if layout else read_wide(table, request)
