"""R-hat and the effective sample size, as arXiv:1903.08008 states them, sum by sum."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import signal, special, stats

from nbfa_ref.types import Floats, Rng

from ....engine.exact import Identity
from ...subjects.backend import Backend

# Chains, draws and the correlation of neighbours. These stay correlated for thousands of lags.
_LONG_RUNS = ((1, 12_000, 0.9995), (2, 3000, 0.999), (20, 600, 0.9))


def _split(draws: Floats) -> Floats:
    n = draws.shape[1] // 2
    halves = []
    for chain in draws:
        halves += [chain[:n], chain[len(chain) - n :]]
    return np.array(halves)


def _variances(draws: Floats) -> tuple[Floats, float, float]:
    """The rank-normalised draws, and their variance within the chains and in all."""
    ranks = stats.rankdata(draws).reshape(draws.shape)
    z = special.ndtri((ranks - 0.375) / (draws.size + 0.25))
    within = np.var(z, axis=1, ddof=1).mean()
    between = np.var(z.mean(axis=1), ddof=1)
    return z, within, within * (1 - 1 / z.shape[1]) + between


def _r_hat(split: Floats) -> float:
    folded = np.abs(split - np.median(split))
    ratios = []
    for draws in (split, folded):
        _, within, whole = _variances(draws)
        ratios.append(np.sqrt(whole / within))
    return float(max(ratios))


def _ess(split: Floats) -> float:
    z, within, whole = _variances(split)
    n = split.shape[1]
    z = z - z.mean(axis=1, keepdims=True)
    covariances = sum(np.correlate(chain, chain, "full")[n - 1 :] for chain in z) / z.size
    rho = 1 - (within - covariances) / whole
    rho[0] = 1.0
    tau = -1.0
    smallest = np.inf
    lag = 0
    while rho[lag] + rho[lag + 1] > 0 and lag + 4 < n:
        smallest = min(smallest, rho[lag] + rho[lag + 1])
        tau += 2 * smallest
        lag += 2
    if rho[lag] + rho[lag + 1] >= 0:
        tau += rho[lag]
    else:
        tau += max(rho[lag], 0.0)
    return float(z.size / max(tau, 1 / np.log10(z.size)))


def _traces(rng: Rng) -> Iterator[Floats]:
    """Each is (chains, draws): an autoregression, also with ties and with a growing scale."""
    short_runs = list(product((1, 4), (9, 14, 61, 400), (-0.8, 0.0, 0.6, 0.97)))
    for n_chains, n_draws, correlation in [*short_runs, *short_runs, *short_runs, *_LONG_RUNS]:
        noise = rng.normal(size=(n_chains, n_draws))
        walk = signal.lfilter([1.0], [1.0, -correlation], noise)
        yield walk
        yield np.round(3 * walk)
        yield walk * np.linspace(0.3, 3.0, n_draws)


def _trace_identities(diagnostics: Any, draws: Floats) -> Iterator[Identity]:
    r_hat = _r_hat(_split(draws))
    if not np.isfinite(r_hat):
        return
    ess = _ess(_split(draws))
    found = diagnostics.of({"x": draws})
    size = "{} × {} draws".format(*draws.shape)
    yield Identity(f"R-hat of {size}", found.r_hat["x"], r_hat)
    yield Identity(f"the effective size of {size}", found.ess["x"], ess)
    yield Identity("the verdict", found.settled, r_hat <= 1.1 and ess >= 10)
    agree = r_hat <= 1.1 if len(draws) > 1 else None
    yield Identity("the chains' agreement", found.chains_agree == agree, True)


def diagnostics_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    diagnostics = backend.module("fitting.diagnostics").Diagnostics
    for draws in _traces(rng):
        yield from _trace_identities(diagnostics, draws)
    for n_draws in (3, 4):
        found = diagnostics.of({"x": rng.normal(size=(2, n_draws))})
        yield Identity("the fewest draws that are judged", bool(found.r_hat), n_draws == 4)

    ones = np.ones((2, 20))
    constant = diagnostics.of({"x": ones})
    yield Identity("a constant's", [constant.r_hat["x"], constant.ess["x"]], [1.0, 0.0])
    yield Identity("the verdict on a chain that never moves", constant.settled, False)
    resting = diagnostics.of({"x": ones}, may_rest=["x"])
    yield Identity("a statistic that may rest", [resting.ess["x"], resting.settled], [40.0, True])
    stuck_apart = diagnostics.of({"x": ones * [[1.0], [2.0]]})
    yield Identity("R-hat of chains that are stuck apart", stuck_apart.r_hat["x"], np.inf)
