"""What every reader is given, and what it gives back."""

import glob
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Literal

from ..dataset import Labels, quoted
from ..limits import InputError

SpareNames = Literal["mistake", "unseen", "unused"]


@dataclass(frozen=True)
class Named:
    """The names or patterns of --skip or --keep. One that fits nothing is a mistake."""

    patterns: Sequence[str] = ()
    used: set[str] = field(default_factory=set)

    def __contains__(self, name: str) -> bool:
        found = [one for one in self.patterns if name == one or fnmatchcase(name, one)]
        self.used.update(found)
        return bool(found)

    def require_used(self, flag: str) -> None:
        if unused := [one for one in self.patterns if one not in self.used]:
            raise InputError(f"{flag} {quoted(unused[0])} names no column or row")


@dataclass(frozen=True, kw_only=True)
class Request:
    """None leaves a choice to the reader. `read_counts` describes each."""

    format: str | None = None
    transpose: bool = False
    samples_in: str | None = None
    variable: str | None = None
    layer: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    empty_rows: str | None = None
    first_id: int | None = None
    feature_type: str | None = None
    skip: Named = field(default_factory=Named)
    keep: Named = field(default_factory=Named)
    vocabulary_size: int | None = None
    notes: list[str] = field(default_factory=list)  # the readers add what they decide

    def choice(self, option: str, what: str, found: Sequence[str]) -> str:
        """The one of `found` that the option names, or the only one."""
        given = getattr(self, option)
        if given in found or (given is None and len(found) == 1):
            return str(given if given is not None else found[0])
        absent = f"it has no {what} {quoted(given)}; " * (given is not None)
        flag = f"--{option.replace('_', '-')}"
        raise InputError(f"{absent}choose a {what} with {flag}: {listed(found, 20)}")


def as_pattern(name: str) -> str:
    """As a message gives it for --skip or --keep."""
    return repr(glob.escape(name[:40]) + "*" * (len(name) > 40))


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = list(map(quoted, names))
    return ", ".join(shown[:most]) + f" and {len(shown) - most:,} more" * (len(shown) > most)


@dataclass(frozen=True)
class Grid:
    """A matrix as it lies in its file, not yet checked."""

    matrix: Any
    kind: str
    axes: tuple[str, str] = ("rows", "columns")  # what the format calls them
    rows: Labels | None = None
    columns: Labels | None = None
    first: int = 1  # the number of the first row and column
    samples_in_rows: bool = True
    # Tables and Matrix Market files do not always show which way they lie. For them --transpose
    # means "the samples are the columns", so that it does no harm to one that does show it.
    transpose_swaps: bool = True
    # What it means if a vocabulary has more names than there are columns.
    spare_names: SpareNames = "mistake"
    genes_in_rows: bool = False  # by the look of a table that does not say
    # Of the covariates, as `samples_in_rows` has them.
    feature_ids: Labels | None = None
    feature_types: Labels | None = None

    def lies_in_rows(self, request: Request) -> bool:
        """Whether the samples are the rows, once the user has had a say."""
        if request.samples_in:
            return request.samples_in == "rows"
        if request.transpose and self.transpose_swaps:
            return not self.samples_in_rows
        return self.samples_in_rows and not request.transpose
