"""An emcee move. The state is the whole ensemble, whose walkers are independent draws.

So the target must be one that can be drawn from directly. It then needs no data.
"""

from typing import Any

import emcee
import numpy as np

WALKERS = 12
DIMENSIONS = 3


def log_density(walkers: np.ndarray) -> np.ndarray:
    """Of a curved target, in which the second coordinate follows the square of the first."""
    first, second, third = walkers.T
    return -(first**2 + (second - first**2 / 2) ** 2 + third**2) / 2


def draw(rng: np.random.Generator) -> tuple[np.ndarray, None]:
    walkers = rng.normal(size=(WALKERS, DIMENSIONS))
    walkers[:, 1] += walkers[:, 0] ** 2 / 2
    return walkers, None


def statistics(walkers: np.ndarray, _: None) -> dict[str, Any]:
    return {
        "mean": walkers.mean(axis=0),
        "spread": walkers.std(axis=0),
        "log density": log_density(walkers).mean(),
    }


def gated(move: Any) -> dict[str, Any]:
    sampler = emcee.EnsembleSampler(WALKERS, DIMENSIONS, log_density, moves=move, vectorize=True)
    generator = np.random.RandomState(0)

    def step(walkers: np.ndarray, _: None, rng: np.random.Generator) -> np.ndarray:
        generator.seed(rng.integers(2**32))
        start = emcee.State(walkers, random_state=generator.get_state())
        return sampler.run_mcmc(start, 1, store=False, skip_initial_state_check=True).coords

    return {"draw": draw, "step": step, "statistics": statistics}


stretch = gated(emcee.moves.StretchMove())
differential = gated(emcee.moves.DEMove())
snooker = gated(emcee.moves.DESnookerMove())
