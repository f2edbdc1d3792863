"""The compound Poisson sampler, which Appendix D omits. It carries Φ."""

from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from . import updates as own
from .model import start

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    own.sample_tables,
    shared.sample_p,
    shared.sample_c0,
    own.sample_top_tables,
    shared.sample_gamma0,
    shared.sample_r,
    shared.sample_eta,
    shared.sample_phi,
)

initial_state = partial(start, with_tokens=False)
step = as_step(SWEEP, __name__)
