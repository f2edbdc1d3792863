"""What every reader is given, and what it gives back."""

import fnmatch
import glob
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ..labels import Labels, listed, quoted
from ..limits import InputError

SpareNames = Literal["mistake", "unseen", "unused"]


@dataclass(frozen=True)
class Named:
    """The names or patterns of --skip or --keep. One that fits nothing is a mistake."""

    patterns: Sequence[str] = ()
    used: set[str] = field(default_factory=set)

    def __contains__(self, name: str) -> bool:
        found = [one for one in self.patterns if name == one or fnmatch.fnmatchcase(name, one)]
        self.used.update(found)
        return bool(found)

    def find_among(self, names: Sequence[str]) -> None:
        """A name is no mistake if it is there, even if nothing was in doubt about it."""
        self.used.update(one for one in self.patterns if one in names or fnmatch.filter(names, one))

    def require_used(self, flag: str) -> None:
        if unused := [one for one in self.patterns if one not in self.used]:
            raise InputError(f"{flag} {quoted(unused[0])} names no column or row")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_counts`. None leaves a choice to the reader."""

    format: str | None
    transpose: bool
    samples_in: str | None
    variable: str | None
    layer: str | None
    sheet: str | None
    encoding: str | None
    header: bool | None
    row_names: bool | None
    empty_rows: str | None
    first_id: int | None
    strand: str | None
    round: bool
    feature_type: str | None
    skip: Named
    keep: Named
    vocabulary_size: int | None = None
    notes: list[str] = field(default_factory=list)  # what the readers decide
    # A reader goes on after a doubt, so that one message can ask about all of them.
    questions: list[str] = field(default_factory=list)

    def choice(self, option: str, what: str, found: Sequence[str]) -> str:
        """The one of `found` that the option names, or the only one."""
        given = getattr(self, option)
        if given in found:
            return str(given)
        if given is None and len(found) == 1:
            return found[0]
        absent = "" if given is None else f"it has no {what} {quoted(given)}; "
        raise InputError(f"{absent}choose a {what} with --{option}: {listed(found, 20)}")


def as_pattern(name: str) -> str:
    """As a message gives it for --skip or --keep."""
    return repr(glob.escape(name) if len(name) <= 40 else glob.escape(name[:40]) + "*")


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
    layer: str | None = None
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
