"""Grosse and Duvenaud (arXiv:1412.5218): a mixture of normals. The priors are our choice."""

from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ....any_model.model import UserModel

FAULTS = ("0.51-for-a-half",)
_POINTS = 20
_DIMENSIONS = 2
_COMPONENTS = 3
_SHAPE = 3.0
_SCALE = 2.0
# π (K,), z (N,), μ (K, D), and the variances of the means and of the noise.
_State = dict[str, Any]


def _data(s: _State, rng: Rng) -> Floats:
    return rng.normal(s["μ"][s["z"]], np.sqrt(s["noise"]))


def _draw(rng: Rng) -> tuple[_State, Floats]:
    spread, noise = _SCALE / rng.gamma(_SHAPE, size=2)
    s = {"π": rng.dirichlet(np.ones(_COMPONENTS)), "spread": spread, "noise": noise}
    s["z"] = np.searchsorted(np.cumsum(s["π"][:-1]), rng.random(_POINTS))
    s["μ"] = rng.normal(0, np.sqrt(spread), (_COMPONENTS, _DIMENSIONS))
    return s, _data(s, rng)


def _statistics(s: _State, x: Floats) -> dict[str, float]:
    squares = ((x - s["μ"][s["z"]]) ** 2).sum() / s["noise"]
    log_likelihood = -(squares + x.size * np.log(s["noise"])) / 2
    return {
        "spread": s["spread"],
        "noise": s["noise"],
        "largest π": s["π"].max(),
        "log likelihood": log_likelihood,
    }


def model(fault: str) -> UserModel:
    def step(s: _State, x: Floats, rng: Rng) -> _State:
        """For a batch, along the first axis."""
        labels = np.arange(_COMPONENTS)
        noise = s["noise"][:, None, None]
        gammas = rng.gamma(1 + (s["z"][:, :, None] == labels).sum(axis=1))
        s["π"] = gammas / gammas.sum(axis=1, keepdims=True)
        logs = (
            np.log(s["π"])[:, None]
            - ((x[:, :, None] - s["μ"][:, None]) ** 2).sum(axis=3) / 2 / noise
        )
        s["z"] = (logs + rng.gumbel(size=logs.shape)).argmax(axis=2)
        member = (s["z"][:, None, :] == labels[:, None]).astype(float)
        precision = 1 / s["spread"][:, None, None] + member.sum(axis=2, keepdims=True) / noise
        s["μ"] = rng.normal(member @ x / noise / precision, precision**-0.5)
        shape = np.full(len(x), _SHAPE + _COMPONENTS * _DIMENSIONS / 2)
        s["spread"] = (_SCALE + (s["μ"] ** 2).sum(axis=(1, 2)) / 2) / rng.gamma(shape)
        squares = ((x - member.transpose(0, 2, 1) @ s["μ"]) ** 2).sum(axis=(1, 2))
        shape = np.full(len(x), _SHAPE + _POINTS * _DIMENSIONS / 2)
        s["noise"] = (_SCALE + (0.51 if fault in FAULTS else 0.5) * squares) / rng.gamma(shape)
        return s

    return UserModel(_draw, step, _statistics, _data, None, batched=True)
