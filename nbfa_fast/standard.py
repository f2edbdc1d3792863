"""The textbook distributions, over arrays. Every Gamma is (shape, rate)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nbfa_ref.state import Probability
from nbfa_ref.types import (
    Counts,
    Floats,
    Integers,
    Reals,
    Rng,
    Size,
    batch_shape,
    require_finite,
    require_positive,
)

from .kernels.laws import multinomial_each, poisson_each
from .kernels.streams import new_stream
from .parallel.bulk import dirichlet_columns, gamma_each, log_gamma_each

__all__: list[str] = []


def flat(values: ArrayLike, shape: tuple[int, ...], dtype: Any = np.float64) -> Floats:
    """Broadcast to `shape` and flattened, in the one array type that the kernels compile for."""
    array = np.asarray(values)
    if array.shape == shape and array.dtype == dtype and array.flags.writeable:
        return array.ravel()
    out = np.empty(shape, dtype)
    out[...] = array
    return out.ravel()


def clear_of_underflow(weights: Floats) -> Floats:
    """The same ratios along the last axis, with a finite sum that is not nearly subnormal."""
    total = np.sum(weights, axis=-1, keepdims=True)
    require_positive("the sum of weights", total)
    require_finite("the sum of weights", total)
    return np.ldexp(weights, np.where(total < 2.0**-960, 256, 0))


@dataclass(frozen=True)
class Gamma:
    shape: Reals
    rate: Reals = 1.0

    def draw(self, *, rng: Rng, size: Size = None) -> Floats:
        batch = batch_shape(size, self.shape, self.rate)
        draws = gamma_each(flat(self.shape, batch), rng).reshape(batch)
        draws /= self.rate
        return draws

    def draw_log(self, *, rng: Rng, size: Size = None) -> Floats:
        batch = batch_shape(size, self.shape, self.rate)
        return log_gamma_each(flat(self.shape, batch), rng).reshape(batch) - np.log(self.rate)


@dataclass(frozen=True)
class Beta:
    a: Reals
    b: Reals

    def draw(self, *, rng: Rng, size: Size = None) -> Probability:
        batch = batch_shape(size, self.a, self.b)
        shapes = np.concatenate([flat(self.a, batch), flat(self.b, batch)])
        log_gammas = log_gamma_each(shapes, rng).reshape(2, -1)
        if np.isneginf(log_gammas).all(axis=0).any():
            raise FloatingPointError("a and b are both too small for a beta draw")
        log_odds = np.subtract(*log_gammas)
        softplus = np.maximum(log_odds, 0.0) + np.log1p(np.exp(-np.abs(log_odds)))
        return Probability(-softplus.reshape(batch))


@dataclass(frozen=True)
class Dirichlet:
    """The categories lie on the last axis."""

    concentration: Floats

    def draw(self, *, rng: Rng, size: Size = None) -> Floats:
        # Under so small a sum the draw is a corner, whose chance depends on the ratios alone.
        alpha = clear_of_underflow(np.asarray(self.concentration, dtype=float))
        shape = (*batch_shape(size, alpha[..., 0]), alpha.shape[-1])
        if shape != alpha.shape:
            alpha = flat(alpha, shape)
        columns = np.ascontiguousarray(alpha.reshape(-1, shape[-1]).T, dtype=np.float64)
        return dirichlet_columns(columns, np.zeros(columns.shape[1]), rng).T.reshape(shape)


@dataclass(frozen=True)
class Poisson:
    rate: Reals

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        batch = batch_shape(size, self.rate)
        return poisson_each(flat(self.rate, batch), rng).reshape(batch)


@dataclass(frozen=True)
class Multinomial:
    """n trials with probabilities ∝ weights (K,)."""

    n: Integers
    weights: Floats

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        batch = batch_shape(size, self.n)
        weights = flat(self.weights, np.shape(self.weights))
        weights = clear_of_underflow(weights)
        counts = multinomial_each(flat(self.n, batch, np.int64), weights, new_stream(rng))
        return counts.reshape(*batch, len(weights))
