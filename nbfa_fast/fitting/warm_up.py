"""The sweeps that a chain runs before its first, to leave the paper's start for a better mode.

They do not keep the posterior, and no result is taken from them. docs/models.md has the reasons.
"""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Rng

from ..common.per_chain import total_mass
from ..state import State
from .chain import BoundSampler, Chain
from .draws import log_likelihood
from .merging import merged
from .settings import Settings

# G(Ω) is the concentration of a sample's scores. While it is large, all samples look alike, and
# nothing draws the factors apart.
_MASS = 5.0
_LARGEST_INFERRED_ETA = 0.05  # vague factors have the same effect
_COMPARED_SWEEPS = 4


def new_chain(sampler: BoundSampler, settings: Settings, number: int, rng: Rng) -> Chain:
    """That chain of a fit, with all its warm-up ahead."""
    n_factors = settings.starting_factors(number)
    state = sampler.with_room_for(n_factors).start(n_factors, rng)
    return replace(Chain.at(sampler, state, rng), warm_up_left=settings.warm_up)


def _held(state: State, infers_eta: bool) -> State:
    """With G(Ω) at its held value. c follows it, so that the scores keep their scale."""
    scale = _MASS / total_mass(state)[0]
    eta = np.minimum(state.eta, _LARGEST_INFERRED_ETA) if infers_eta else state.eta
    return replace(
        state, r=scale * state.r, r_star=scale * state.r_star, c=scale * state.c, eta=eta
    )


def _side_of_comparison(settings: Settings, left: int) -> int:
    """1 in the last sweeps that have one spare factor, −1 in the very last ones, and else 0."""
    if not settings.factors:
        return 0
    if left <= _COMPARED_SWEEPS:
        return -1
    has_one_spare = settings.fixed_k_with(left) == settings.factors + 1
    loses_it_soon = settings.fixed_k_with(left - _COMPARED_SWEEPS) == settings.factors
    return int(has_one_spare and loses_it_soon)


def warm_up_once(chain: Chain, settings: Settings) -> None:
    """Runs one of its warm-up's sweeps. Under a fixed K, some of them merge spare factors away."""
    sampler = chain.sampler.with_room_for(len(chain.state.r))
    start = _held(chain.state, infers_eta=settings.eta == "infer")
    for state in sampler.states(start, 1, chain.rng):
        chain.state = state
    if side := _side_of_comparison(settings, chain.warm_up_left):
        whole = sampler.with_factors(chain.state, chain.rng)
        total = log_likelihood(settings.model, whole, sampler.train).sum()
        chain.merge_loss += side * float(total) / _COMPARED_SWEEPS
    chain.warm_up_left -= 1
    fixed_k = settings.fixed_k_with(chain.warm_up_left)
    if fixed_k and fixed_k < len(chain.state.r):
        chain.state = merged(chain.state, fixed_k)


def warm_up(chain: Chain, settings: Settings) -> None:
    while chain.warm_up_left:
        warm_up_once(chain, settings)
