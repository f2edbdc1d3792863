"""A count as people and programs spell it: 3, 3.0, 3,0, 1e+05 or 1 000."""

import re
from decimal import Decimal

from ..dataset import quoted
from ..limits import LARGEST_COUNT

MISSING, TEXT, NEGATIVE, FRACTIONAL, TOO_LARGE, AMBIGUOUS = range(-1, -7, -1)

_COMPLAINTS = {
    TEXT: "is not a number",
    NEGATIVE: "is negative",
    FRACTIONAL: "is not a whole number",
    TOO_LARGE: f"is above the limit of {LARGEST_COUNT:,}",
    AMBIGUOUS: "may have decimals or a thousands separator; save the counts as plain integers",
}
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", ".", "?"}
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,4})?|[+-]?inf(inity)?")
# The last two are the no-break spaces with which French and SI group digits.
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,'’ \xa0\u202f])[0-9]{3}(?P<more>((?P=mark)[0-9]{3})*)"
    r"(?P<decimals>(?!(?P=mark))[.,][0-9]+)?"
)
_MOST_REMEMBERED = 100_000


class Counter(dict[str, int]):
    """Maps a cell to its count, or to one of the negative codes above.

    `one_mark` says what the mark in 1.000 or 1,000 is, if the file shows it.
    """

    def __init__(self, one_mark: dict[str, str] | None = None) -> None:
        self.one_mark = one_mark or {}

    def __missing__(self, cell: str) -> int:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        self[cell] = count = self._parse(cell.strip().lower().replace("−", "-"))
        return count

    def _parse(self, text: str) -> int:
        if text in _MISSING:
            return MISSING
        if len(text) > 100:
            return TEXT
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped["mark"]
            plain_too = mark in ".," and not grouped["more"] and not grouped["decimals"]
            role = self.one_mark.get(mark) if plain_too else "thousands"
            if role is None:
                return NEGATIVE if text[0] == "-" else AMBIGUOUS
            text = text.replace(mark, "") if role == "thousands" else text
        if not _PLAIN.fullmatch(text):
            return TEXT
        value = Decimal(text.replace(",", "."))
        if not 0 <= value <= LARGEST_COUNT:
            return NEGATIVE if value < 0 else TOO_LARGE
        return int(value) if value == int(value) else FRACTIONAL


def code_of(cell: str) -> int:
    return Counter()[cell]


def is_number(cell: str) -> bool:
    return code_of(cell) not in (MISSING, TEXT)


def is_text(cell: str) -> bool:
    return code_of(cell) == TEXT


def explain(cell: str, code: int) -> str:
    if code == MISSING:
        return "the count is missing" + f" ({quoted(cell)})" * bool(cell.strip())
    return f"{quoted(cell)} {_COMPLAINTS[code]}"
