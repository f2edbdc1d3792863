"""A number as people and programs spell it: 3, 3.0, 3,0, 1e+05 or 1 000."""

import math
import re

from ..labels import quoted
from ..limits import LARGEST_COUNT

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", ".", "?"}
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
# The last two marks are the no-break spaces with which French and SI group digits.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'’ \xa0\u202f])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
# Its mark may set off decimals or thousands.
TWO_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def number(cell: str) -> float:
    """NaN if it is none. 1.000 and 1,000 are 1 here."""
    if cell.isdecimal():
        return float(cell)
    text = cell.strip().lower().replace("−", "-")
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["mark"], "").replace(",", "."))
    return math.nan


def whole(cell: str) -> int:
    """A size or an id, or -1 if it is none."""
    value = number(cell)
    return int(value) if value >= 0 and value.is_integer() else -1


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def why_no_count(cell: str, value: float) -> str:
    if not cell:
        return "the count is missing"
    if is_missing(cell):
        return f"the count is missing ({quoted(cell)})"
    if math.isnan(value) and TWO_WAY.fullmatch(cell):
        advice = "save the counts as plain integers"
        if "." in cell:
            advice += ", or give --round if these are decimals"
        return f"{quoted(cell)} may have decimals or a thousands separator; {advice}"
    if math.isnan(value):
        return f"{quoted(cell)} is not a number"
    if value < 0:
        return f"{quoted(cell)} is negative"
    if value > LARGEST_COUNT:
        return f"{quoted(cell)} is above the limit of {LARGEST_COUNT:,}"
    return f"{quoted(cell)} is not a whole number"
