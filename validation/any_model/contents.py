"""The numbers inside a user's states and data, whatever holds them."""

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError

_NUMBERS = (float, np.number, np.bool_)


def _rebuilt(value: Any, change: Callable[[Any], Any], numbers: tuple[type, ...]) -> Any:
    """A copy with each number and array changed. Pickle finds them, in objects of any class."""
    kept: list[Any] = []

    class Finder(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, numbers) or (
                isinstance(part, np.ndarray) and part.dtype.kind in "biuf"
            ):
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
        factor = 1 + size * rng.uniform(-1, 1, array.shape) * (array != np.round(array))
        changed = np.asarray(array * factor).astype(array.dtype)
        return changed if isinstance(part, np.ndarray) else type(part)(changed)

    return _rebuilt(state, jitter, _NUMBERS)


def leaves(value: Any) -> list[Floats]:
    """Its numbers, as flat arrays. There are none if it cannot be looked into."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":  # the usual case, quickly
        return [value.ravel().astype(float)]
    if isinstance(value, int | float):
        return [np.array([value], dtype=float)]
    found: list[Floats] = []

    def note(part: Any) -> Any:
        found.append(np.ravel(part).astype(float))
        return part

    try:
        if isinstance(value, Mapping):
            return [leaf for key in sorted(value, key=str) for leaf in leaves(value[key])]
        if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
            return [leaf for part in value for leaf in leaves(part)]
        if np.asarray(value).dtype.kind in "biuf":
            return [np.ravel(value).astype(float)]
        if isinstance(value, str | bytes):
            return [np.array(list(value.encode() if isinstance(value, str) else value), float)]
        _rebuilt(value, note, (int, *_NUMBERS))
    except Exception:  # any object may refuse in its own way
        return []
    return found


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
        return {key: stacked([value[key] for value in values]) for key in first}
    if isinstance(first, tuple):
        return _like(first, [stacked(column) for column in zip(*values, strict=True)])
    with suppress(ValueError):
        if (batch := np.stack(values)).dtype != object:
            return batch
    cause = "a batched step needs arrays of one shape, alone or in tuples and dicts"
    raise SubjectError(f"{cause}, and not {first!r:.60}")


def unstacked(batch: Any, n: int) -> list[Any]:
    if batch is None:
        return [None] * n
    if isinstance(batch, Mapping):
        columns = {key: unstacked(column, n) for key, column in batch.items()}
        return [{key: column[i] for key, column in columns.items()} for i in range(n)]
    if isinstance(batch, tuple):
        return [_like(batch, row) for row in zip(*(unstacked(c, n) for c in batch), strict=True)]
    if np.shape(batch)[:1] != (n,):
        raise SubjectError(
            f"a batched step must return {n} states on its first axis, not {np.shape(batch)}"
        )
    return list(np.asarray(batch))


def _like(example: tuple[Any, ...], parts: Sequence[Any]) -> tuple[Any, ...]:
    return getattr(type(example), "_make", tuple)(parts)
