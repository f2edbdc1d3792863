"""A sweep is an ordered list of named updates. Each update moves all the chains."""

from collections.abc import Callable
from typing import TypeAlias

from nbfa_ref.declarations import publish
from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Rng

from ..counts import SparseCounts
from ..parallel.blocks import using_threads
from ..state import State

Update: TypeAlias = Callable[[State, SparseCounts, Hyperparameters, Rng], State]
Sweep: TypeAlias = tuple[Update, ...]


def _require_match(state: State, data: SparseCounts) -> None:
    """The kernels check no bounds, so a state of other data must not reach them."""
    if not isinstance(data, SparseCounts):
        raise TypeError("data must be SparseCounts; use SparseCounts.from_matrix(counts)")
    if state.log1m_p.shape != data.lengths.shape:
        raise ValueError(
            f"the state has (chains, samples) = {state.log1m_p.shape}, "
            f"but the data have {data.lengths.shape}"
        )
    n_factors = int(state.factor_start[-1])
    for name, shape in [
        ("r", (n_factors,)),
        ("phi", (data.n_covariates, n_factors)),
        ("theta", (data.n_samples, n_factors)),
        ("tables_vk", (data.n_covariates, n_factors)),
        ("tables_jk", (data.n_samples, n_factors)),
        ("top_tables", (n_factors,)),
        ("live", (n_factors,)),
        ("table_factor", state.table_cell.shape),
        ("table_count", state.table_cell.shape),
        ("table_total", state.table_cell.shape),
        ("z", (data.n_tokens,)),
        ("b", (data.n_tokens,)),
    ]:
        part = getattr(state, name)
        if part.size and part.shape != shape:
            raise ValueError(f"state.{name} has shape {part.shape}, but the data need {shape}")


def as_step(updates: Sweep, module: str) -> Callable[..., State]:
    def step(
        state: State,
        data: SparseCounts,
        hyper: Hyperparameters,
        rng: Rng,
        *,
        sweep: Sweep = updates,
        threads: int = 1,
    ) -> State:
        """One sweep of every chain in `state`, which is left as it is. Threads change no result."""
        _require_match(state, data)
        with using_threads(threads):
            for update in sweep:
                state = update(state, data, hyper, rng)
        return state

    publish(step, updates, module)
    return step
