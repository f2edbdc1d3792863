"""Records the laws that an update of the reference really draws from, and what it drew."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from typing import Any
from unittest.mock import patch

import numpy as np

from nbfa_ref.types import Rng

from ...engine.exact import TOLERANCE
from ..subjects.backend import Backend

_LAWS = {"standard": "Beta Categorical Dirichlet Gamma Multinomial", "distributions": "CRT"}
_PATCHING = threading.Lock()


class Miswired(Exception):
    """The message says how an update departs from its conditional."""


def require_same(what: str, found: Any, expected: Any) -> None:
    found, expected = (np.asarray(getattr(x, "log_complement", x)) for x in (found, expected))
    if found.shape != expected.shape:
        raise Miswired(f"{what} has the shape {found.shape}, and not {expected.shape}")
    wrong = ~np.isclose(found, expected, rtol=TOLERANCE, atol=0.0)
    if wrong.any():
        raise Miswired(f"{what} holds {found[wrong][0]:.9g}, and not {expected[wrong][0]:.9g}")


def _parameters(law: Any) -> dict[str, Any]:
    """Weights count only up to their sum."""
    values = dict(vars(law))
    if "weights" in values:
        values["weights"] = law.weights / law.weights.sum(axis=-1, keepdims=True)
    return values


class Recording:
    """Stands in for the generator. Draws only pick the points at which the laws are compared."""

    def __init__(self, rng: Rng) -> None:
        self.rng = rng
        self._draws: deque[tuple[Any, Any, Any]] = deque()

    def random(self) -> float:
        self._draws.append((None, None, self.rng.random()))
        return float(self._draws[-1][2])

    def record(self, law: Any, draw: Callable[..., Any], size: Any) -> Any:
        """A token takes each possible choice alike, so that the rare ones are reached too."""
        if type(law).__name__ == "Categorical":
            value = np.asarray(self.rng.choice(np.flatnonzero(law.weights), size))
        else:
            value = draw(law, rng=self.rng, size=size)
        self._draws.append((deepcopy(law), size, deepcopy(value)))
        return value

    def take(self, expected: Any, size: int | None = None) -> Any:
        """The next draw, which must be of this law. None stands for a plain uniform."""
        kind = type(expected).__name__ if expected else "uniform"
        law, drawn_size, value = self._draws.popleft() if self._draws else (False, None, None)
        if type(law) is not type(expected) or drawn_size != size:
            raise Miswired(f"it lacks a draw from the {kind} law")
        for name, values in _parameters(expected).items() if law else ():
            require_same(f"the {name} of its {kind} law", _parameters(law)[name], values)
        return value

    def require_all_taken(self) -> None:
        if self._draws:
            raise Miswired("it makes a draw that its conditional has no use for")


@contextmanager
def recordable(backend: Backend) -> Iterator[None]:
    """Meanwhile, a draw with any generator but a `Recording` is made as ever."""

    def recorded(draw: Callable[..., Any]) -> Callable[..., Any]:
        def method(law: Any, *, rng: Any, size: Any = None) -> Any:
            if isinstance(rng, Recording):
                return rng.record(law, draw, size)
            return draw(law, rng=rng, size=size)

        return method

    with _PATCHING, ExitStack() as patches:
        for module, names in _LAWS.items():
            for law in (getattr(backend.module(module), name) for name in names.split()):
                patches.enter_context(patch.object(law, "draw", recorded(law.draw)))
        yield
