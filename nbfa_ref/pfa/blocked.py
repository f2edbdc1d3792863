"""The blocked Gibbs sampler, which Appendix D omits. It carries Φ and Θ."""

from functools import partial

from ..common.gnbp import sample_gamma0, sample_p, sample_r
from ..common.sweep import Sweep, run_sweep
from ..common.updates import sample_c0, sample_eta, sample_phi, sample_top_tables
from .model import start
from .updates import sample_assignments, sample_theta

__all__ = ["SWEEP", "initial_state", "step"]

SWEEP: Sweep = (
    sample_assignments,
    sample_p,
    sample_c0,
    sample_top_tables,
    sample_gamma0,
    sample_r,
    sample_eta,
    sample_phi,
    sample_theta,
)

initial_state = partial(start, with_tokens=False)
step = partial(run_sweep, sweep=SWEEP)
