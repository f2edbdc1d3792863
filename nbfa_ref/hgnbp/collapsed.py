"""§5.2: the collapsed Gibbs sampler. It carries z, b and θ_·j in place of Φ and Θ."""

from functools import partial

from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_top_tables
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

initial_state = partial(start, with_tokens=True)
step = partial(run_sweep, sweep=SWEEP)
