"""§5.1: the regular blocked Gibbs sampler. It carries z, Φ and Θ."""

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Rng

from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_phi, sample_top_tables
from ..counts import SparseCounts
from ..state import State
from .model import start
from .updates import (
    sample_c,
    sample_gamma0,
    sample_p,
    sample_r,
    sample_tables_given_z,
    sample_theta,
    sample_z,
)

__all__ = ["PRINTED_SWEEP", "SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_z,
    sample_tables_given_z,
    sample_p,
    sample_c,
    sample_c0,
    sample_top_tables,
    sample_gamma0,
    sample_r,
    sample_eta,
    sample_phi,
    sample_theta,
)

# Algorithm 1 as printed is not valid: c0 conditions on the G(Ω) that γ0 marginalised.
PRINTED_SWEEP: Sweep = (
    sample_z,
    sample_tables_given_z,
    sample_p,
    sample_c,
    sample_top_tables,
    sample_gamma0,
    sample_c0,
    sample_r,
    sample_eta,
    sample_phi,
    sample_theta,
)


def initial_state(data: SparseCounts, hyper: Hyperparameters, n_factors: int, rng: Rng) -> State:
    return start(data, hyper, n_factors, rng, with_tokens=True)


def step(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng, *, sweep: Sweep = SWEEP
) -> State:
    """One sweep of every chain in `state`. The given state is left as it is."""
    return run_sweep(sweep, state, data, hyper, rng)
