"""The audit of one of our samplers, through the driver that a fit uses."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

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
from ..updates.common.visit import Visit
from ..updates.laws import law_of
from .auditor import Auditee, Auditor

SWEEPS = 30
_RESOLUTION = 1e-250
_CALL = 3000
_REFERENCE_SLOWNESS = 5
_REFERENCE_TOKEN = 2000  # as entries of an array


def requested(settings: Settings) -> Hyperparameters:
    """§6's priors, and what the options say. They are restated, so that a fit's own are tested."""
    vague = (0.01, 0.01)
    unit = (1.0, 1.0)
    eta_prior = GammaPrior(*settings.eta_prior or vague)
    adaptive = NewAtoms(settings.new_atoms) if settings.new_atoms else LiveAtoms(0.5)
    return Hyperparameters(
        p=BetaPrior(*settings.p_prior or vague),
        c=GammaPrior(*settings.c_prior or unit),
        gamma0=GammaPrior(*settings.gamma0_prior or vague),
        c0=GammaPrior(*settings.c0_prior or unit),
        eta=eta_prior if settings.eta == "infer" else float(settings.eta),
        truncation=FixedK(settings.factors) if settings.factors else adaptive,
    )


def _entries(data: SparseCounts, state: State) -> float:
    """The work of an update that goes through the whole state."""
    rows = data.n_covariates + data.n_samples + len(data.count) / 20
    return rows * len(state.r) + state.z.size + state.table_cell.size / 4


def _auditee(fit: Fit) -> Auditee:
    model = fit.settings.model
    updates = {update_name(update): update for update in fit.sampler.sweep}

    def draw(name: str, visit: Visit, n: int) -> Iterator[State]:
        sampler = fit.sampler
        if visit.data is not sampler.train:
            sampler = replace(sampler, train=visit.data)
        return (sampler.apply([updates[name]], visit.state, visit.rng) for _ in range(n))

    def cost(name: str, data: SparseCounts, state: State) -> float:
        entries = 0.0 if law_of(model, name).light else _entries(data, state)
        if fit.settings.backend == "fast":
            return _CALL + entries
        scanned = state.z.size if UPDATES[model][name].scans_tokens else 0
        return _REFERENCE_SLOWNESS * (_CALL + entries) + _REFERENCE_TOKEN * scanned

    return Auditee(model, requested(fit.settings), draw, cost, _RESOLUTION, ours=True)


def audit_fit(
    fit: Fit,
    rng: Rng,
    effort: float = 1.0,
    progress: Callable[[int], object] = id,
    *,
    in_the_gate: bool = False,
    left_out: Collection[str] = (),
) -> dict[str, Outcome]:
    """Each update's outcome, over all the sweeps of the fit's first chain.

    The updates that are `left_out` only move the chain on.

    The gate speaks for any data, so it adds extreme states. It leaves out the reference's ordinary
    made-up states, on which the check `wiring` is exact.
    """
    chain = fit.chains[0]
    n_sweeps = fit.settings.iterations
    names = [update_name(update) for update in fit.sampler.sweep]
    auditor = Auditor(_auditee(fit), fit.sampler.train, rng, effort)
    state = chain.state
    start = state

    def step(states: Iterator[State]) -> Iterator[State]:
        nonlocal state
        state = next(states)
        yield state

    for sweep in range(n_sweeps):
        if auditor.stopped:
            break
        if auditor.found_a_fault:
            # A faulty chain can grow until it fills the memory, so it repeats its last sweep.
            state = start
        states = fit.sampler.states(state, 1, chain.rng)
        state = next(states)  # without the last sweep's tables
        start = state
        progress(sweep)
        for name in names:
            if auditor.stopped:
                break
            if name in left_out:
                state = next(states)
            else:
                auditor.audit(name, state, step(states), n_sweeps)
    auditor.audit_made_up_states(only_moves=in_the_gate and fit.settings.backend == "ref")
    if in_the_gate:
        auditor.audit_extreme_states()
    return {name: auditor.outcome(name) for name in names if name not in left_out}
