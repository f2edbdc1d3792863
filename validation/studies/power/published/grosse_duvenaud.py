"""Grosse and Duvenaud (arXiv:1412.5218): a mixture of normals. The priors are our choice."""

from functools import partial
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


def _data(state: _State, rng: Rng) -> Floats:
    return rng.normal(state["μ"][state["z"]], np.sqrt(state["noise"]))


def _draw(rng: Rng) -> tuple[_State, Floats]:
    spread, noise = _SCALE / rng.gamma(_SHAPE, size=2)
    state = {"π": rng.dirichlet(np.ones(_COMPONENTS)), "spread": spread, "noise": noise}
    state["z"] = np.searchsorted(np.cumsum(state["π"][:-1]), rng.random(_POINTS))
    state["μ"] = rng.normal(0, np.sqrt(spread), (_COMPONENTS, _DIMENSIONS))
    return state, _data(state, rng)


def _statistics(state: _State, x: Floats) -> dict[str, float]:
    squares = ((x - state["μ"][state["z"]]) ** 2).sum() / state["noise"]
    log_likelihood = -(squares + x.size * np.log(state["noise"])) / 2
    return {
        "spread": state["spread"],
        "noise": state["noise"],
        "largest π": state["π"].max(),
        "log likelihood": log_likelihood,
    }


def _step(fault: str, state: _State, x: Floats, rng: Rng) -> _State:
    """For a batch, along the first axis."""
    labels = np.arange(_COMPONENTS)
    noise = state["noise"][:, None, None]

    n_members = (state["z"][:, :, None] == labels).sum(axis=1)
    gammas = rng.gamma(1 + n_members)
    state["π"] = gammas / gammas.sum(axis=1, keepdims=True)

    distances = ((x[:, :, None] - state["μ"][:, None]) ** 2).sum(axis=3)
    log_weights = np.log(state["π"])[:, None] - distances / 2 / noise
    state["z"] = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=2)

    member = (state["z"][:, None, :] == labels[:, None]).astype(float)
    precision = 1 / state["spread"][:, None, None] + member.sum(axis=2, keepdims=True) / noise
    state["μ"] = rng.normal(member @ x / noise / precision, precision**-0.5)

    squares = (state["μ"] ** 2).sum(axis=(1, 2))
    shape = np.full(len(x), _SHAPE + _COMPONENTS * _DIMENSIONS / 2)
    state["spread"] = (_SCALE + squares / 2) / rng.gamma(shape)

    squares = ((x - member.transpose(0, 2, 1) @ state["μ"]) ** 2).sum(axis=(1, 2))
    shape = np.full(len(x), _SHAPE + _POINTS * _DIMENSIONS / 2)
    half = 0.51 if fault == "0.51-for-a-half" else 0.5
    state["noise"] = (_SCALE + half * squares) / rng.gamma(shape)
    return state


def model(fault: str) -> UserModel:
    return UserModel(
        joint=_draw,
        sweep=partial(_step, fault),
        summarise=_statistics,
        data_given=_data,
        batched=True,
    )
