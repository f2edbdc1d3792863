"""Appendix D.2, first rule: Φ is marginalised. It carries z, b and G."""

from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from . import updates as own
from .model import start

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    own.sample_seats,
    shared.sample_p,
    shared.sample_c0,
    own.sample_top_tables,
    shared.sample_gamma0,
    shared.sample_r_and_r_star,
    shared.sample_eta,
)

initial_state = partial(start, with_tokens=True)
step = as_step(SWEEP, __name__)
