"""A BlackJAX kernel on a Poisson regression. JAX moves a whole batch of chains at once."""

from collections.abc import Callable
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

DESIGN = np.column_stack([np.ones(4), np.linspace(-1, 1, 4)])


def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    beta = rng.normal(0, 0.7, 2)
    return beta, rng.poisson(np.exp(DESIGN @ beta))


def log_joint(beta: Any, counts: Any, xp: Any = np) -> Any:
    log_rates = DESIGN @ beta
    return xp.sum(counts * log_rates - xp.exp(log_rates)) - beta @ beta / (2 * 0.7**2)


def gated(algorithm: Callable[..., Any], **tuning: Any) -> dict[str, Any]:
    @jax.jit
    @jax.vmap
    def move(beta: Any, counts: Any, seed: Any) -> Any:
        kernel = algorithm(lambda beta: log_joint(beta, counts, jnp), **tuning)
        # The kernel's state caches the log density, so it is built anew for each step.
        state, _ = kernel.step(jax.random.PRNGKey(seed), kernel.init(beta))
        return state.position

    def step(beta: np.ndarray, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(move(beta, counts, rng.integers(2**31, size=len(beta))))

    return {"draw": draw, "step": step, "log_joint": log_joint, "batched": True}


mala = gated(blackjax.mala, step_size=0.1)
nuts = gated(blackjax.nuts, step_size=0.3, inverse_mass_matrix=jnp.ones(2))
