"""`nbfa fit`."""

import json
import math
import sys
import time
from argparse import Namespace
from dataclasses import asdict

import numpy as np

from nbfa_fast import FixedK, Hyperparameters, NewAtoms, heldout

from ..fitting import Chain, fit
from ..models import SAMPLERS, Backend, UsageError
from .inputs import ETA_PRIOR, describe, read_counts, read_schedule, require_room

_SECONDS_BETWEEN_LINES = 5.0


def _sampler(options: Namespace) -> str:
    known = SAMPLERS[options.model]
    if options.sampler not in (None, *known):
        raise UsageError(
            f"{options.model} has no {options.sampler} sampler; use {', '.join(known)}"
        )
    return options.sampler or known[0]


class _Progress:
    def __init__(self, iterations: int) -> None:
        self.iterations, self.last_line = iterations, -math.inf

    def __call__(self, sweep: int, active_factors: int) -> None:
        if sweep == self.iterations or time.monotonic() > self.last_line + _SECONDS_BETWEEN_LINES:
            self.last_line = time.monotonic()
            print(f"sweep {sweep}/{self.iterations}: {active_factors} factors", file=sys.stderr)


def run(options: Namespace) -> int:
    schedule, sampler = read_schedule(options, 1 / 2), _sampler(options)
    hyper = Hyperparameters(
        eta=ETA_PRIOR if options.eta == "infer" else options.eta,
        truncation=FixedK(options.factors) if options.factors else NewAtoms(),
    )
    data, n_factors = read_counts(options), options.factors or options.initial_factors
    require_room(data, n_factors, sampler, options.backend)
    print(describe(data), file=sys.stderr)
    split_rng, rng = np.random.default_rng(options.seed).spawn(2)
    train, test = heldout.split(data, options.train_fraction, rng=split_rng)
    backend = Backend.named(options.backend)
    chain = Chain(backend, options.model, sampler, train, hyper, n_factors, rng)
    chain.threads = options.threads
    result = fit(chain, test, schedule, _Progress(schedule.iterations))
    summary = {
        "model": options.model,
        "sampler": sampler,
        "backend": options.backend,
        "seed": options.seed,
        "n_covariates": data.n_covariates,
        "n_samples": data.n_samples,
        "n_tokens": data.n_tokens,
        **asdict(result),
    }
    if result.perplexity == math.inf:
        print("a held-out token has rate 0, so the perplexity is infinite", file=sys.stderr)
        summary["perplexity"] = None
    if options.json:
        print(json.dumps(summary, allow_nan=False))
    else:
        for name, value in summary.items():
            shown = f"{value:.5g}" if isinstance(value, float) else value
            print(f"{name:<20} {'none' if shown is None else shown}")
    return 0
