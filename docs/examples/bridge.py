"""Weighs the hGNBP's two modes against each other, by annealed importance sampling.

    python bridge.py FILE SWEEPS [--samples J] [--seed N]

docs/models.md explains the bridge. Every sweep on it is exact for that step's prior of the c_j.
"""

import argparse
from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from nbfa_fast import GammaPrior, Hyperparameters, SparseCounts, State, heldout
from nbfa_fast.dataset import keep_frequent
from nbfa_fast.hgnbp import compound_poisson as sampler
from nbfa_fast.readers import read_counts
from nbfa_ref.types import Floats, Rng

PAPERS = GammaPrior(1.0, 1.0)
FIRM_SHAPE = 8.0  # such a prior holds the c_j near its mean, whichever mode the data favour
LARGE_C = 1.0
SMALL_C = 0.04
AT_EACH_END = 0.15  # the share of the sweeps that lead between the paper's prior and a firm one


def bridge(first_c: float, last_c: float, n_sweeps: int) -> list[GammaPrior]:
    """From the paper's prior to a firm one, along to another mean, and back to the paper's."""
    places = np.linspace(0, 1, n_sweeps + 1)
    corners = [0, AT_EACH_END, 1 - AT_EACH_END, 1]
    shapes = np.interp(places, corners, [1, FIRM_SHAPE, FIRM_SHAPE, 1])
    means = np.exp(np.interp(places, corners, np.log([first_c, first_c, last_c, last_c])))
    # The paper's density, times one that peaks at the mean and is flat at both ends.
    rates = PAPERS.rate + (shapes - 1) / means
    return [GammaPrior(*pair) for pair in zip(shapes, rates, strict=True)]


def log_density(prior: GammaPrior, c: Floats) -> float:
    constant = prior.shape * np.log(prior.rate) - gammaln(prior.shape)
    return float(np.sum(constant + (prior.shape - 1) * np.log(c) - prior.rate * c))


def cross(
    state: State, data: SparseCounts, priors: list[GammaPrior], rng: Rng
) -> tuple[State, float]:
    """The last state, and the log of its importance weight."""
    log_weight = 0.0
    for before, prior in pairwise(priors):
        log_weight += log_density(prior, state.c) - log_density(before, state.c)
        state = sampler.step(state, data, Hyperparameters(c=prior), rng)
    return state, log_weight


def round_trip(data: SparseCounts, n_sweeps: int, rng: Rng) -> None:
    """From the paper's start to small c_j and back, with a rest before each crossing."""
    state = sampler.initial_state(data, Hyperparameters(), 100, rng)
    rest = [PAPERS] * (n_sweeps // 5)
    for first_c, last_c in [(LARGE_C, SMALL_C), (SMALL_C, LARGE_C)]:
        start, _ = cross(state, data, rest, rng)
        state, log_weight = cross(start, data, bridge(first_c, last_c, n_sweeps), rng)
        masses = f"G(Ω) from {start.r.sum():.0f} to {state.r.sum():.0f}"
        print(f"{masses}: log weight {log_weight:.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("sweeps", type=int)
    parser.add_argument("--samples", type=int, help="take only the first so many")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    matrix = keep_frequent(read_counts(options.file), 5).matrix[: options.samples]
    train, _ = heldout.split(SparseCounts.from_matrix(matrix.T), 0.5, rng=rng)
    round_trip(train, options.sweeps, rng)
