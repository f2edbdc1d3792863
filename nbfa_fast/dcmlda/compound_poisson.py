"""The compound Poisson sampler, which Appendix D omits. It carries Φ."""

from functools import partial

from ..common.gnbp import sample_gamma0, sample_p, sample_r
from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_phi
from .model import start
from .updates import sample_tables, sample_top_tables

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_tables,
    sample_p,
    sample_c0,
    sample_top_tables,
    sample_gamma0,
    sample_r,
    sample_eta,
    sample_phi,
)

initial_state = partial(start, with_tokens=False)
step = partial(run_sweep, sweep=SWEEP)
