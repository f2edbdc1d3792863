"""Appendix D.2, second rule: Φ and G are marginalised. G is drawn only for p_j and c0."""

from functools import partial

from ..common.gnbp import sample_gamma0, sample_p, sample_r_and_r_star
from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta
from .model import start
from .updates import sample_seats_without_weights, sample_top_tables

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_seats_without_weights,
    sample_top_tables,
    sample_gamma0,
    sample_r_and_r_star,
    sample_p,
    sample_c0,
    sample_eta,
)

initial_state = partial(start, with_tokens=True)
step = partial(run_sweep, sweep=SWEEP)
