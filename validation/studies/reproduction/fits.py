"""A job's fit, under §6.1's schedule: half the sweeps dropped, then every fifth kept."""

import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast import ExactTail, NewAtoms, SparseCounts, heldout
from nbfa_fast.fitting.chain import BoundSampler
from nbfa_fast.fitting.checkpoint import load_checkpoint, save_checkpoint
from nbfa_fast.fitting.fit import TRACED, Fit
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER, WARM, Settings
from nbfa_fast.fitting.warm_up import new_chain
from nbfa_fast.limits import InputError
from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats

from ...runtime.errors import UsageError
from .job import (
    CLASSIFICATION,
    DEFAULT_START,
    EXACT,
    EXACT_TAIL,
    MORE_ATOMS,
    PAPER_NEW_ATOMS,
    PRINTED,
    STARTING_ETA,
    Job,
)

_TRUNCATIONS: dict[str, Any] = {MORE_ATOMS: NewAtoms(200), EXACT_TAIL: ExactTail()}
POINTS_PER_TRACE = 50
SECONDS_PER_CHECKPOINT = 120.0


class BadCheckpoint(UsageError):
    """No new run would get past it, so it ends this one."""


def start_fit(job: Job, counts: SparseCounts, seeds: dict[str, int]) -> Fit:
    has_fixed_k = job.experiment == CLASSIFICATION
    is_exact = has_fixed_k or job.variant in (EXACT, DEFAULT_START)
    settings = Settings(
        model=Model(job.model),
        sampler=job.sampler,
        eta=job.eta or "infer",
        factors=job.factors if has_fixed_k else None,
        new_atoms=None if is_exact else PAPER_NEW_ATOMS,
        initial_factors=job.factors,
        iterations=job.sweeps,
        burn_in=job.sweeps // 2,
        thin=5,
        train_fraction=job.percent / 100,
        seed=seeds["chain"],
        chains=1,
        **AS_IN_THE_PAPER,
    )
    if job.variant == DEFAULT_START:
        settings = replace(settings, start=WARM)
    split_rng = np.random.default_rng(seeds["split"])
    rng = np.random.default_rng(seeds["chain"])
    train, test = heldout.split(counts, settings.train_fraction, rng=split_rng)
    sampler = BoundSampler(settings.row, settings.hyper, train, test)
    if job.variant == PRINTED:
        sampler.sweep = sampler.module.PRINTED_SWEEP
    elif job.variant in _TRUNCATIONS:
        sampler.hyper = replace(sampler.hyper, truncation=_TRUNCATIONS[job.variant])
    chain = new_chain(sampler, settings, 0, rng)
    if not job.eta and job.variant in STARTING_ETA:
        chain.state = replace(chain.state, eta=np.array([STARTING_ETA[job.variant]]))
    return Fit(settings, [chain])


def run_fit(
    job: Job, counts: SparseCounts, seeds: dict[str, int], checkpoint: Path | None = None
) -> Fit:
    """It goes on from the checkpoint, if there is one, and stores one now and then."""
    fit = start_fit(job, counts, seeds)
    if checkpoint and checkpoint.exists():
        try:
            stored, _ = load_checkpoint(checkpoint, counts, fit.settings)
        except (InputError, OSError) as error:
            raise BadCheckpoint(f"{error}. Delete {checkpoint} to run its job anew") from None
        # A checkpoint does not know a variant's order or truncation.
        fit.chains = [replace(stored.chains[0], sampler=fit.sampler)]
        fit.traces = stored.traces
    fit.sampler.clock = time.thread_time
    while fit.sweeps_done < job.sweeps:
        fit.chains = [fit.advanced_chain(0, SECONDS_PER_CHECKPOINT)]
        if checkpoint and fit.sweeps_done < job.sweeps:
            save_checkpoint(checkpoint, fit, counts)
    return fit


def _four_digits(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def _block_means(trace: Floats, n_blocks: int) -> list[float]:
    return [block.mean() for block in np.array_split(trace, n_blocks)]


def fit_values(job: Job, fit: Fit) -> dict[str, Any]:
    trace = dict(zip(TRACED, fit.traces[0].T, strict=True))
    kept = fit.settings.kept
    values = {name: trace[name][kept].mean() for name in job.averaged}
    values["quarters"] = {name: _four_digits(_block_means(trace[name], 4)) for name in job.averaged}
    # The last quarter against the one before: far from 1, the chain has not settled.
    size = "active_factors" if job.eta else "effective_factors"
    third, fourth = values["quarters"][size][2:]
    values["drift"] = fourth / third
    if job.percent < 100:
        values["perplexity"] = fit.perplexity()
    if job.experiment == CLASSIFICATION:
        # After 1, 2, 4, … sweeps, which shows how long each remembers its start.
        doublings = 2 ** np.arange(job.sweeps.bit_length()) - 1
        for name in ("eta", "effective_factors"):
            values[f"{name}_path"] = _four_digits(trace[name][doublings])
    else:
        means = _block_means(trace["active_factors"], POINTS_PER_TRACE)
        values["trace"] = [round(mean, 1) for mean in means]
    return values
