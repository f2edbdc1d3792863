"""`simulate`: each part of a draw, through the CDF that the model gives it given the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special, stats

from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng

from ....engine.chi_squared import binned
from ....engine.sequential import Probe
from ...models.simulation import Design, simulate
from ..textbook import QUANTILES

_DESIGN = Design(covariates=23, samples=31, eta=0.4, gamma0=3.5, c0=0.2, c=1.7, p=0.65)


Truth = dict[str, Floats]
Quantiles = Callable[[Design, Counts, Truth, Rng], Floats]  # they are uniform if the law is right


def _of_weights(design: Design, counts: Counts, truth: Truth, rng: Rng) -> Floats:
    r = truth["r"]
    if design.factors:
        return special.gammainc(design.gamma0 / design.factors, design.c0 * r)
    return special.gammainc(design.gamma0, design.c0 * r.sum(keepdims=True))


def _of_loadings(design: Design, counts: Counts, truth: Truth, rng: Rng) -> Floats:
    """One entry of each factor, since its entries are not independent."""
    n_covariates, n_factors = truth["phi"].shape
    entries = truth["phi"][rng.integers(n_covariates, size=n_factors), np.arange(n_factors)]
    return special.betainc(design.eta, design.eta * (n_covariates - 1), entries)


def _of_scores(design: Design, counts: Counts, truth: Truth, rng: Rng) -> Floats:
    r = truth["r"]
    theta = truth["theta"]
    if not design.model.has_scores:
        return np.where(theta == r[:, None], rng.random(theta.shape), np.nan)
    rate = design.c if design.model.has_c else 1 / design.p - 1
    is_large = r > 0.05  # a small shape underflows
    return special.gammainc(r[is_large, None], theta[is_large] * rate)


def _of_counts(design: Design, counts: Counts, truth: Truth, rng: Rng) -> Floats:
    mean = np.maximum(np.einsum("vk,kj->vj", truth["phi"], truth["theta"]), 1e-300)
    law = stats.nbinom(mean, 1 - design.p) if design.model.bursty else stats.poisson(mean)
    return law.cdf(counts) - rng.random(counts.shape) * law.pmf(counts)


def _draws(design: Design, quantiles: Quantiles, n: int, rng: Rng) -> Floats:
    found = np.empty(0)
    while len(found) < n:
        counts, truth = simulate(design, rng)
        found = np.append(found, quantiles(design, counts, truth, rng))
    return found[:n]


def simulation_probes(model: Model) -> list[Probe]:
    probes = []
    for factors in (20, None):
        design = replace(_DESIGN, model=model, factors=factors)
        truncation = f"K = {factors}" if factors else "the process"
        parts = [
            ("G", _of_weights, 300 * (factors or 1)),
            ("Φ", _of_loadings, 3000),
            ("Θ", _of_scores, 20_000),
            ("the counts", _of_counts, 40_000),
        ]
        for name, quantiles, size in parts:
            experiment = partial(binned, partial(_draws, design, quantiles), QUANTILES, QUANTILES)
            probes.append(Probe(f"{name}, under {truncation}", size, experiment))
    return probes
