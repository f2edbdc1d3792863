"""Array aliases and argument checks. No arithmetic: the fast path imports this file."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__: list[str] = []

Floats: TypeAlias = NDArray[Any]
Counts: TypeAlias = NDArray[Any]
Reals: TypeAlias = float | Floats
Integers: TypeAlias = int | Counts
Size: TypeAlias = int | tuple[int, ...] | None
Rng: TypeAlias = np.random.Generator

# An inferred η is held above this, so that 1/η stays finite. See "Numerical limits" in the docs.
SMALLEST_ETA = 1e-200
# The exact tail breaks sticks until this share of the unused mass is left for the last atom.
TAIL_REMAINDER = 1e-10
# A fit's start counts a cell as this at most. From a mass that matched a huge count, the chain
# would give most of its tokens a table each, and stay there for very many slow sweeps.
STARTING_COUNT = 100
# The factors that get the focused sampler's extra rounds. More cost more than they gain.
MOST_LEADERS = 4


def absent() -> NDArray[Any]:
    """The value of a part of the state that a sampler does not carry."""
    return np.empty(0)


def _everywhere(holds: NDArray[np.bool_]) -> bool:
    """`np.all`, which on a few numbers takes longer than the draw that they are checked for."""
    return bool(np.count_nonzero(holds) == holds.size)


def require_positive(name: str, value: ArrayLike) -> None:
    if not _everywhere(np.asarray(value) > 0):
        raise ValueError(f"{name} must be positive, got {value!s}")


def require_non_negative(name: str, value: ArrayLike) -> None:
    if not _everywhere(np.asarray(value) >= 0):
        raise ValueError(f"{name} must not be negative or NaN, got {value!s}")


def require_finite(name: str, value: ArrayLike) -> None:
    if not _everywhere(np.isfinite(value)):
        raise ValueError(f"{name} must be finite, got {value!s}")


def require_counts(name: str, value: ArrayLike) -> None:
    array = np.asarray(value)
    if array.dtype.kind not in "iu" or not _everywhere(array >= 0):
        raise ValueError(f"{name} must hold non-negative integers, got {value!s}")
    if array.dtype == np.uint64 and (array >= 2**63).any():
        raise ValueError(f"{name} must be below 2^63, got {value!s}")


def batch_shape(size: Size, *parameters: ArrayLike) -> tuple[int, ...]:
    """The shape of a draw: `size` if given, otherwise that of the broadcast parameters."""
    if size is None:
        return np.broadcast(*parameters).shape
    return size if isinstance(size, tuple) else (size,)
