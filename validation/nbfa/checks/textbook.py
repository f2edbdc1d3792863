"""The textbook distributions that the samplers draw from, against SciPy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_ref import Probability
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check, exact_check, sampled_check
from ...engine.chi_squared import binned, chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe
from ..models import oracles
from ..subjects.backend import Backend
from .discrete import DRAWS

_TAILS = np.array([1e-4, 1e-3, 1e-2])
QUANTILES = np.concatenate([_TAILS, np.linspace(0.025, 0.975, 39), 1 - _TAILS[::-1]])
_SHAPES = (2.5, 1.0, 0.99, 0.4, 0.005, 0.01 / 20, 1e6)
_RATE = 3.0


def _draws(law: Any, pick: Callable[[Any], Floats] = np.asarray) -> Callable[[int, Rng], Counts]:
    return lambda n, rng: pick(law.draw(rng=rng, size=n))


def _gamma(standard: Any) -> Iterator[Probe]:
    for shape in _SHAPES:
        law = standard.Gamma(shape, _RATE)
        truth = stats.gamma(shape, scale=1 / _RATE)
        cuts = np.unique(np.maximum(truth.ppf(QUANTILES), 1e-300))
        yield Probe(f"shape {shape:g}", DRAWS, partial(binned, _draws(law), cuts, truth.cdf(cuts)))

        def draw_log(n: int, rng: Rng, law: Any = law) -> Floats:
            return law.draw_log(rng=rng, size=n)

        cuts = stats.loggamma.ppf(QUANTILES, shape) - np.log(_RATE)
        yield Probe(f"shape {shape:g}, as ln", DRAWS, partial(binned, draw_log, cuts, QUANTILES))


def _beta(standard: Any) -> Iterator[Probe]:
    for a, b in [(2.5, 4.0), (0.01, 0.01), (300.0, 0.02), (0.01, 500.0), (1.0, 0.6)]:
        # The cuts are on ln(1 − p), and each half comes from the tail that is accurate there.
        small_p = np.maximum(stats.beta.ppf(QUANTILES, a, b), 1e-300)
        small_complement = np.maximum(stats.beta.ppf(QUANTILES, b, a), 1e-300)
        low = np.unique(small_complement[small_complement < 0.5])
        high = np.unique(small_p[small_p < 0.5])[::-1]
        cuts = np.append(np.log(low), np.log1p(-high))
        cdf = np.append(special.betainc(b, a, low), special.betaincc(a, b, high))
        draw = _draws(standard.Beta(a, b), lambda p: p.log_complement)
        yield Probe(f"a = {a:g}, b = {b:g}", DRAWS, partial(binned, draw, cuts, cdf))


def _dirichlet(standard: Any) -> Iterator[Probe]:
    for alpha in ([0.6, 2.0, 4.5], [0.005] * 4, [1e-4, 3e-4, 2e-4], [900.0, 0.05, 40.0]):
        for which, i in [("first", 0), ("last", -1)]:
            truth = stats.beta(alpha[i], sum(alpha) - alpha[i])
            cuts = np.unique(np.clip(truth.ppf(QUANTILES), 1e-280, 1 - 1e-9))
            draw = _draws(standard.Dirichlet(np.array(alpha)), partial(np.take, indices=i, axis=1))
            name = f"the {which} share of {alpha}"
            yield Probe(name, DRAWS // 2, partial(binned, draw, cuts, truth.cdf(cuts)))


def _poisson(standard: Any) -> Iterator[Probe]:
    for rate in (2.5, 1e-3, 10.5, 1e6):
        cuts = np.unique(stats.poisson.ppf(QUANTILES, rate)) + 0.5
        draw = _draws(standard.Poisson(rate))
        yield Probe(
            f"rate {rate:g}", DRAWS, partial(binned, draw, cuts, stats.poisson.cdf(cuts, rate))
        )


def _multinomial(standard: Any) -> Iterator[Probe]:
    for n, weights in [(5, [0.2, 1.1, 0.7]), (3, [0, 2e-200, 0, 1e-200, 0]), (1, range(1, 13))]:
        shares = np.array(weights) / sum(weights)
        counts = oracles.count_vectors(len(shares), n)
        counts = counts[counts.sum(axis=1) == n]
        draw = _draws(standard.Multinomial(n, np.array(weights, dtype=float)))
        experiment = partial(chi_squared, draw, counts, stats.multinomial.pmf(counts, n, shares))
        yield Probe(f"n = {n}, weights {list(weights)}", DRAWS, experiment)


def _densities(standard: Any) -> Iterator[Identity]:
    """The checks of the conditionals rely on these being normalised."""
    x = np.array([0.1, 0.25, 0.65])
    alpha = np.array([0.4, 2.0, 7.5])
    n = np.array([0, 2, 5])
    yield Identity(
        "Gamma", standard.Gamma(alpha, 3.0).log_pdf(x), stats.gamma.logpdf(x, alpha, 0, 1 / 3)
    )
    beta = standard.Beta(alpha, 1.7).log_pdf(Probability.of(x))
    yield Identity("Beta", beta, stats.beta.logpdf(x, alpha, 1.7))
    yield Identity(
        "Dirichlet", standard.Dirichlet(alpha).log_pdf(x), stats.dirichlet.logpdf(x, alpha)
    )
    yield Identity("Poisson", standard.Poisson(alpha).log_pmf(n), stats.poisson.logpmf(n, alpha))
    multinomial = standard.Multinomial(7, 4 * x).log_pmf(n)
    yield Identity("Multinomial", multinomial, stats.multinomial.logpmf(n, 7, x))
    yield Identity("Categorical", standard.Categorical(4 * x).log_pmf(np.arange(3)), np.log(x))


def _listed(probes: Callable[[Any], Iterator[Probe]], standard: Any) -> list[Probe]:
    return list(probes(standard))


def textbook_checks(backend: Backend) -> Iterator[Check]:
    standard = backend.package.standard
    by_name = {
        "gamma": _gamma,
        "beta": _beta,
        "dirichlet": _dirichlet,
        "poisson": _poisson,
        "multinomial": _multinomial,
    }
    for name, probes in by_name.items():
        listed = partial(_listed, probes, standard)
        yield sampled_check(f"distribution/{name}/draws/{backend.name}", listed, name)
    if backend.name == "ref":
        yield exact_check("distribution/textbook/pmf/ref", partial(_densities, standard))
