"""`nbfa fit`."""

import json
import math
import os
import sys
import time
from argparse import Namespace
from dataclasses import asdict

import numpy as np

from nbfa_fast import FixedK, GammaPrior, Hyperparameters, NewAtoms, SparseCounts, heldout
from nbfa_fast.readers import InputError, keep_frequent, read_ldac

from ..fitting import Chain, Schedule, fit
from ..models import SAMPLERS, Backend, UsageError

# Appendix E gives η the same vague prior as γ0.
_ETA_PRIOR = GammaPrior(0.01, 0.01)
_SECONDS_BETWEEN_LINES = 5.0
_MOST_TOKENS = 10**9 - 1


def _schedule(options: Namespace) -> Schedule:
    burn_in = options.iterations // 2 if options.burn_in is None else options.burn_in
    if burn_in + options.thin > options.iterations:
        raise UsageError(
            f"no sweep would be kept: --iterations {options.iterations} is less than "
            f"--burn-in {burn_in} plus --thin {options.thin}"
        )
    return Schedule(options.iterations, burn_in, options.thin)


def _sampler(options: Namespace) -> str:
    known = SAMPLERS[options.model]
    if options.sampler not in (None, *known):
        raise UsageError(
            f"{options.model} has no {options.sampler} sampler; use {', '.join(known)}"
        )
    return options.sampler or known[0]


def _read(options: Namespace) -> SparseCounts:
    try:
        data = read_ldac(options.file)
        return keep_frequent(data, options.min_samples) if options.min_samples else data
    except InputError as error:
        raise UsageError(str(error)) from None


def _require_room(data: SparseCounts, n_factors: int, sampler: str, backend: str) -> None:
    if data.count.sum(dtype=float) > _MOST_TOKENS:
        raise UsageError(f"the file holds more than the limit of {_MOST_TOKENS:,} tokens")
    numbers = 5 * (data.n_covariates + data.n_samples) * n_factors
    if sampler != "compound-poisson" or backend == "ref":
        numbers += 8 * data.n_tokens
    if backend == "ref":
        numbers += 4 * (data.n_covariates * data.n_samples + len(data.count) * n_factors)
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 8 * numbers > memory:
            raise UsageError(
                f"{data.n_covariates:,} covariates, {data.n_samples:,} samples and {n_factors:,} "
                f"factors need about {8 * numbers / 1e9:.0f} GB; there are {memory / 1e9:.0f} GB"
            )


class _Progress:
    def __init__(self, iterations: int) -> None:
        self.iterations, self.last_line = iterations, -math.inf

    def __call__(self, sweep: int, active_factors: int) -> None:
        if sweep == self.iterations or time.monotonic() > self.last_line + _SECONDS_BETWEEN_LINES:
            self.last_line = time.monotonic()
            print(f"sweep {sweep}/{self.iterations}: {active_factors} factors", file=sys.stderr)


def run(options: Namespace) -> int:
    schedule, sampler = _schedule(options), _sampler(options)
    hyper = Hyperparameters(
        eta=_ETA_PRIOR if options.eta == "infer" else options.eta,
        truncation=FixedK(options.factors) if options.factors else NewAtoms(),
    )
    data, n_factors = _read(options), options.factors or options.initial_factors
    _require_room(data, n_factors, sampler, options.backend)
    print(
        f"read {data.n_covariates:,} covariates x {data.n_samples:,} samples, "
        f"{data.n_tokens:,} tokens",
        file=sys.stderr,
    )
    split_rng, rng = np.random.default_rng(options.seed).spawn(2)
    train, test = heldout.split(data, options.train_fraction, rng=split_rng)
    backend = Backend.named(options.backend)
    chain = Chain(backend, options.model, sampler, train, hyper, n_factors, rng)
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
