"""The textbook distributions that the paper builds on. Every Gamma is (shape, rate)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from .state import Probability
from .types import (
    Counts,
    Floats,
    Integers,
    Reals,
    Rng,
    Size,
    batch_shape,
    require_counts,
    require_non_negative,
    require_positive,
)

__all__: list[str] = []


@dataclass(frozen=True)
class Gamma:
    """A shape of 0, which is what an underflowed weight looks like, is the point mass at 0."""

    shape: Reals
    rate: Reals = 1.0

    def __post_init__(self) -> None:
        require_non_negative("shape", self.shape)
        require_positive("rate", self.rate)

    def draw(self, *, rng: Rng, size: Size = None) -> Floats:
        return rng.standard_gamma(self.shape, batch_shape(size, self.shape, self.rate)) / self.rate

    def draw_log(self, *, rng: Rng, size: Size = None) -> Floats:
        """ln X, from X = Gamma(shape + 1) · U^(1/shape), so that a small shape cannot underflow."""
        boosted = rng.standard_gamma(self.shape + 1, batch_shape(size, self.shape, self.rate))
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(boosted / self.rate) + np.log(rng.random(boosted.shape)) / self.shape

    def log_pdf(self, x: Reals) -> Floats:
        a, b = self.shape, self.rate
        return a * np.log(b) - gammaln(a) + xlogy(a - 1, x) - b * x


@dataclass(frozen=True)
class Beta:
    a: Reals
    b: Reals

    def __post_init__(self) -> None:
        require_positive("a", self.a)
        require_positive("b", self.b)

    def draw(self, *, rng: Rng, size: Size = None) -> Probability:
        """1 − p = Y / (X + Y) for independent gammas X and Y."""
        shape = batch_shape(size, self.a, self.b)
        log_x = Gamma(self.a).draw_log(rng=rng, size=shape)
        log_y = Gamma(self.b).draw_log(rng=rng, size=shape)
        return Probability(-np.logaddexp(0.0, log_x - log_y))

    def log_pdf(self, p: Probability) -> Floats:
        a, b = self.a, self.b
        return xlogy(a - 1, p.value) + (b - 1) * p.log_complement - betaln(a, b)


@dataclass(frozen=True)
class Dirichlet:
    """The categories lie on the last axis."""

    concentration: Floats

    def __post_init__(self) -> None:
        require_non_negative("concentration", self.concentration)
        require_positive("the sum of concentration", np.sum(self.concentration, axis=-1))

    def draw(self, *, rng: Rng, size: Size = None) -> Floats:
        alpha = np.asarray(self.concentration)
        shape = (*batch_shape(size, alpha[..., 0]), alpha.shape[-1])
        log_gammas = Gamma(alpha).draw_log(rng=rng, size=shape)
        gammas = np.exp(log_gammas - log_gammas.max(axis=-1, keepdims=True))
        return gammas / gammas.sum(axis=-1, keepdims=True)

    def log_pdf(self, x: Floats) -> Floats:
        alpha = np.asarray(self.concentration)
        return gammaln(alpha.sum(axis=-1)) + (xlogy(alpha - 1, x) - gammaln(alpha)).sum(axis=-1)


@dataclass(frozen=True)
class Poisson:
    rate: Reals

    def __post_init__(self) -> None:
        require_non_negative("rate", self.rate)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        if np.any(np.asarray(self.rate) > 2.0**62):
            raise OverflowError("the count would not fit in 64 bits")
        return rng.poisson(self.rate, batch_shape(size, self.rate))

    def log_pmf(self, n: Integers) -> Floats:
        return xlogy(n, self.rate) - self.rate - gammaln(n + 1)


@dataclass(frozen=True)
class Categorical:
    """P(k) ∝ weights[k]."""

    weights: Floats

    def __post_init__(self) -> None:
        require_positive("the sum of weights", np.sum(self.weights))

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        cumulative = np.cumsum(self.weights)
        return np.asarray(cumulative.searchsorted(rng.random(size) * cumulative[-1], "right"))

    def log_pmf(self, k: Integers) -> Floats:
        return xlogy(1, self.weights[k] / np.sum(self.weights))


@dataclass(frozen=True)
class Multinomial:
    """n trials with probabilities ∝ weights, whose last axis holds the categories."""

    n: Integers
    weights: Floats

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_positive("the sum of weights", np.sum(self.weights, axis=-1))

    @property
    def probabilities(self) -> Floats:
        return self.weights / np.sum(self.weights, axis=-1, keepdims=True)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        return rng.multinomial(self.n, self.probabilities, size=size)

    def log_pmf(self, counts: Counts) -> Floats:
        terms = xlogy(counts, self.probabilities) - gammaln(counts + 1)
        log_pmf = gammaln(self.n + 1) + terms.sum(axis=-1)
        return np.where(counts.sum(axis=-1) == self.n, log_pmf, -np.inf)
