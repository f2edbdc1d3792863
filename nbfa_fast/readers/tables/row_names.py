"""The names of a wide table's rows, where several columns describe them."""

from collections.abc import Sequence

from ...limits import InputError
from ..features import is_tally
from .edges import like_identifiers
from .headings import heads_a_place, heads_genes, heads_names
from .long_layout import MAY_BE_LONG

# By the column's place in the table.
Cells = dict[int, list[str]]


def _tell_apart(names: Sequence[object]) -> bool:
    return len(set(names)) == len(names)


def _mostly_tell_apart(names: list[str]) -> bool:
    return 2 * len(set(names)) > len(names)


def _chosen(text: Cells, headings: list[str]) -> list[int]:
    """The first column that tells the rows apart, or else as many as do so together."""
    first, *others = text
    usable = [i for i in text if _mostly_tell_apart(text[i])]
    # R and pandas put the numbers of the rows first, without a heading.
    if not headings[first] and like_identifiers(text[first], 10**12):
        usable = usable[1:] or usable
    joined = ([first, *others[:last]] for last in range(1, len(others) + 1))
    together = [one for one in joined if _tell_apart([*zip(*(text[i] for i in one), strict=True)])]
    if usable[:1] == [first]:
        # A gene's symbol may repeat, and is still its name.
        if _tell_apart(text[first]) or heads_genes(headings[first], text[first][0]):
            return [first]
        if together and not any(_tell_apart(text[i]) for i in others):
            return together[0]
    if usable:
        return [min(usable, key=lambda i: (not heads_names(headings[i]), not _tell_apart(text[i])))]
    return together[0] if together else [first]


def row_names(
    cells: Cells, text: list[int], headings: list[str], may_be_long: bool
) -> tuple[list[str], list[int]]:
    """The names, and the columns that gave them. `text` are those of `cells` that may."""
    chosen = _chosen({i: cells[i] for i in text}, headings)
    recur = all(3 * len(set(cells[i])) <= 2 * len(cells[i]) for i in text)
    place = [i for i in cells if heads_a_place(headings[i])][:3]
    if len(place) == 3 and place[0] in chosen:
        return list(map("{}:{}-{}".format, *(cells[i] for i in place))), place
    if may_be_long and recur and len(text) > 1:
        raise InputError(MAY_BE_LONG)
    names = list(map("_".join, zip(*(cells[i] for i in chosen), strict=True)))
    for i in text if len(text) > 1 else ():  # a tally's name may stand in another column
        names = [
            other if is_tally(other) else name for name, other in zip(names, cells[i], strict=True)
        ]
    return names, chosen
