"""CSV files whose names a spreadsheet neither runs nor alters."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from ..fitting.replacement import replacing
from ..labels import as_names, examples

Rows = Iterable[Iterable[object]]

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_PART = r"(\d\d?|(19|[2-9]\d)\d\d)"  # of a date
_DATE = (
    rf"{_PART}[-/]\d\d?|\d\d?[-/]{_PART}|\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}"
    rf"|(?=.*\d)(\d{{1,4}}[-/., ]*)?{_MONTH}([-/., ]*\d{{1,4}}){{0,2}}[./]*"
)
_TIME = r"\d+( ?: ?\d*){1,2}(\.\d*)?( ?[ap]m?)?|\d\d? [ap]"
# A sign may also follow: LibreOffice reads the age group 65+ as 65.
_NUMBER = (
    r"[-+($€£¥ ]*+(\d[\d,]*(\.\d*)?|\.\d+)( ?e[+-]? ?\d+\.?)?( \d+/\d+)?[-+:%)$€£¥ ]*+([ap]m)?"
)
_ERROR = r"#(n/a|name\?|(null|div/0|value|ref|num|spill|calc)!)"
# Our own mark is marked too, so that it can be undone. The gene SEPT2 is a date.
_AT_RISK = re.compile(
    rf"[\t\r\n'].*|\s*+([=+\-@＝＋－＠].*|({_NUMBER}|{_DATE}|(({_DATE})[ t])?({_TIME})z?"
    rf"|true|false|{_ERROR})\s*)",
    re.IGNORECASE | re.DOTALL,
)
# A number of up to 11 characters, in its shortest spelling, is shown and saved as it is.
_SHOWN_AS_IT_IS = re.compile(r"(?!-0\Z|-?0\.0000)(?=.{1,11}\Z)-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?")


def as_text(name: str) -> str:
    """To undo it, drop one leading apostrophe."""
    if _AT_RISK.fullmatch(name) and not _SHOWN_AS_IT_IS.fullmatch(name):
        return f"'{name}"
    return name


def marked_among(values: Iterable[object], *, exact: bool) -> set[str]:
    """The names that a CSV file of these values would mark."""
    if exact:
        return set()
    return {value for value in values if isinstance(value, str) and as_text(value) != value}


def print_csv(file: TextIO, rows: Rows, *, exact: bool, newline: str = "\n") -> set[str]:
    """Strings are names. Returns those that it marked."""
    marked = set()

    def cell(value: object) -> object:
        if exact or not isinstance(value, str):
            return value
        text = as_text(value)
        if text != value:
            marked.add(value)
        return text

    # All names are quoted, so that none is split where the list separator is a semicolon.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator=newline)
    writer.writerows(map(cell, row) for row in rows)
    return marked


def write_csv(path: Path, rows: Rows, *, exact: bool) -> set[str]:
    """The byte-order mark tells Excel that the file is UTF-8."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="")
        marked = print_csv(text, rows, exact=exact, newline="\r\n")
        text.detach()
    return marked


def marks_note(marked: set[str]) -> str:
    return (
        f"a spreadsheet would run or alter {len(marked):,} of the names "
        f"({examples(as_names(sorted(marked)))}), so in CSV they start with an apostrophe; "
        "--exact-names leaves it out"
    )
