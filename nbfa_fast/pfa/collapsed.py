"""Appendix D.1: the collapsed Gibbs sampler. It carries z in place of Φ and Θ."""

from functools import partial

from ..common.gnbp import sample_gamma0, sample_p, sample_r_and_r_star
from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_top_tables
from .model import start
from .updates import sample_seats

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_seats,
    sample_p,
    sample_c0,
    sample_top_tables,
    sample_gamma0,
    sample_r_and_r_star,
    sample_eta,
)

initial_state = partial(start, with_tokens=True)
step = partial(run_sweep, sweep=SWEEP)
