"""Our own samplers as subjects. They run through the same `step` that a fit calls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref.declarations import HGNBP, SAMPLERS, TABLES, UPDATES, Model, update_name
from nbfa_ref.types import Rng

from ..models.regimes import KEPT_CELLS_REGIME, OWN_REGIMES, TUNED_REGIMES, Regime
from ..models.replicates import pack, unpack
from .backend import Backend
from .problem import NBFAProblem
from .subject import Budget, Subject

BUDGETS = {
    "fast": Budget(
        replicates=240_000,
        crowded_replicates=192_000,
        adaptive_replicates=72_000,
        geweke_chains=320,
        geweke_length=20,
        movement_replicates=1000,
        data_sets=400,
        chains=400,
        burn_in=50,
    ),
    "ref": Budget(
        replicates=320,
        crowded_replicates=60,
        adaptive_replicates=320,
        geweke_chains=40,
        geweke_length=8,
        movement_replicates=60,
        data_sets=8,
        chains=20,
        burn_in=40,
        calibrates_quickly=False,
        long_chain_regimes=1,
    ),
}


def _run_batch(
    step: Callable[..., Any], state: Any, data: Any, regime: Regime, n_sweeps: int, rng: Rng
) -> Any:
    for _ in range(n_sweeps):
        state = step(state, data, regime.hyper, rng)
    return state


def _run_each(
    step: Callable[..., Any],
    state: State,
    data: SparseCounts,
    regime: Regime,
    n_sweeps: int,
    rng: Rng,
) -> State:
    return pack([_run_batch(step, *one, regime, n_sweeps, rng) for one in unpack(state, data)])


def builtin_subject(
    backend: Backend, model: Model, sampler: str, sweep: Sequence[Any] | None = None
) -> Subject:
    """The sampler, or the sampler with another list of updates."""
    module = backend.sampler(model, sampler)
    step = module.step if sweep is None else partial(module.step, sweep=tuple(sweep))
    run = _run_batch if backend.name == "fast" else _run_each
    carried = SAMPLERS[model][sampler].carries
    regimes: tuple[Regime, ...] = OWN_REGIMES
    if "atoms" in carried:
        regimes = (KEPT_CELLS_REGIME, *regimes)
    if backend.name == "fast":
        regimes += TUNED_REGIMES
    budget = BUDGETS[backend.name]
    whole = Subject(model, carried, carried | TABLES, partial(run, step), budget, regimes)
    updates = {
        update_name(update): replace(
            whole,
            carries=whole.returns,
            returns=whole.returns - UPDATES[model][update_name(update)].integrates_out,
            run=partial(run, partial(module.step, sweep=(update,))),
        )
        for update in sweep or module.SWEEP
    }
    return replace(whole, updates=updates)


def warm_up() -> None:
    """Compiles the kernels once, or each worker process would, and race for the cache."""
    rng = np.random.default_rng(0)
    for sampler in SAMPLERS[HGNBP]:
        subject = builtin_subject(Backend.named("fast"), HGNBP, sampler)
        problem = NBFAProblem(subject, subject.varied_regimes[-1])
        problem.statistics(problem.step(problem.draw(10, rng), 1, rng))
