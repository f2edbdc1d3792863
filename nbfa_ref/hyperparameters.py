"""The priors and the truncation. Plain data, shared by both back ends."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

__all__ = [
    "BetaPrior",
    "ExactTail",
    "FixedK",
    "GammaPrior",
    "Hyperparameters",
    "LiveAtoms",
    "NewAtoms",
]


def _require_positive_number(name: str, value: float) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive finite number, got {value!r}")


def _require_positive_integer(name: str, value: int) -> None:
    if not (isinstance(value, Integral) and int(value) > 0):
        raise ValueError(f"{name} must be a positive integer, got {value!r}")


@dataclass(frozen=True)
class GammaPrior:
    """Gamma(shape, rate). The paper prints (shape, scale)."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        _require_positive_number("shape", self.shape)
        _require_positive_number("rate", self.rate)


@dataclass(frozen=True)
class BetaPrior:
    """Beta(a, b)."""

    a: float
    b: float

    def __post_init__(self) -> None:
        _require_positive_number("a", self.a)
        _require_positive_number("b", self.b)


@dataclass(frozen=True)
class NewAtoms:
    """§5.1: K* unused atoms of shape γ0/K* stand in for the tail. An approximation."""

    count: int = 20

    def __post_init__(self) -> None:
        _require_positive_integer("count", self.count)


@dataclass(frozen=True)
class ExactTail:
    """The unused mass is drawn whole and broken into sticks: about 23 γ0 atoms."""


@dataclass(frozen=True)
class LiveAtoms:
    """Exact, and ours: a sweep deals only to the atoms with r_k (c0 + q) > `threshold`.

    The others keep what they hold. docs/models.md has the argument.
    """

    threshold: float = 0.5

    def __post_init__(self) -> None:
        _require_positive_number("threshold", self.threshold)


@dataclass(frozen=True)
class FixedK:
    """§6.2: a finite model with r_k ~ Gamma(γ0/K, c0) for k = 1, …, K."""

    count: int

    def __post_init__(self) -> None:
        _require_positive_integer("count", self.count)


Truncation: TypeAlias = NewAtoms | ExactTail | LiveAtoms | FixedK


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """The default priors are the paper's (§6). It ties them; here each has its own values.

    `eta` is a number to fix η, or a `GammaPrior` to infer it (Appendix E). The default truncation
    is exact. The paper's own is `NewAtoms(20)`, which finds too few factors.
    """

    p: BetaPrior = BetaPrior(0.01, 0.01)
    c: GammaPrior = GammaPrior(1.0, 1.0)
    gamma0: GammaPrior = GammaPrior(0.01, 0.01)
    c0: GammaPrior = GammaPrior(1.0, 1.0)
    eta: float | GammaPrior = 0.05
    truncation: Truncation = LiveAtoms()

    def __post_init__(self) -> None:
        if not isinstance(self.eta, GammaPrior):
            _require_positive_number("eta", self.eta)
            if not 1e-200 <= self.eta <= 1e100:
                raise ValueError(f"eta must lie between 1e-200 and 1e100, got {self.eta!r}")
        if not isinstance(self.truncation, Truncation):
            raise ValueError(
                "truncation must be LiveAtoms, NewAtoms, ExactTail or FixedK, "
                f"got {self.truncation!r}"
            )
