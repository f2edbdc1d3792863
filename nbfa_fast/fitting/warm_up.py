"""The sweeps that a chain runs before its first, to leave the paper's start for a better mode.

They do not keep the posterior, and no result is taken from them. docs/models.md has the reasons.
"""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import FixedK, GammaPrior

from ..common.per_chain import total_mass
from ..state import State
from .chain import Chain
from .merging import merged

# G(Ω) is the concentration of a sample's scores. While it is large, all samples look alike, and
# nothing draws the factors apart.
_MASS = 5.0
_LARGEST_INFERRED_ETA = 0.05  # vague factors have the same effect


def _held(state: State, infers_eta: bool) -> State:
    """With G(Ω) at its held value. c follows it, so that the scores keep their scale."""
    scale = _MASS / total_mass(state)[0]
    eta = np.minimum(state.eta, _LARGEST_INFERRED_ETA) if infers_eta else state.eta
    return replace(
        state, r=scale * state.r, r_star=scale * state.r_star, c=scale * state.c, eta=eta
    )


def warm_up_once(chain: Chain) -> None:
    """Runs one of its warm-up's sweeps. Under a fixed K, the last merges the spare factors away."""
    hyper = chain.sampler.hyper
    truncation = hyper.truncation
    sampler = chain.sampler.with_room_for(len(chain.state.r))
    start = _held(chain.state, isinstance(hyper.eta, GammaPrior))
    for state in sampler.states(start, 1, chain.rng):
        chain.state = state
    chain.warm_up_left -= 1
    if isinstance(truncation, FixedK) and not chain.warm_up_left:
        chain.state, chain.merge_loss = merged(chain.state, truncation.count)
