"""The supports of a variable, and the free scale on which each continuous one is moved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from nbfa_ref.types import Floats

SMALLEST = 1e-300  # it stands for a positive value that has underflowed
_SUM_TOLERANCE = 1e-4


class Untestable(Exception):
    """The draws are not of a kind that the log joint can judge. The message says why."""


class NoVariation(Untestable):
    """At one state of the chain. Another may do better."""


def are_symmetric(draws: Floats) -> bool:
    """In their last two axes. The first axis counts the draws."""
    is_square = draws.ndim > 2 and draws.shape[-1] == draws.shape[-2] > 1
    return is_square and np.allclose(draws, draws.swapaxes(-1, -2), rtol=1e-5, atol=0)


@dataclass(frozen=True)
class Support:
    """The real line. The other supports change what they must."""

    name: str = "real"
    is_discrete: bool = False
    scaled: str = ""  # what a common shift on the free scale multiplies, if that is logarithmic
    lost_dimensions: int = 0  # along the last axis

    def holds(self, x: Floats) -> bool:
        """An end counts, since a right draw may round to it."""
        return bool(np.isfinite(x).all())

    def clipped(self, x: Floats) -> Floats:
        """Off the ends, where a log joint is not finite."""
        return x

    def free(self, x: Floats) -> Floats:
        return x

    def free_range(self, precision: np.finfo) -> tuple[float, float]:
        """Beyond it, draws are rounded to an end."""
        return -np.inf, np.inf

    def moved(self, x: Floats, change: Floats, active: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """x after that change on the free scale, and for each entry, the change in ln |dx/dy|."""
        return x + change, np.zeros(x.shape)


@dataclass(frozen=True)
class Signed(Support):
    """Reals that keep their sign, such as the latent variables of a probit model."""

    scaled: str = "the scale"

    def free(self, x: Floats) -> Floats:
        return np.log(np.maximum(np.abs(x), SMALLEST))

    def free_range(self, precision: np.finfo) -> tuple[float, float]:
        lowest = float(np.log(max(float(precision.tiny), SMALLEST)))
        return lowest, -lowest

    def moved(self, x: Floats, change: Floats, active: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        return x * np.exp(change), change


@dataclass(frozen=True)
class _Positive(Signed):
    name: str = "positive"

    def holds(self, x: Floats) -> bool:
        return bool(((x >= 0) & (x < np.inf)).all())

    def clipped(self, x: Floats) -> Floats:
        return np.maximum(x, SMALLEST)


@dataclass(frozen=True)
class _Unit(_Positive):
    name: str = "unit"
    scaled: str = "the scale of the odds"

    def holds(self, x: Floats) -> bool:
        return bool(((x >= 0) & (x <= 1)).all())

    def clipped(self, x: Floats) -> Floats:
        return np.clip(x, SMALLEST, 1 - 1e-16)

    def free(self, x: Floats) -> Floats:
        return logit(x)

    def free_range(self, precision: np.finfo) -> tuple[float, float]:
        return super().free_range(precision)[0], float(-np.log(precision.eps))

    def moved(self, x: Floats, change: Floats, active: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        new = np.where(active, self.clipped(expit(logit(x) + change)), x)
        return new, np.log(new / x * (1 - new) / (1 - x))


@dataclass(frozen=True)
class _Simplex(_Positive):
    """Its free scale is ln x, up to a common shift. The active entries keep their total."""

    name: str = "simplex"
    lost_dimensions: int = 1

    def holds(self, x: Floats) -> bool:
        return x.ndim > 0 and super().holds(x) and np.abs(x.sum(-1) - 1).max() < _SUM_TOLERANCE

    def moved(self, x: Floats, change: Floats, active: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        total = (x * active).sum(-1, keepdims=True) + SMALLEST
        grown = (x * active * np.exp(change)).sum(-1, keepdims=True) + SMALLEST
        change = (change + np.log(total / grown)) * active
        return x * np.exp(change), change


@dataclass(frozen=True)
class _Integer(Support):
    name: str = "integer"
    is_discrete: bool = True

    def holds(self, x: Floats) -> bool:
        return x.dtype.kind in "biu" or bool((np.isfinite(x) & (x == np.round(x))).all())


REAL = Support()
SUPPORTS = {one.name: one for one in (REAL, _Positive(), _Unit(), _Simplex(), _Integer())}
