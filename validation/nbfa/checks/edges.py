"""The distributions where their other checks do not go: off the support, and at large values."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nbfa_ref import Probability
from nbfa_ref.declarations import HGNBP, PFA

from ...engine.check import Check, exact_check
from ...engine.exact import Identity
from ..subjects.backend import Backend

_N = 200_000
_HALF = Probability.of(0.5)


def _off_the_support(backend: Backend) -> Iterator[Identity]:
    laws = backend.package.distributions
    r = np.array([0.5, 1.25])
    cases: list[tuple[Any, list[Any]]] = [
        (laws.NB(1.5, _HALF), [[-1], [-3]]),
        (laws.CRT(4, 1.5), [[-1], [0], [5]]),
        (laws.CRT(0, 1.5), [[-1], [1]]),
        (laws.Logarithmic(_HALF), [[-1], [0]]),
        (laws.SumLog(2, _HALF), [[-1], [0], [1]]),
        (laws.PoissonLogarithmic(1.5, _HALF), [[-1, 0], [2, -1], [2, 0], [2, 3], [-1, -1]]),
        (laws.DirMult(3, r), [[[1, 1]], [[2, 2]], [[4, -1]]]),
        (laws.DirCat(2, r), [[[0]], [[0, 1, 1]], [[0, 2]], [[0, -1]]]),
        (laws.CRP(2, 1.5), [[[0]], [[0, 1, 1]]]),
    ]
    if backend.name == "ref":
        cases.append((backend.module("standard").Multinomial(3, r), [[[1, 1]], [[2, 2]]]))
    for law, values in cases:
        found = [law.log_pmf(*map(np.array, value)) for value in values]
        yield Identity(f"the log PMF of {type(law).__name__} off its support", found, -np.inf)


def _large(backend: Backend) -> Iterator[Identity]:
    """Each draw has a relative standard deviation below 0.6%, so 5% cannot be chance."""
    laws = backend.package.distributions
    standard = backend.module("standard")
    rng = np.random.default_rng(0)
    even = np.array([1e7, 1e7])
    ln2 = math.log(2)
    cases: list[tuple[str, Any, Any]] = [
        ("Poisson", standard.Poisson(float(_N)).draw(rng=rng), _N),
        ("Multinomial", standard.Multinomial(_N, even).draw(rng=rng), _N / 2),
        ("NB", laws.NB(float(_N), _HALF).draw(rng=rng), _N),
        ("CRT", laws.CRT(_N, float(_N)).draw(rng=rng), _N * ln2),
        (
            "many CRTs",
            laws.CRT(np.arange(_N) // (_N // 2) * 3, 1.0).draw(rng=rng)[_N // 2 :].mean(),
            11 / 6,
        ),
        ("SumLog", laws.SumLog(_N, _HALF).draw(rng=rng), _N / ln2),
        (
            "PoissonLogarithmic",
            laws.PoissonLogarithmic(float(_N), _HALF).draw(rng=rng),
            [_N, _N * ln2],
        ),
        ("DirMult", laws.DirMult(_N, even).draw(rng=rng), _N / 2),
        ("DirCat", laws.DirCat(_N, even).draw(rng=rng).sum(), _N / 2),
        ("CRP", laws.CRP(36_000, 1e9).draw(rng=rng).max(), 36_000),
    ]
    for name, draws, mean in cases:
        yield Identity(f"a large draw of {name}, over its mean,", np.divide(draws, mean), 1.0, 0.05)


def _large_forms(backend: Backend) -> Iterator[Identity]:
    """One factor, which lies wholly on the last of many covariates, in one sample."""
    rng = np.random.default_rng(0)
    nb = backend.model(HGNBP).model
    poisson = backend.model(PFA).model
    phi = np.eye(1, 70_000, 69_999).T
    one_by_one = (nb.TableFirst, poisson.MultinomialMembership)  # these loop over the tokens
    for form in (nb.NBFA, nb.MixedMembership, nb.CompoundPoisson, poisson.PFA, *one_by_one):
        mean = 40.0 if form in one_by_one else float(_N)
        data = form.draw(phi, np.array([[mean]]), Probability.of([0.5]), rng=rng).data[:, 0]
        yield Identity(
            f"the covariate of {form.__name__}", np.flatnonzero(data).max(), len(phi) - 1
        )
        if form not in one_by_one:
            yield Identity(
                f"the count of {form.__name__}, over its mean,", data[-1] / _N, 1.0, 0.05
            )


def _impossible_seatings(backend: Backend) -> Iterator[Identity]:
    """Two tokens at one table cannot differ in their covariate, nor in their factor."""
    form = backend.model(HGNBP).model.TableFirst
    halves = np.full((2, 2), 0.5)
    for x, z in np.array([[[0, 1], [0, 0]], [[0, 0], [0, 1]]]):
        latent = form(np.zeros((2, 1, 2), int), [x], [z], [np.zeros(2, int)])
        found = latent.log_likelihood(halves, halves[:, :1], Probability.of([0.5]))
        yield Identity("the log likelihood of an impossible seating", found, -np.inf)


def edge_checks(backend: Backend) -> Iterator[Check]:
    yield exact_check(f"distribution/edges/pmf/{backend.name}", lambda: _off_the_support(backend))
    yield exact_check(f"distribution/edges/draws/{backend.name}", lambda: _large(backend))
    if backend.name == "ref":
        yield exact_check("forms/edges/draws/ref", lambda: _large_forms(backend))
        yield exact_check("forms/edges/pmf/ref", lambda: _impossible_seatings(backend))
