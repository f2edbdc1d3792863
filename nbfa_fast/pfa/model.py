"""Appendix D: what a fit needs of the GNBP-PFA. The forward draws live in the reference."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Floats, Rng

from ..common.cells import factor_rates
from ..common.start import start_shared
from ..counts import SparseCounts
from ..state import State

__all__ = ["poisson_rates"]


def poisson_rates(state: State, data: SparseCounts, cells: SparseCounts) -> tuple[Floats, Floats]:
    """Table 2: λ_vj at the non-zero cells of `cells`, and Σ_v λ_vj (J,)."""
    return factor_rates(state, state.theta, cells)


def start(
    data: SparseCounts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    state = start_shared(data, hyper, n_factors, rng, with_tokens=with_tokens)
    return replace(state, theta=np.tile(state.r, (data.n_samples, 1)))
