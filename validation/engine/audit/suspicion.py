"""What the tests of a continuous and of an integer variable have in common."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from nbfa_ref.types import Floats, Rng

# The log joint at another value of the variable, less that at its draw.
Gain = Callable[[Floats], float]


class Shown(NamedTuple):
    """An error that a pass would have shown."""

    error: float  # relative
    place: str
    aim: float  # once the error is below this, further draws are not worth their time


class Suspect(Protocol):
    """A way in which one variable's draws seem off, to be bet on with further draws."""

    @property
    def states(self) -> list[int]:
        """Where to draw."""

    @property
    def log_wealth(self) -> float:
        """For right draws, it ever reaches −ln α with a chance of at most α."""

    @property
    def strength(self) -> float:
        """As a z-score."""

    @property
    def is_cleared(self) -> bool: ...

    @property
    def finding(self) -> str: ...

    def bet(self, state: int, x: Floats, gain: Gain, noise: float, rng: Rng) -> None: ...
