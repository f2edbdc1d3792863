"""Gandy and Scott (arXiv:2001.06465): y = θ1 + θ2 + noise, by a random-scan Gibbs sampler."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from nbfa_ref.types import Floats, Rng

from ....any_model.model import UserModel

WIDER = {"sd-times-1.05": 1.05, "sd-times-1.1": 1.1}
FAULTS = ("wrong-mean", "wrong-variance", "truncated", *WIDER)
_PRIOR_SD = 10.0
_NOISE = 0.1
_SHRINK = _PRIOR_SD**2 / (_PRIOR_SD**2 + _NOISE)
_STAGES = 7
_GROWTH = 4
_RANKED = 10


def _step(fault: str, theta: Floats, y: Floats, rng: Rng) -> Floats:
    """θ (n, 2) and y (n,)."""
    rows = np.arange(len(y))
    which = rng.integers(2, size=len(y))
    other = theta[rows, 1 - which]
    noise = rng.standard_normal(len(y))
    mean = _SHRINK * (y - other)
    variance = _SHRINK * _NOISE
    if fault == "wrong-mean":
        mean = _SHRINK * (y + other)
    elif fault == "wrong-variance":
        variance = 1 / (1 / _PRIOR_SD + _NOISE**-0.5)
    elif fault == "truncated":  # a side for each coordinate and data set, from far digits of y
        is_upper_side = np.floor(y * 1e6 * 2**which) % 2 == 1
        noise = np.where(is_upper_side, np.abs(noise), -np.abs(noise))
    theta = theta.copy()
    theta[rows, which] = mean + WIDER.get(fault, 1) * np.sqrt(variance) * noise
    return theta


def _statistics(theta: Floats, y: Any) -> dict[str, Any]:
    first, second = theta.T
    return {
        "θ1": first,
        "θ1²": first**2,
        "θ1 θ2": first * second,
        "prior": np.exp(-(first**2 + second**2) / 2 / _PRIOR_SD**2),
        "likelihood": np.exp(-((y - first - second) ** 2) / 2 / _NOISE),
    }


def _data(theta: Floats, rng: Rng) -> Any:
    return rng.normal(theta.sum(axis=-1), _NOISE**0.5)


def _draw(rng: Rng) -> tuple[Floats, float]:
    theta = rng.normal(0, _PRIOR_SD, 2)
    return theta, _data(theta, rng)


def model(fault: str) -> UserModel:
    return UserModel(
        joint=_draw,
        sweep=partial(_step, fault),
        summarise=_statistics,
        data_given=_data,
        batched=True,
    )


def _joint(n: int, rng: Rng) -> tuple[Floats, Floats]:
    theta = rng.normal(0, _PRIOR_SD, (n, 2))
    return theta, _data(theta, rng)


def two_sample_p(fault: str, n_steps: int, rng: Rng, length: int = 1) -> Floats:
    """Their Kolmogorov–Smirnov test, on chains of `length` steps. One step suits it best here."""
    theta, y = _joint(n_steps // length, rng)
    for _ in range(length):
        theta = _step(fault, theta, y, rng)
    moved = _statistics(theta, y)
    fresh_theta, fresh_y = _joint(len(y), rng)
    fresh = _statistics(fresh_theta, fresh_y)
    return np.array(
        [stats.ks_2samp(moved[name], fresh[name], method="asymp").pvalue for name in moved]
    )


def rank_p(fault: str, n_steps: int, rng: Rng) -> Floats:
    """Their rank test: Pearson's, on chains of ten states."""
    start, y = _joint(n_steps // (_RANKED - 1), rng)
    truth = np.array(list(_statistics(start, y).values()))
    turns = rng.integers(_RANKED, size=len(y))
    theta = start
    below = np.zeros(truth.shape, dtype=int)
    ties = np.zeros(truth.shape, dtype=int)
    for done in range(_RANKED - 1):
        turns_back = turns == done  # such a chain now runs the other way from its start
        theta = np.where(turns_back[:, None], start, theta)
        theta = _step(fault, theta, y, rng)
        values = np.array(list(_statistics(theta, y).values()))
        below = below + (values < truth)
        ties = ties + (values == truth)
    ranks = below + rng.integers(ties + 1)
    return np.array([stats.chisquare(np.bincount(row, minlength=_RANKED)).pvalue for row in ranks])


def their_method_fails(
    test: Callable[[str, int, Rng], Floats], fault: str, n_steps: int, level: float, rng: Rng
) -> bool:
    """Their sequential scheme, at its default stages. The first takes `n_steps`."""
    beta = level / _STAGES
    gamma = beta ** (1 / _STAGES)
    for stage in range(_STAGES):
        size = n_steps if stage == 0 else _GROWTH * n_steps
        p_values = test(fault, size, rng)
        adjusted = len(p_values) * p_values.min()
        if adjusted <= beta:
            return True
        if adjusted > gamma + beta:
            return False
        beta /= gamma
    return False
