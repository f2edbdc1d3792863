"""A sweep is an ordered list of named updates."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..declarations import publish
from ..hyperparameters import Hyperparameters
from ..state import State
from ..types import Counts, Rng, require_counts

Update: TypeAlias = Callable[[State, Counts, Hyperparameters, Rng], State]
Sweep: TypeAlias = tuple[Update, ...]


def as_step(updates: Sweep, module: str) -> Callable[..., State]:
    def step(
        state: State, data: Counts, hyper: Hyperparameters, rng: Rng, *, sweep: Sweep = updates
    ) -> State:
        """One sweep over (V, J) counts. The given state is left as it is."""
        require_counts("data", data)
        if data.ndim != 2 or data.shape[1:] != np.shape(state.p.log_complement):
            raise ValueError(f"data must be V × J, with the state's J; got shape {data.shape}")
        for update in sweep:
            state = update(state, data, hyper, rng)
        return state

    publish(step, updates, module)
    return step
