"""§5.2: the collapsed Gibbs sampler. It carries z, b and θ_·j in place of Φ and Θ."""

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Rng

from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_top_tables
from ..counts import SparseCounts
from ..state import State
from .model import start
from .updates import (
    sample_c,
    sample_gamma0,
    sample_p,
    sample_r_and_r_star,
    sample_seats,
    sample_theta_total,
)

__all__ = ["PRINTED_SWEEP", "SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_seats,
    sample_theta_total,
    sample_p,
    sample_c,
    sample_c0,
    sample_top_tables,
    sample_gamma0,
    sample_r_and_r_star,
    sample_eta,
    sample_theta_total,
)

# Algorithm 1 as printed is not valid: p_j and c_j condition on the θ_·j that the seats
# marginalised, and c0 on the G(Ω) that γ0 marginalised.
PRINTED_SWEEP: Sweep = (
    sample_seats,
    sample_p,
    sample_c,
    sample_top_tables,
    sample_gamma0,
    sample_c0,
    sample_r_and_r_star,
    sample_eta,
    sample_theta_total,
)


def initial_state(data: SparseCounts, hyper: Hyperparameters, n_factors: int, rng: Rng) -> State:
    return start(data, hyper, n_factors, rng, with_tokens=True)


def step(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng, *, sweep: Sweep = SWEEP
) -> State:
    """One sweep of every chain in `state`. The given state is left as it is."""
    return run_sweep(sweep, state, data, hyper, rng)
