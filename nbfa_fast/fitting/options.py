"""What a run is told beside its settings: how to read its file, and what to write.

The fields have the names of the flags. One that has its default was not given.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

from ..labels import quoted
from .scoring import SCORE_SWEEPS
from .storage import entry, require

# These flags take yes or no. Any other that is true stands alone.
YES_OR_NO = ("header", "row_names")
_SECONDS_BETWEEN_CHECKPOINTS = 60.0


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def as_flags(values: Mapping[str, Any]) -> list[str]:
    """One word for each value, so that none can be taken for a flag."""
    flags = []
    for name, value in values.items():
        flag = flag_of(name)
        if name in YES_OR_NO:
            flags.append(f"{flag}=yes" if value else f"{flag}=no")
        elif value is True:
            flags.append(flag)
        elif type(value) is tuple:  # and not a `Prior`, which is one value
            flags += [f"{flag}={one}" for one in value]
        else:
            flags.append(f"{flag}={value}")
    return flags


@dataclass(frozen=True, kw_only=True)
class OptionGroup:
    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    def given(self) -> dict[str, Any]:
        values = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                values[field.name] = value
        return values

    def without(self, *names: str) -> Self:
        """As if these had not been given."""
        kept = {name: value for name, value in self.given().items() if name not in names}
        return type(self)(**kept)

    def completed_by(self, earlier: Self) -> Self:
        """With the earlier value of each option that was left out."""
        return replace(earlier, **self.given())

    @classmethod
    def stored_in(cls, stored: Mapping[str, Any]) -> Self:
        """From `given`, as JSON has kept it."""
        types = get_type_hints(cls)
        values: dict[str, Any] = {}
        for name, value in stored.items():
            require(name in types, f"its option {quoted(name)} is unknown")
            if types[name] == tuple[str, ...]:
                values[name] = tuple(entry(stored, name, list))
                require(all(isinstance(one, str) for one in value), f"its {name} is not valid")
            elif Path in get_args(types[name]):
                values[name] = Path(entry(stored, name, str))
            else:
                values[name] = entry(stored, name, types[name])
        return cls(**values)


@dataclass(frozen=True, kw_only=True)
class Reading(OptionGroup):
    """The keywords of `read_counts`."""

    format: str | None = None
    transpose: bool = False
    samples_in: str | None = None
    variable: str | None = None
    layer: str | None = None
    sheet: str | None = None
    vocabulary: Path | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    skip: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    empty_rows: str | None = None
    first_id: int | None = None
    feature_type: str | None = None
    strand: str | None = None
    round: bool = False

    def completed_by(self, earlier: Self) -> Self:
        if self.transpose or self.samples_in:  # either says which way the file lies
            earlier = earlier.without("transpose", "samples_in")
        return super().completed_by(earlier)


@dataclass(frozen=True, kw_only=True)
class Filters(OptionGroup):
    min_samples: int | None = None
    max_share: int | float | None = None


@dataclass(frozen=True, kw_only=True)
class Outputs(OptionGroup):
    checkpoint_every: int | float | None = None  # seconds
    phi: bool = False
    h5ad: bool = False
    arviz: bool = False
    exact_names: bool = False
    score_sweeps: int | None = None

    @property
    def seconds_between_checkpoints(self) -> float:
        return self.checkpoint_every or _SECONDS_BETWEEN_CHECKPOINTS

    @property
    def sweeps_of_a_score(self) -> int:
        return self.score_sweeps or SCORE_SWEEPS


def _portable(vocabulary: Path) -> str:
    """No path that leaves the working folder, since people pass a fit's folder on."""
    path = vocabulary.resolve()
    here = Path.cwd().resolve()
    is_root = here == here.parent
    if path.is_relative_to(here) and not is_root:
        return str(path.relative_to(here))
    return path.name


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Those that a checkpoint remembers."""

    reading: Reading = Reading()
    filters: Filters = Filters()
    outputs: Outputs = Outputs()

    def given(self) -> dict[str, Any]:
        return self.reading.given() | self.filters.given() | self.outputs.given()

    def completed_by(self, earlier: "RunOptions") -> "RunOptions":
        return RunOptions(
            reading=self.reading.completed_by(earlier.reading),
            filters=self.filters.completed_by(earlier.filters),
            outputs=self.outputs.completed_by(earlier.outputs),
        )

    def as_json(self) -> dict[str, Any]:
        reading = self.reading.given()
        if self.reading.vocabulary:
            reading["vocabulary"] = _portable(self.reading.vocabulary)
        return {
            "reading": reading,
            "filters": self.filters.given(),
            "outputs": self.outputs.given(),
        }

    @classmethod
    def stored_in(cls, stored: Mapping[str, Any]) -> "RunOptions":
        """From `as_json`. `read_counts` checks the values of its own keywords."""
        reading = Reading.stored_in(entry(stored, "reading", dict))
        filters = Filters.stored_in(entry(stored, "filters", dict))
        outputs = Outputs.stored_in(entry(stored, "outputs", dict))
        for name, value in (filters.given() | outputs.given()).items():
            require(0 <= value < math.inf, f"its {name} is not valid")
        return cls(reading=reading, filters=filters, outputs=outputs)
