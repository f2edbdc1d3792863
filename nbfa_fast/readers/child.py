"""Runs the parsers that a file can crash, or make take gigabytes, in a process of their own.

calamine holds every cell of a sheet's rectangle, and aborts if it cannot. SciPy's `loadmat` trusts
the sizes and the types that a file states. This file is a script, and imports nothing of nbfa.
"""

import csv
import datetime
import io
import os
import pickle
import sys
import warnings
from contextlib import suppress
from typing import Any


def _cap_memory(n_bytes: int) -> None:
    """At so much more than is in use, where the system allows it."""
    with suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as sizes:
        if sys.platform != "win32":
            import resource

            used = int(sizes.read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (used + n_bytes, used + n_bytes))


def _cell(value: Any) -> Any:
    """A workbook stores every number as a float, the name 101 too."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float) else str(value).replace("\0", "")


def _as_text(sheet: Any) -> tuple[str, str | None]:
    """With tabs between the cells; and a date that stands where names do."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A name that is merged down names each of its rows. A count is not repeated.
        if top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str):
            for row in rows[top + 1 : bottom + 1]:
                if any(isinstance(cell, int | float) for cell in row):
                    row[left] = rows[top][left]
    edges = [*(row[:3] for row in rows), *rows[:3]]
    dates = (str(cell) for row in edges for cell in row if isinstance(cell, datetime.date))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue(), next(dates, None)


def sheets(raw: bytes, memory: int, wanted: str | None, most_cells: int) -> dict[str, Any]:
    """By name: the text of the wanted one or the visible ones, or the end of one too large."""
    import python_calamine as calamine

    _cap_memory(memory)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    found: dict[str, Any] = {}
    for one in book.sheets_metadata:
        if one.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        found[one.name] = {"visible": one.visible == calamine.SheetVisibleEnum.Visible}
        if one.name == wanted or (wanted is None and found[one.name]["visible"]):
            sheet = book.get_sheet_by_name(one.name)
            n_rows, n_columns = (last + 1 for last in sheet.end or (0, 0))
            found[one.name]["size"] = (n_rows, n_columns)
            if n_rows * n_columns <= most_cells:
                found[one.name]["text"], found[one.name]["date"] = _as_text(sheet)
    return found


def matlab(raw: bytes, memory: int) -> dict[str, Any]:
    import scipy.io

    _cap_memory(memory)
    warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
    warnings.simplefilter("ignore", DeprecationWarning)
    # Before 1.18, SciPy calls every object None, and then warns that the name repeats.
    warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
    with suppress(TypeError):
        return scipy.io.loadmat(io.BytesIO(raw))
    # SciPy fails so on some valid text, such as that with emoji, which is then left out.
    variables: dict[str, Any] = {}
    for name, own in scipy.io.matlab.varmats_from_mat(io.BytesIO(raw)):
        try:
            variables |= scipy.io.loadmat(own)
        except TypeError:
            if scipy.io.whosmat(own)[0][2] not in ("char", "cell", "struct"):
                raise
            variables[name] = None
    return variables


if __name__ == "__main__":
    sys.path[:], parser, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(globals()[parser](*arguments), sys.stdout.buffer)
