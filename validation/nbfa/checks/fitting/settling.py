"""R-hat and the effective sample size, as arXiv:1903.08008 states them, sum by sum."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import signal, stats

from nbfa_ref.types import Floats

from ....engine.exact import Identity
from ...subjects.backend import Backend


def _split(draws: Floats) -> Floats:
    n = draws.shape[1] // 2
    return np.array([half for chain in draws for half in (chain[:n], chain[len(chain) - n :])])


def _variances(draws: Floats) -> tuple[Floats, float, float]:
    """The rank-normalised draws, and their variance within the chains and in all."""
    z = stats.norm.ppf((stats.rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25))
    within = np.var(z, axis=1, ddof=1).mean()
    return z, within, within * (1 - 1 / z.shape[1]) + np.var(z.mean(axis=1), ddof=1)


def _r_hat(split: Floats) -> float:
    both = map(_variances, (split, np.abs(split - np.median(split))))
    return max(np.sqrt(whole / within) for _, within, whole in both)


def _ess(split: Floats) -> float:
    (z, within, whole) = _variances(split)
    n = split.shape[1]
    z = z - z.mean(axis=1, keepdims=True)
    lagged = [np.sum(z[:, lag:] * z[:, : n - lag]) / z.size for lag in range(n)]
    rho = [1.0, *(1 - (within - x) / whole for x in lagged[1:])]
    tau = -1.0
    smallest = np.inf
    lag = 0
    while rho[lag] + rho[lag + 1] > 0 and lag + 4 < n:
        smallest = min(smallest, rho[lag] + rho[lag + 1])
        tau = tau + 2 * smallest
        lag = lag + 2
    tau += rho[lag] if rho[lag] + rho[lag + 1] >= 0 else max(rho[lag], 0.0)
    return float(z.size / max(tau, 1 / np.log10(z.size)))


def diagnostics_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    of = backend.module("fitting.diagnostics").Diagnostics.of
    for chains, n, memory, _ in product((1, 4), (9, 14, 61, 400), (-0.8, 0.0, 0.6, 0.97), range(3)):
        walk = signal.lfilter([1.0], [1.0, -memory], rng.normal(size=(chains, n)))
        for draws in (walk, np.round(3 * walk), walk * np.linspace(0.3, 3.0, n)):
            found = of({"x": draws})
            r_hat = _r_hat(_split(draws))
            ess = _ess(_split(draws))
            if np.isfinite(r_hat):
                yield Identity(f"R-hat of {chains} × {n} draws", found.r_hat["x"], r_hat)
                yield Identity(f"the effective size of {chains} × {n} draws", found.ess["x"], ess)
                yield Identity("the verdict", found.settled, r_hat <= 1.1 and ess >= 10)
                agree = r_hat <= 1.1 if chains > 1 else None
                yield Identity("the chains' agreement", found.chains_agree == agree, True)
    judged = [bool(of({"x": rng.normal(size=(2, n))}).r_hat) for n in (3, 4)]
    yield Identity("the fewest draws that are judged", judged, [False, True])
    constant, stuck = (of({"x": np.repeat([[1.0], [x]], 20, axis=1)}) for x in (1.0, 2.0))
    yield Identity("a constant's", [constant.r_hat["x"], constant.ess["x"]], [1.0, 0.0])
    yield Identity("the verdict on a chain that never moves", constant.settled, False)
    resting = of({"x": np.ones((2, 20))}, may_rest=["x"])
    yield Identity("a statistic that may rest", [resting.ess["x"], resting.settled], [40.0, True])
    yield Identity("R-hat of chains that are stuck apart", stuck.r_hat["x"], np.inf)
