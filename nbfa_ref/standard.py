"""The textbook distributions that the paper builds on. Every Gamma is (shape, rate)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from .combinatorics import log_beta, log_gamma
from .precision import NEAR_UNDERFLOW, add_up_to, lifted, require_64_bits, require_digits, xlogy_p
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
    require_finite,
    require_non_negative,
    require_positive,
)

__all__: list[str] = []

# NumPy's Poisson and binomial draws round their tests of acceptance. At a thousand times the
# first of these, and at a hundred times the second, a few million draws show it.
_LARGEST_DIRECT_RATE = 1e10
_MOST_TRIALS = 10**12


def _require_weights(name: str, weights: Floats) -> None:
    total = np.asarray(weights).sum(axis=-1)
    require_positive(f"the sum of {name}", total)
    require_finite(f"the sum of {name}", total)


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
            log_power = np.log(rng.random(boosted.shape)) / self.shape
            return np.log(boosted) - np.log(self.rate) + log_power

    def log_pdf(self, x: Reals) -> Floats:
        a = self.shape
        b = self.rate
        power = xlogy(a - 1, x)
        log_pdf = a * np.log(b) - log_gamma(a) + power - b * x
        require_digits(log_pdf, log_gamma(a), power, b * x)
        return log_pdf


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
        if np.any(np.maximum(log_x, log_y) == -np.inf):
            raise FloatingPointError("a and b are both too small for a beta draw")
        return Probability(-np.logaddexp(0.0, log_x - log_y))

    def log_pdf(self, p: Probability) -> Floats:
        a = self.a
        b = self.b
        power = xlogy_p(a - 1, p)
        log_pdf = power + (b - 1) * p.log_complement - log_beta(a, b)
        require_digits(log_pdf, power, log_beta(a, b), log_gamma(np.minimum(a, b)))
        return log_pdf


@dataclass(frozen=True)
class Dirichlet:
    """The categories lie on the last axis."""

    concentration: Floats

    def __post_init__(self) -> None:
        require_non_negative("concentration", self.concentration)
        _require_weights("concentration", self.concentration)

    def draw(self, *, rng: Rng, size: Size = None) -> Floats:
        # Under so small a sum the draw is a corner, whose chance depends on the ratios alone.
        alpha = lifted(np.asarray(self.concentration))
        shape = (*batch_shape(size, alpha[..., 0]), alpha.shape[-1])
        log_gammas = Gamma(alpha).draw_log(rng=rng, size=shape)
        gammas = np.exp(log_gammas - log_gammas.max(axis=-1, keepdims=True))
        return gammas / gammas.sum(axis=-1, keepdims=True)

    def log_pdf(self, x: Floats) -> Floats:
        alpha = np.asarray(self.concentration)
        normaliser = log_gamma(alpha.sum(axis=-1))
        log_pdf = normaliser + (xlogy(alpha - 1, x) - log_gamma(alpha)).sum(axis=-1)
        require_digits(log_pdf, normaliser)
        return log_pdf


@dataclass(frozen=True)
class Poisson:
    rate: Reals

    def __post_init__(self) -> None:
        require_non_negative("rate", self.rate)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        require_64_bits(self.rate)
        shape = batch_shape(size, self.rate)
        large = np.greater(self.rate, _LARGEST_DIRECT_RATE)
        if not large.any():
            return rng.poisson(self.rate, shape)
        # A Poisson process has its m-th arrival at a Gamma(m) time, and then starts afresh.
        # With m this far below the rate, that time is past the rate with a chance below 10⁻³⁰⁰.
        rate = np.broadcast_to(self.rate, shape).astype(float)
        m = np.where(large, rate - 40 * np.sqrt(rate), 0).astype(np.int64)
        return m + Poisson(rate - Gamma(m).draw(rng=rng)).draw(rng=rng)

    def log_pmf(self, n: Integers) -> Floats:
        log_factorial = gammaln(n + 1.0)
        log_pmf = xlogy(np.maximum(n, 0.0), self.rate) - self.rate - log_factorial
        require_digits(log_pmf, log_factorial)
        return log_pmf


@dataclass(frozen=True)
class Categorical:
    """P(k) ∝ weights[k]."""

    weights: Floats

    def __post_init__(self) -> None:
        _require_weights("weights", self.weights)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        cumulative = np.asarray(self.weights).cumsum()
        if cumulative[-1] < NEAR_UNDERFLOW:
            cumulative = lifted(self.weights).cumsum()
        return np.asarray(cumulative.searchsorted(rng.random(size) * cumulative[-1], "right"))

    def log_pmf(self, k: Integers) -> Floats:
        return xlogy(1, self.weights[k]) - np.log(np.sum(self.weights))


@dataclass(frozen=True)
class Multinomial:
    """n trials with probabilities ∝ weights, whose last axis holds the categories."""

    n: Integers
    weights: Floats

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        _require_weights("weights", self.weights)

    @property
    def probabilities(self) -> Floats:
        return self.weights / np.sum(self.weights, axis=-1, keepdims=True)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        if np.any(np.greater(self.n, _MOST_TRIALS)):
            raise OverflowError("n is above 10^12, where a multinomial draw loses its precision")
        return rng.multinomial(self.n, self.probabilities, size=size)

    def log_pmf(self, counts: Counts) -> Floats:
        terms = xlogy(np.maximum(counts, 0.0), self.weights) - gammaln(counts + 1.0)
        orders = gammaln(self.n + 1.0)
        normaliser = self.n * np.log(np.sum(self.weights, axis=-1))
        log_pmf = orders + terms.sum(axis=-1) - normaliser
        log_pmf = np.where(add_up_to(counts, self.n), log_pmf, -np.inf)
        require_digits(log_pmf, orders, normaliser)
        return log_pmf
