"""A Gibbs sampler in NumPy, for counts of failures with a gamma rate for each pump.

nbfa verify --model docs/examples/models/pumps.py:joint
nbfa verify --model docs/examples/models/pumps.py:audit
"""

from typing import Any

import numpy as np

State = dict[str, Any]
Rng = np.random.Generator

HOURS = np.array([9.4, 1.6, 6.3, 12.6, 0.5])
SHAPE = 2.0  # each rate is Gamma(SHAPE, beta), and beta is Gamma(3, 2)


def draw(rng: Rng) -> tuple[State, np.ndarray]:
    beta = rng.gamma(3, 1 / 2)
    rates = rng.gamma(SHAPE, 1 / beta, len(HOURS))
    return {"beta": beta, "rates": rates}, rng.poisson(rates * HOURS)


def update_rates(state: State, failures: np.ndarray, rng: Rng) -> State:
    return {"rates": rng.gamma(SHAPE + failures, 1 / (state["beta"] + HOURS))}


def update_beta(state: State, failures: np.ndarray, rng: Rng) -> State:
    return {"beta": rng.gamma(3 + SHAPE * len(HOURS), 1 / (2 + state["rates"].sum()))}


def log_joint(state: State, failures: np.ndarray) -> float:
    beta = state["beta"]
    rates = state["rates"]
    of_rates = (SHAPE - 1 + failures) * np.log(rates) - (beta + HOURS) * rates
    return (2 + SHAPE * len(HOURS)) * np.log(beta) - 2 * beta + of_rates.sum()


updates = {"rates": update_rates, "beta": update_beta}

# The arguments of verify_model, which tests the sweep on simulated data.
joint = {"draw": draw, "updates": updates, "log_joint": log_joint}

# The arguments of audit_model, which tests each update on the given data.
audit = {
    "state": {"beta": 1.0, "rates": np.ones(len(HOURS))},
    "data": np.array([5, 1, 5, 14, 3]),
    "updates": updates,
    "log_joint": log_joint,
    "support": {"beta": "positive", "rates": "positive"},
}
