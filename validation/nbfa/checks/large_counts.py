"""The draws that take a large count whole, against exact laws."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_ref.types import Counts, Floats, Rng

from ...engine.chi_squared import binned, chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe
from .kernels import MANY, QUANTILES, kernel_module


def _log_ratios_to_mode(k: Floats, n: int, p: float) -> Floats:
    """ln P(k) − ln P(mode), summed from the ratios of neighbours.

    Before SciPy 1.17, `binom.pmf` is off by 1e-6 at the largest n, so it cannot serve.
    """
    mode = int((n + 1) * p)
    first = min(int(k.min()), mode)
    j = np.arange(first, max(int(k.max()), mode))
    steps = np.log((n - j) * p / ((j + 1) * (1 - p)))
    from_first = np.concatenate([[0.0], np.cumsum(steps)])
    return from_first[k.astype(np.int64) - first] - from_first[mode - first]


def binomial_hat(fast: Any) -> Iterator[Identity]:
    """Rejection is exact if the hat covers the law, and its squeeze accepts only what is under."""
    binomials = kernel_module(fast, "binomials")
    log_ratios = kernel_module(fast, "laws").binomial_log_ratios
    u = np.linspace(-0.5, 0.5, 4001)[1:-1]
    to_edge = 0.5 - np.abs(u)
    for mean in binomials.LEAST_MEAN_FOR_HAT * np.array([1, 1.03, 1.1, 1.5, 4, 30, 1e3, 1e9]):
        for p in (0.5, 0.43, 0.2, 0.02):
            n = int(np.ceil(mean / p))
            hat = binomials.hat_of(n, p)
            k = np.floor((2 * hat.a / to_edge + hat.b) * u + hat.centre)
            ratio = stats.binom.pmf(k, n, p) / stats.binom.pmf(np.floor((n + 1) * p), n, p)
            accepted = ratio * (hat.a / to_edge**2 + hat.b) / hat.height
            squeezed = accepted[to_edge >= binomials.SQUEEZE_FROM]
            setting = f"at n = {n} and p = {p}"
            yield Identity(f"the law's excess over the hat {setting}", accepted.clip(1), 1.0, 0.0)
            excess = (hat.sure - squeezed).clip(0)
            yield Identity(f"the squeeze's excess over the law {setting}", excess, 0.0, 0.0)
            likely = ratio > 1e-100
            found = log_ratios(k[likely], n, p)
            expected = _log_ratios_to_mode(k[likely], n, p)
            yield Identity(f"the log probabilities {setting}", found, expected)


def binomial_probes(fast: Any) -> list[Probe]:
    """On both sides of the mean at which the method changes, and of p = ½."""

    def draw(n: int, p: float, size: int, rng: Rng) -> Counts:
        out = np.empty(size, dtype=np.int64)
        stream = kernel_module(fast, "streams").new_stream(rng)
        kernel_module(fast, "laws").binomial_each(out, n, p, stream)
        return out

    probes = []
    for n, p in [(19, 0.5), (21, 0.52), (1000, 0.997), (10**12, 3e-12), (10**12, 0.4)]:
        truth = stats.binom(n, p)
        cuts = np.unique(truth.ppf(QUANTILES).clip(max=n - 1)) + 0.5
        law = partial(binned, partial(draw, n, p), cuts, truth.cdf(cuts))
        probes.append(Probe(f"n = {n:.3g}, p = {p}", MANY // 4, law))
    return probes


def crowd_probes(fast: Any) -> list[Probe]:
    """The trials of a multinomial that fall in a set of its categories are binomial."""

    def in_set(n: int, weights: Floats, chosen: Counts, size: int, rng: Rng) -> Counts:
        counts = fast.standard.Multinomial(n, weights).draw(rng=rng, size=size)
        return np.where(counts.sum(axis=1) == n, counts[:, chosen].sum(axis=1), np.nan)

    fixed = np.random.default_rng(0)
    probes = []
    # No category takes a binomial, then some do, and then nearly all. 300 are over 16 vectors.
    for n, n_categories in [(50, 300), (600, 37), (10**12, 20)]:
        weights = fixed.gamma(0.3, size=n_categories)
        weights[-2] = 0.0
        weights[-1] = weights.mean() / 4
        for name, chosen in {
            "the last three": np.arange(-3, 0),
            "every other one": np.arange(0, n_categories, 2),
            "the lighter half": np.argsort(weights)[: n_categories // 2],
        }.items():
            truth = stats.binom(n, weights[chosen].sum() / weights.sum())
            cuts = np.unique(truth.ppf(QUANTILES).clip(max=n - 1)) + 0.5
            law = partial(binned, partial(in_set, n, weights, chosen), cuts, truth.cdf(cuts))
            probes.append(Probe(f"{n:.3g} trials, {name} of {n_categories}", 40_000, law))
    return probes


def _huge_crt(n: int, r: float) -> Floats:
    """From E[z^ℓ] = Γ(r) n^(r(z − 1)) / Γ(rz), which is right to within r²/n."""
    z = np.exp(2j * np.pi * np.arange(512) / 512)
    generating = special.gamma(r) * special.rgamma(r * z) * np.exp(r * (z - 1) * np.log(n))
    return np.maximum(np.fft.fft(generating).real / len(z), 0.0)


def crt_by_customers(n: int, r: float) -> Floats:
    """P(ℓ) for ℓ = 0, …, n, by adding one customer's Bernoulli variable at a time."""
    law = np.ones(1)
    for seated in range(n):
        law = np.convolve(law, [seated / (r + seated), r / (r + seated)])
    return law


def crt_probes(fast: Any) -> list[Probe]:
    def draw(n: int, r: float, size: int, rng: Rng) -> Counts:
        return np.asarray(fast.distributions.CRT(n, r).draw(rng=rng, size=size))

    probes = []
    for n, r, law_of, size in [
        (10**9, 0.7, _huge_crt, 200_000),
        (10**9, 0.01, _huge_crt, 200_000),
        (10**12, 4.5, _huge_crt, 50_000),
        (226, 20.0, crt_by_customers, 200_000),
        (3000, 30.0, crt_by_customers, 200_000),
        (3000, 20_000.0, crt_by_customers, 100_000),
        (3000, 1e6, crt_by_customers, 100_000),  # nearly all its customers come in runs
    ]:
        law = law_of(n, r)
        experiment = partial(chi_squared, partial(draw, n, r), np.arange(len(law)), law)
        probes.append(Probe(f"n = {n:.3g}, r = {r}", size, experiment))
    return probes
