"""The variables of a user's state by name, and the statistics that their entries give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self

import numpy as np

from nbfa_ref.types import Floats

from .contents import leaves

Columns = dict[str, Floats]

_FEWEST_ENTRIES = 12  # of each variable, if it has them
_ENTRIES_IN_ALL = 100
_HUGE = 1e100
_NUMBERS = (float, int, np.floating, np.integer, np.bool_)
_PLAIN = (np.ndarray, float)


def _parts(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, _PLAIN):  # the usual case, quickly
        yield name or "state", value
        return
    if isinstance(value, Mapping):
        named = list(value.items())
    elif isinstance(value, tuple) and hasattr(value, "_asdict"):
        named = list(value._asdict().items())
    elif is_dataclass(value):
        named = [(field.name, getattr(value, field.name)) for field in fields(value)]
    elif isinstance(value, tuple):
        for i, part in enumerate(value):
            yield from _parts(part, f"{name or 'state'}[{i}]")
        return
    else:
        yield name or "state", value
        return
    for key, part in named:
        yield from _parts(part, f"{name}.{key}" if name else str(key))


def _numbers(value: Any) -> Floats:
    if isinstance(value, _NUMBERS) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
    ):
        return np.asarray(value, dtype=float)
    return np.concatenate([np.zeros(0), *leaves(value)])


def variables(states: Sequence[Any]) -> dict[str, list[Floats]]:
    """Each variable's value in each state. A nested one has a name such as `prior.mean`."""
    by_state = [dict(_parts(state, "")) for state in states]
    return {name: [_numbers(one.get(name, ())) for one in by_state] for name in by_state[0]}


def as_matrix(values: Sequence[Floats]) -> Floats | None:
    """(n, entries), or None if they differ in shape."""
    if len({value.shape for value in values}) > 1:
        return None
    return np.array(values).reshape(len(values), -1)


def entry_name(variable: str, shape: tuple[int, ...], index: int) -> str:
    place = [int(i) for i in np.unravel_index(index, shape)]
    return f"{variable}{place}" if place else variable


def _summaries(name: str, matrix: Floats, is_positive: bool) -> Columns:
    if not matrix.size:
        matrix = np.zeros((len(matrix), 1))
    matrix = np.clip(matrix, -_HUGE, _HUGE)
    columns = {
        f"the mean of {name}": matrix.mean(axis=1),
        f"the largest of {name}": matrix.max(axis=1),
        f"the smallest of {name}": matrix.min(axis=1),
    }
    if is_positive:  # the floor is where 32 bits would underflow
        columns[f"the mean log of {name}"] = np.log(np.maximum(matrix, 1e-30)).mean(axis=1)
    else:
        columns[f"the mean square of {name}"] = np.mean(matrix**2, axis=1)
    return columns


@dataclass(frozen=True)
class Watched:
    """What is watched of one variable."""

    entries: Mapping[str, int]  # by name, their places in the flat array
    is_summarised: bool = False
    is_positive: bool = False

    def columns(self, name: str, values: list[Floats]) -> Columns:
        matrix = as_matrix(values)
        if matrix is not None:
            columns = _summaries(name, matrix, self.is_positive) if self.is_summarised else {}
            return columns | {entry: matrix[:, i] for entry, i in self.entries.items()}
        rows = [_summaries(name, value.reshape(1, -1), self.is_positive) for value in values]
        return {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}


@dataclass(frozen=True)
class Entries:
    """Statistics of the state that need no word from the user."""

    watched: Mapping[str, Watched]

    @classmethod
    def of(cls, pilot: Sequence[Any]) -> Self:
        """What is the same in every joint draw, such as a counter, is no variable of the model."""
        found = variables(pilot)
        n_each = max(_FEWEST_ENTRIES, _ENTRIES_IN_ALL // max(len(found), 1))
        watched = {}
        for name, values in found.items():
            is_positive = all((value > 0).all() for value in values)
            matrix = as_matrix(values)
            if matrix is None:
                watched[name] = Watched({}, True, is_positive)
                continue
            varying = np.flatnonzero((matrix != matrix[0]).any(axis=0) & ~np.isnan(matrix[0]))
            if len(varying):
                chosen = varying[np.linspace(0, len(varying) - 1, n_each).round().astype(int)]
                entries = {entry_name(name, values[0].shape, i): i for i in chosen.tolist()}
                watched[name] = Watched(entries, len(varying) > 1, is_positive)
        return cls(watched)

    @property
    def variable_of(self) -> dict[str, str]:
        """By the name of each single entry."""
        return {entry: name for name, own in self.watched.items() for entry in own.entries}

    def without(self, keys: frozenset[str]) -> "Entries":
        """Those keys of a state that is a dict."""
        return Entries({name: one for name, one in self.watched.items() if not is_in(name, keys)})

    def columns(self, states: Sequence[Any]) -> Columns:
        if not self.watched:
            return {}
        found = variables(states)
        columns: Columns = {}
        for name, own in self.watched.items():
            columns |= own.columns(name, found[name])
        return columns


def is_in(variable: str, keys: frozenset[str]) -> bool:
    """Whether it lies under one of these keys of the state."""
    return any(variable == key or variable.startswith((f"{key}.", f"{key}[")) for key in keys)
