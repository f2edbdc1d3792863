"""§5.3: the blocked Gibbs sampler under the compound Poisson representation. It needs no z."""

from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from . import updates as own
from .model import start

__all__ = ["PRINTED_SWEEP", "SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    own.sample_tables,
    own.sample_p,
    own.sample_c,
    shared.sample_c0,
    shared.sample_top_tables,
    own.sample_gamma0,
    own.sample_r,
    shared.sample_eta,
    shared.sample_phi,
    own.sample_theta,
)

# Algorithm 1 as printed is not valid: c0 conditions on the G(Ω) that γ0 marginalised.
PRINTED_SWEEP: Sweep = (
    own.sample_tables,
    own.sample_p,
    own.sample_c,
    shared.sample_top_tables,
    own.sample_gamma0,
    shared.sample_c0,
    own.sample_r,
    shared.sample_eta,
    shared.sample_phi,
    own.sample_theta,
)

initial_state = partial(start, with_tokens=False)
step = as_step(SWEEP, __name__)
