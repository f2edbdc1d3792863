"""A job's chain, under §6.1's schedule: half the sweeps dropped, then every fifth kept."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_fast import ExactTail, NewAtoms, SparseCounts, heldout
from nbfa_fast.fitting.chain import TRACED, Engine, advance, first_record
from nbfa_fast.fitting.run import Run
from nbfa_fast.fitting.settings import Settings

from .job import CLASSIFICATION, ETA_FROM_ONE, EXACT_TAIL, MORE_ATOMS, PRINTED, TRACES, Job

_TRUNCATIONS: dict[str, Any] = {MORE_ATOMS: NewAtoms(200), EXACT_TAIL: ExactTail()}
POINTS_PER_TRACE = 50


def engine_for(job: Job, counts: SparseCounts, seeds: dict[str, int]) -> Engine:
    settings = Settings(
        model=job.model,
        sampler=job.sampler,
        eta=job.eta or "infer",
        factors=job.factors if job.experiment == CLASSIFICATION else None,
        initial_factors=job.factors,
        iterations=job.sweeps,
        burn_in=job.sweeps // 2,
        thin=5,
        train_fraction=job.percent / 100,
        seed=seeds["chain"],
    )
    split_rng = np.random.default_rng(seeds["split"])
    engine = Engine(settings, *heldout.split(counts, settings.train_fraction, rng=split_rng))
    if job.variant == PRINTED:
        engine.sweep = engine.sampler.PRINTED_SWEEP
    elif job.variant in _TRUNCATIONS:
        engine.hyper = replace(engine.hyper, truncation=_TRUNCATIONS[job.variant])
    return engine


def run_chain(job: Job, engine: Engine) -> Run:
    start = first_record(engine, 0, np.random.default_rng(engine.settings.seed))
    if not job.eta:
        eta = np.array([1.0 if job.variant == ETA_FROM_ONE else 0.05])
        start = replace(start, state=replace(start.state, eta=eta))
    return Run(engine, [advance(engine, start, math.inf)])


def chain_values(job: Job, run: Run) -> dict[str, Any]:
    trace = dict(zip(TRACED, run.records[0].trace.T, strict=True))
    kept, active = run.engine.settings.kept, trace["active_factors"]
    names = ("active_factors", "effective_factors", "gamma0", *["eta"] * (not job.eta))
    values = {name: trace[name][kept].mean() for name in names}
    values["quarters"] = {
        name: [float(f"{x.mean():.4g}") for x in np.array_split(trace[name], 4)] for name in names
    }
    # The last quarter against the one before: far from 1, the chain has not settled.
    third, fourth = values["quarters"]["effective_factors" if not job.eta else "active_factors"][2:]
    values["drift"] = fourth / third
    if job.percent < 100:
        values["perplexity"] = run.perplexity()
    if job.experiment == TRACES:
        values["trace"] = [round(x.mean(), 1) for x in np.array_split(active, POINTS_PER_TRACE)]
    return values
