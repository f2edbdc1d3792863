"""CSV files whose names a spreadsheet leaves as text."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from nbfa_fast.fitting.storage import replacing

_MONTH = (
    "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    "(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
)
# A formula, a number, a time or a date such as the gene SEPT2, a truth value, or our own mark.
_AT_RISK = re.compile(
    rf"[\s=+\-@#'＝＋－＠].*|(?=.*\d)([\d\W]|(?<=[\d.])e|[ap]m?$|(?<=\d)t(?=\d)|{_MONTH})+|true|false",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """To undo it, drop one leading apostrophe."""
    return f"'{name}" if _AT_RISK.fullmatch(name) else name


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Strings are names. The byte-order mark tells Excel that the file is UTF-8."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="")
        # All names are quoted, so that none is split where the list separator is a semicolon.
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
        text.detach()
