"""§5.2: the collapsed Gibbs sampler. It carries z, b and θ_·j in place of Φ and Θ."""

from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from . import updates as own
from .model import start

__all__ = ["PRINTED_SWEEP", "SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    own.sample_seats,
    own.sample_theta_total,
    own.sample_p,
    own.sample_c,
    shared.sample_c0,
    shared.sample_top_tables,
    own.sample_gamma0,
    own.sample_r_and_r_star,
    shared.sample_eta,
    own.sample_theta_total,
)

# Algorithm 1 as printed is not valid: p_j and c_j condition on the θ_·j that the seats
# marginalised, and c0 on the G(Ω) that γ0 marginalised.
PRINTED_SWEEP: Sweep = (
    own.sample_seats,
    own.sample_p,
    own.sample_c,
    shared.sample_top_tables,
    own.sample_gamma0,
    shared.sample_c0,
    own.sample_r_and_r_star,
    shared.sample_eta,
    own.sample_theta_total,
)

initial_state = partial(start, with_tokens=True)
step = as_step(SWEEP, __name__)
