"""The audit of one of our samplers, through the driver that a fit uses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from nbfa_fast import (
    BetaPrior,
    FixedK,
    GammaPrior,
    Hyperparameters,
    LiveAtoms,
    NewAtoms,
    SparseCounts,
    State,
)
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import UPDATES, update_name
from nbfa_ref.types import Rng

from ...engine.outcome import Outcome
from ..updates.laws import LAWS
from ..updates.visit import Visit
from .auditor import Auditee, Auditor

SWEEPS = 30
_RESOLUTION = 1e-250
_CALL = 3000
_REFERENCE_SLOWNESS = 5
_REFERENCE_TOKEN = 2000  # as entries of an array


def requested(settings: Settings) -> Hyperparameters:
    """§6's priors, and what the options say. They are restated, so that a fit's own are tested."""
    vague = GammaPrior(0.01, 0.01)
    unit = GammaPrior(1.0, 1.0)
    adaptive = NewAtoms(settings.new_atoms) if settings.new_atoms else LiveAtoms(0.5)
    return Hyperparameters(
        p=BetaPrior(0.01, 0.01),
        c=unit,
        gamma0=vague,
        c0=unit,
        eta=vague if settings.eta == "infer" else float(settings.eta),
        truncation=FixedK(settings.factors) if settings.factors else adaptive,
    )


def _auditee(fit: Fit) -> Auditee:
    model = fit.settings.model
    updates = {update_name(update): update for update in fit.sampler.sweep}

    def draw(name: str, visit: Visit, n: int) -> Iterator[State]:
        sampler = fit.sampler
        sampler = sampler if visit.data is sampler.train else replace(sampler, train=visit.data)
        return (sampler.apply([updates[name]], visit.state, visit.rng) for _ in range(n))

    def cost(name: str, data: SparseCounts, state: State) -> float:
        entries = (data.n_covariates + data.n_samples + len(data.count) / 20) * len(state.r)
        entries = (entries + state.z.size + state.table_cell.size / 4) * (not LAWS[name].light)
        if fit.settings.backend == "fast":
            return _CALL + entries
        scanned = state.z.size if UPDATES[model][name].scans_tokens else 0
        return _REFERENCE_SLOWNESS * (_CALL + entries) + _REFERENCE_TOKEN * scanned

    return Auditee(model, requested(fit.settings), draw, cost, _RESOLUTION, ours=True)


def audit_fit(
    fit: Fit, rng: Rng, effort: float = 1.0, progress: Callable[[int], object] = id
) -> dict[str, Outcome]:
    """Each update's outcome, over all the sweeps of the fit's first chain."""
    chain = fit.chains[0]
    n_sweeps = fit.settings.iterations
    names = [update_name(update) for update in fit.sampler.sweep]
    auditor = Auditor(_auditee(fit), fit.sampler.train, rng, effort)
    state = chain.state
    start = state

    def step(states: Iterator[State]) -> Iterator[State]:
        nonlocal state
        yield (state := next(states))

    for sweep in takewhile(lambda _: not auditor.stopped, range(n_sweeps)):
        # A faulty chain can grow until it fills the memory, so it repeats its last sweep.
        states = fit.sampler.states(start if auditor.found_a_fault else state, 1, chain.rng)
        start = state = next(states)  # without the last sweep's tables
        progress(sweep)
        for name in takewhile(lambda _: not auditor.stopped, names):
            auditor.audit(name, state, step(states), n_sweeps)
    auditor.close_up()
    return {name: auditor.outcome(name) for name in names}
