"""Modrák et al. (arXiv:2211.02383): three draws around a bivariate normal mean."""

from functools import partial

import numpy as np
from scipy import special

from nbfa_ref.types import Floats, Rng

from ....any_model.model import UserModel

FAULTS = ("prior-only", "one-point-ignored", "no-correlation", "small-bias", "warped-margins")
_SIZE = 3
_COVARIANCE = np.array([[1.0, 0.8], [0.8, 1.0]])
_ROOT = np.linalg.cholesky(_COVARIANCE).T
_PRECISION = np.linalg.inv(_COVARIANCE)


def _data(mu: Floats, rng: Rng) -> Floats:
    return mu + rng.standard_normal((_SIZE, 2)) @ _ROOT


def _statistics(mu: Floats, y: Floats) -> dict[str, Floats]:
    each = -(((y - mu) @ _PRECISION) * (y - mu)).sum(axis=1) / 2
    return {
        "μ": mu,
        "sum": mu[0] + mu[1],
        "difference": mu[0] - mu[1],
        "product": mu[0] * mu[1],
        "log likelihood": each.sum(),
        "log likelihood of y": each[:2],
    }


def _draw(rng: Rng) -> tuple[Floats, Floats]:
    mu = rng.standard_normal(2) @ _ROOT
    return mu, _data(mu, rng)


def _warped(noise: Floats, y: Floats) -> Floats:
    """Moves the median to the upper or the lower quartile, by the sign of the data."""
    u = special.ndtr(noise)
    median = np.where(y.mean(axis=1) > 0, 0.75, 0.25)
    below = 2 * u * median
    above = 1 - 2 * (1 - u) * (1 - median)
    return special.ndtri(np.where(u < 0.5, below, above))


def _step(fault: str, mu: Floats, y: Floats, rng: Rng) -> Floats:
    """An independent draw for each of a batch: μ (n, 2) and y (n, 3, 2)."""
    used = y
    if fault == "prior-only":
        used = y[:, :0]
    elif fault == "one-point-ignored":
        used = y[:, 1:]
    noise = rng.standard_normal(mu.shape)
    if fault != "no-correlation":
        noise = noise @ _ROOT
    if fault == "warped-margins":
        noise = _warped(noise, y)
    bias_sd = 0.3 if fault == "small-bias" else 0.0
    bias = rng.normal(0, bias_sd, mu.shape)
    weight = used.shape[1] + 1  # the prior counts as one draw
    return used.sum(axis=1) / weight + noise / np.sqrt(weight) + bias


def model(fault: str) -> UserModel:
    return UserModel(
        joint=_draw,
        sweep=partial(_step, fault),
        summarise=_statistics,
        data_given=_data,
        batched=True,
    )
