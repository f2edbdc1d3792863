"""Modrák et al. (arXiv:2211.02383): three draws around a bivariate normal mean."""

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
        **{"μ": mu, "sum": mu[0] + mu[1], "difference": mu[0] - mu[1], "product": mu[0] * mu[1]},
        **{"log likelihood": each.sum(), "log likelihood of y": each[:2]},
    }


def model(fault: str) -> UserModel:
    def step(mu: Floats, y: Floats, rng: Rng) -> Floats:
        """An independent draw for each of a batch: μ (n, 2) and y (n, 3, 2)."""
        used = y[:, {"prior-only": _SIZE, "one-point-ignored": 1}.get(fault, 0) :]
        noise = rng.standard_normal(mu.shape) @ (np.eye(2) if fault == "no-correlation" else _ROOT)
        if fault == "warped-margins":
            u = special.ndtr(noise)
            median = np.where(y.mean(axis=1) > 0, 0.75, 0.25)
            noise = special.ndtri(np.where(u < 0.5, 2 * u * median, 1 - 2 * (1 - u) * (1 - median)))
        bias = rng.normal(0, 0.3 * (fault == "small-bias"), mu.shape)
        return used.sum(axis=1) / (used.shape[1] + 1) + noise / np.sqrt(used.shape[1] + 1) + bias

    def draw(rng: Rng) -> tuple[Floats, Floats]:
        return (mu := rng.standard_normal(2) @ _ROOT), _data(mu, rng)

    return UserModel(draw, step, _statistics, _data, None, batched=True)
