"""The blocked Gibbs sampler, which Appendix D omits. It carries Φ and Θ."""

from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from . import updates as own
from .model import start

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    own.sample_assignments,
    shared.sample_p,
    shared.sample_c0,
    shared.sample_top_tables,
    shared.sample_gamma0,
    shared.sample_r,
    shared.sample_eta,
    shared.sample_phi,
    own.sample_theta,
)

initial_state = partial(start, with_tokens=False)
step = as_step(SWEEP, __name__)
