"""A job's chain, under §6.1's schedule: half the sweeps dropped, then every fifth kept."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_fast import ExactTail, NewAtoms, SparseCounts, heldout
from nbfa_fast.fitting.chain import TRACED, Engine, advance, first_record
from nbfa_fast.fitting.run import Run
from nbfa_fast.fitting.settings import Settings

from .job import CLASSIFICATION, EXACT_TAIL, MORE_ATOMS, PRINTED, TRACES, Job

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
    elif job.variant:
        engine.hyper = replace(engine.hyper, truncation=_TRUNCATIONS[job.variant])
    return engine


def run_chain(engine: Engine) -> Run:
    start = first_record(engine, 0, np.random.default_rng(engine.settings.seed))
    return Run(engine, [advance(engine, start, math.inf)])


def chain_values(job: Job, run: Run) -> dict[str, Any]:
    trace = dict(zip(TRACED, run.records[0].trace.T, strict=True))
    kept, active = run.engine.settings.kept, trace["active_factors"]
    values = {name: trace[name][kept].mean() for name in ("active_factors", "gamma0")}
    # The last quarter against the one before: far from 1, the chain has not settled.
    third, fourth = np.array_split(active, 4)[2:]
    values["drift"] = fourth.mean() / third.mean()
    if not job.eta:
        values["eta"] = trace["eta"][kept].mean()
    if job.percent < 100:
        values["perplexity"] = run.perplexity()
    if job.experiment == TRACES:
        values["trace"] = [round(x.mean(), 1) for x in np.array_split(active, POINTS_PER_TRACE)]
    return values
