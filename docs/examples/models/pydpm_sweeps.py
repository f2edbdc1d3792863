"""Two Poisson factor models of the package pydpm: PFA, and a gamma belief network of two layers.

Its `train` always starts anew. So our state goes in just before the sweep first uses it.
"""

import contextlib
import ctypes
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from pydpm._model import PFA, PGBN

State = dict[str, Any]
Rng = np.random.Generator

WORDS = 4
SAMPLES = 3
FACTORS = 3
TOP_FACTORS = 2
ETA = 0.8
WEIGHT = 1.5
PRIORS = {"p_j_a0": 6.0, "p_j_b0": 5.0, "c_j_e0": 7.0, "c_j_f0": 6.0}


def draw_layer(shapes: np.ndarray, rng: Rng) -> tuple[State, np.ndarray]:
    p = rng.beta(PRIORS["p_j_a0"], PRIORS["p_j_b0"], SAMPLES)
    phi = rng.dirichlet(np.full(WORDS, ETA), FACTORS).T
    theta = rng.gamma(shapes, p / (1 - p))
    return {"p": p, "phi": phi, "theta": theta}, rng.poisson(phi @ theta)


def draw_pfa(rng: Rng) -> tuple[State, np.ndarray]:
    return draw_layer(np.full((FACTORS, SAMPLES), WEIGHT), rng)


def draw_network(rng: Rng) -> tuple[State, np.ndarray]:
    c = rng.gamma(PRIORS["c_j_e0"], 1 / PRIORS["c_j_f0"], SAMPLES)
    top_phi = rng.dirichlet(np.full(FACTORS, ETA), TOP_FACTORS).T
    top_theta = rng.gamma(WEIGHT, 1 / c, (TOP_FACTORS, SAMPLES))
    state, counts = draw_layer(top_phi @ top_theta, rng)
    return state | {"c": c, "top_phi": top_phi, "top_theta": top_theta}, counts


def log_likelihood(state: State, counts: np.ndarray) -> dict[str, float]:
    rates = state["phi"] @ state["theta"]
    return {"log likelihood": np.sum(counts * np.log(rates + 1e-300) - rates)}


def sweeper(model: Any, eta: Any, n_top: int) -> Callable[..., Any]:
    model.initial(np.ones((WORDS, SAMPLES)))
    vars(model._hyper_params).update(PRIORS, Phi_eta=eta, Theta_r_k=np.full((n_top, 1), WEIGHT))
    split_counts = model._sampler.multi_aug

    def sweep(phi: Any, theta: Any, counts: np.ndarray, rng: Rng) -> Any:
        def with_our_scores(counts: np.ndarray, first_phi: np.ndarray, _: np.ndarray) -> Any:
            model.local_params.Theta = theta
            return split_counts(counts, first_phi, theta[0] if isinstance(theta, list) else theta)

        model.global_params.Phi = phi
        model._sampler.multi_aug = with_our_scores
        # It draws from the global generators of NumPy and of C.
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        ctypes.CDLL(None).srand(int(rng.integers(2**31)))
        with contextlib.redirect_stdout(io.StringIO()):
            return model.train(iter_all=1, data=counts)

    return sweep


def gated_pfa() -> dict[str, Any]:
    model = PFA(FACTORS, "cpu")
    sweep = sweeper(model, ETA, FACTORS)

    def step(state: State, counts: np.ndarray, rng: Rng) -> State:
        new = sweep(state["phi"], state["theta"], counts, rng)
        return {"p": new.p_j[0], "phi": model.global_params.Phi, "theta": new.Theta}

    return {"draw": draw_pfa, "updates": {"sweep": step}, "statistics": log_likelihood}


def gated_network() -> dict[str, Any]:
    model = PGBN([FACTORS, TOP_FACTORS], "cpu")
    sweep = sweeper(model, [ETA, ETA], TOP_FACTORS)

    def step(state: State, counts: np.ndarray, rng: Rng) -> State:
        phis = [state["phi"], state["top_phi"]]
        new = sweep(phis, [state["theta"], state["top_theta"]], counts, rng)
        return {
            "p": new.p_j[1][0],
            "c": new.c_j[2][0],
            "phi": phis[0],
            "top_phi": phis[1],
            "theta": new.Theta[0],
            "top_theta": new.Theta[1],
        }

    return {"draw": draw_network, "updates": {"sweep": step}, "statistics": log_likelihood}


pfa = gated_pfa()
network = gated_network()
