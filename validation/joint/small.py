"""Draws from the joint under heavy-tailed priors, without the replicates that explode.

A replicate is dropped because of its data alone, so every posterior stays what it was.
"""

from typing import Any

import numpy as np

from nbfa_fast import State
from nbfa_ref.types import Counts, Rng

from .likelihood import draw_counts
from .prior import draw_parameters
from .regimes import Regime
from .replicates import pack, unpack_states


def draw_small(model: str, regime: Regime, n: int, rng: Rng) -> tuple[State, Counts]:
    """The parameters of n replicates, and their counts (n, J, V)."""
    states: list[Any] = []
    kept_counts = []
    while len(states) < n:
        state = draw_parameters(model, regime, n, rng)
        counts = draw_counts(model, state, rng)
        small = counts.sum(axis=(1, 2)) <= (regime.most_tokens or np.inf)
        singles = unpack_states(state, np.zeros(n + 1, dtype=np.int64))
        states += [single for single, keep in zip(singles, small, strict=True) if keep]
        kept_counts.append(counts[small])
    return pack(states[:n]), np.concatenate(kept_counts)[:n]
