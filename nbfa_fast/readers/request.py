"""What every reader is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ..dataset import Labels

SpareNames = Literal["mistake", "unseen", "unused"]


@dataclass(frozen=True, kw_only=True)
class Request:
    """None leaves a choice to the reader. `read_counts` describes each."""

    format: str | None = None
    transpose: bool = False
    variable: str | None = None
    layer: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    notes: list[str] = field(default_factory=list)  # the readers add what they decide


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
    # What it means if a vocabulary has more names than there are columns.
    spare_names: SpareNames = "mistake"
