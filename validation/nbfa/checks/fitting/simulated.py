"""`simulate`: each part of a draw, through the CDF that the model gives it given the others."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special, stats

from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats, Rng

from ....engine.chi_squared import binned
from ....engine.sequential import Probe
from ...models.simulation import Design, simulate
from ..textbook import QUANTILES

_DESIGN = Design(covariates=23, samples=31, eta=0.4, gamma0=3.5, c0=0.2, c=1.7, p=0.65)


def _quantiles(design: Design, part: str, rng: Rng) -> Floats:
    counts, truth = simulate(design, rng)
    r = truth["r"]
    phi = truth["phi"]
    theta = truth["theta"]
    if part == "G":
        shape = design.gamma0 / (design.factors or 1)
        return special.gammainc(shape, design.c0 * (r if design.factors else r.sum(keepdims=True)))
    if part == "Φ":  # the entries of one factor are not independent
        entries = phi[rng.integers(len(phi), size=len(r)), np.arange(len(r))]
        return special.betainc(design.eta, design.eta * (len(phi) - 1), entries)
    if part == "Θ" and not design.model.has_scores:
        return np.where(theta == r[:, None], rng.random(theta.shape), np.nan)
    if part == "Θ":  # a small shape underflows
        rate = design.c if design.model.has_c else 1 / design.p - 1
        return special.gammainc(r[r > 0.05, None], theta[r > 0.05] * rate)
    mean = np.maximum(np.einsum("vk,kj->vj", phi, theta), 1e-300)
    law = stats.nbinom(mean, 1 - design.p) if design.model.bursty else stats.poisson(mean)
    return law.cdf(counts) - rng.random(counts.shape) * law.pmf(counts)


def _draws(design: Design, part: str, n: int, rng: Rng) -> Floats:
    found = np.empty(0)
    while len(found) < n:
        found = np.append(found, _quantiles(design, part, rng))
    return found[:n]


def simulation_probes(model: Model) -> list[Probe]:
    return [
        Probe(
            f"{part}, under {f'K = {factors}' if factors else 'the process'}",
            size,
            partial(binned, partial(_draws, design, part), QUANTILES, QUANTILES),
        )
        for factors in (20, None)
        for design in [replace(_DESIGN, model=model, factors=factors)]
        for part, size in [
            ("G", 300 * (factors or 1)),
            ("Φ", 3000),
            ("Θ", 20_000),
            ("the counts", 40_000),
        ]
    ]
