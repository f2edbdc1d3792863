"""§5.1: the regular blocked Gibbs sampler. It carries z, Φ and Θ."""

from functools import partial

from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_phi, sample_top_tables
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

initial_state = partial(start, with_tokens=True)
step = partial(run_sweep, sweep=SWEEP)
