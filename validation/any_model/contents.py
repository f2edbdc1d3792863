"""The numbers inside a user's states and data, whatever holds them."""

import io
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError

_NUMBERS = (float, np.number, np.bool_)


def _is_numeric_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def _rebuilt(value: Any, change: Callable[[Any], Any], numbers: tuple[type, ...]) -> Any:
    """A copy with each number and array changed. Pickle finds them, in objects of any class."""
    kept: list[Any] = []

    class Finder(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, numbers) or _is_numeric_array(part):
                kept.append(change(part))
            elif callable(part):  # a local class or function would not pickle
                kept.append(part)
            else:
                return None
            return str(len(kept) - 1)

    class Builder(pickle.Unpickler):
        def persistent_load(self, place: str) -> Any:
            return kept[int(place)]

    stream = io.BytesIO()
    Finder(stream).dump(value)
    return Builder(io.BytesIO(stream.getvalue())).load()


def jittered(state: Any, size: float, rng: Rng) -> Any:
    """As if it had been rounded, by a relative error of `size`. Whole numbers stay as they are."""

    def jitter(part: Any) -> Any:
        array = np.asarray(part)
        if array.dtype.kind != "f":
            return part
        is_fractional = array != np.round(array)
        factor = 1 + size * rng.uniform(-1, 1, array.shape) * is_fractional
        changed = np.asarray(array * factor).astype(array.dtype)
        return changed if isinstance(part, np.ndarray) else type(part)(changed)

    return _rebuilt(state, jitter, _NUMBERS)


def with_value_replaced(state: Any, old: Floats, new: Floats) -> Any:
    """A copy in which each number or array that equals `old` has the values of `new`."""

    def swapped(part: Any) -> Any:
        if np.shape(part) != old.shape or not np.array_equal(part, old):
            return part
        return new.astype(part.dtype) if isinstance(part, np.ndarray) else type(part)(new)

    try:
        return _rebuilt(state, swapped, (int, *_NUMBERS))
    except Exception:  # a state may not bear copying
        return state


def _leaves_of_each(parts: Iterable[Any]) -> list[Floats]:
    found = []
    for part in parts:
        found += leaves(part)
    return found


def _leaves_of_object(value: Any) -> list[Floats]:
    found: list[Floats] = []

    def collect(part: Any) -> Any:
        found.append(np.ravel(part).astype(float))
        return part

    _rebuilt(value, collect, (int, *_NUMBERS))
    return found


def leaves(value: Any) -> list[Floats]:
    """Its numbers, as flat arrays. There are none if it cannot be looked into."""
    if _is_numeric_array(value):  # the usual case, quickly
        return [value.ravel().astype(float)]
    if isinstance(value, int | float):
        return [np.array([value], dtype=float)]
    try:
        if isinstance(value, Mapping):
            return _leaves_of_each(value[key] for key in sorted(value, key=str))
        if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
            return _leaves_of_each(value)
        if _is_numeric_array(np.asarray(value)):
            return [np.ravel(value).astype(float)]
        if isinstance(value, str):
            value = value.encode()
        if isinstance(value, bytes):
            return [np.array(list(value), dtype=float)]
        return _leaves_of_object(value)
    except Exception:  # any object may refuse in its own way
        return []


def are_equal(first: Any, second: Any) -> bool:
    """In their numbers."""
    ours = leaves(first)
    theirs = leaves(second)
    same = partial(np.array_equal, equal_nan=True)
    return len(ours) == len(theirs) and all(map(same, ours, theirs))


def fingerprint(value: Any) -> bytes | int:
    """Equal only for equal values. An object that does not pickle equals itself alone."""
    try:
        return pickle.dumps(value)
    except Exception:
        return id(value)


def stacked(values: Sequence[Any]) -> Any:
    """One tuple or dict like theirs, of arrays with a new first axis."""
    first = values[0]
    if first is None:
        return None
    if isinstance(first, Mapping):
        by_key = {}
        for key in first:
            by_key[key] = stacked([value[key] for value in values])
        return by_key
    if isinstance(first, tuple):
        return _like(first, [stacked(column) for column in zip(*values, strict=True)])
    with suppress(ValueError):
        batch = np.stack(values)
        if batch.dtype != object:
            return batch
    cause = "a batched step needs arrays of one shape, alone or in tuples and dicts"
    raise SubjectError(f"{cause}, and not {first!r:.60}")


def unstacked(batch: Any, n: int) -> list[Any]:
    """The n values that `stacked` would join into this batch."""
    if batch is None:
        return [None] * n
    if isinstance(batch, Mapping):
        rows: list[dict[Any, Any]] = [{} for _ in range(n)]
        for key, column in batch.items():
            for row, value in zip(rows, unstacked(column, n), strict=True):
                row[key] = value
        return rows
    if isinstance(batch, tuple):
        columns = [unstacked(column, n) for column in batch]
        return [_like(batch, row) for row in zip(*columns, strict=True)]
    if np.shape(batch)[:1] != (n,):
        raise SubjectError(
            f"a batched step must return {n} states on its first axis, not {np.shape(batch)}"
        )
    return list(np.asarray(batch))


def _like(example: tuple[Any, ...], parts: Sequence[Any]) -> tuple[Any, ...]:
    """A named tuple keeps its class."""
    make = getattr(type(example), "_make", tuple)
    return make(parts)
