"""The paper's discrete distributions: each PMF against an oracle, and the draws against it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from nbfa_ref import Probability
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check, exact_check, sampled_check
from ...engine.chi_squared import chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe
from ..models import oracles
from ..subjects.backend import DISTRIBUTIONS, Backend

DRAWS = 200_000
_SMALLEST_COMPARED = 1e-250


def _at_once(law: Any, support: Counts) -> Floats:
    return law.log_pmf(support)


def _row_by_row(law: Any, sequences: Counts) -> Floats:
    return np.array([law.log_pmf(row) for row in sequences])


def _of_pairs(law: Any, pairs: Counts) -> Floats:
    return law.log_pmf(*pairs.T)


@dataclass(frozen=True)
class Case:
    """A distribution's parameters by name, and its true law. ln(1 − p) stands for p."""

    parameters: dict[str, Any]
    support: Counts
    probabilities: Floats
    work: int = 1  # roughly the random numbers that one draw needs
    log_pmf: Callable[[Any, Counts], Floats] = _at_once  # asks a law about the whole support

    @property
    def extreme(self) -> bool:
        """Whether a plain implementation might underflow."""
        r = self.parameters.get("r", self.parameters.get("p", 1.0))
        log1m_p = self.parameters.get("log1m_p", -1.0)
        return bool(np.min(r) <= 1e-3 or not -10 < log1m_p < -1e-6)

    @property
    def name(self) -> str:
        return ", ".join(
            f"{name} = {np.array2string(np.asarray(value), precision=4, separator=', ')}"
            for name, value in self.parameters.items()
        )


def _nb() -> Iterator[Case]:
    n = np.arange(3000)
    ordinary = [(2.5, math.log(0.4)), (0.3, math.log(0.1))]
    extreme = [(1e-3, -14.0), (0.05, -30.0), (1e4, -1e-3), (800.0, -0.9), (0.0, -1.0)]
    for r, log1m_p in ordinary + extreme:
        yield Case({"r": r, "log1m_p": log1m_p}, n, oracles.nb(n, r, log1m_p))


def _crt() -> Iterator[Case]:
    ordinary = [(12, 1.75), (2, 0.5), (1, 3.0), (0, 2.0)]
    extreme = [(300, 2.0**-10), (300, 1024.0), (150, 6.5), (9, 2.0**-1000), (9, 0.0), (0, 0.0)]
    for n, r in ordinary + extreme:
        yield Case({"n": n, "r": r}, np.arange(n + 1), oracles.crt(n, r), work=n)


def _logarithmic() -> Iterator[Case]:
    for log1m_p in (math.log(0.4), -3.0, -1e-3, -1e-12, -25.0):
        yield Case({"log1m_p": log1m_p}, np.arange(3000), oracles.sum_logarithmic(1, log1m_p, 2999))


def _sum_log() -> Iterator[Case]:
    for tables, log1m_p in [(3, math.log(0.4)), (0, -1.0), (60, -0.01), (2, -12.0), (40, -2.0)]:
        law = oracles.sum_logarithmic(tables, log1m_p, 599)
        yield Case({"tables": tables, "log1m_p": log1m_p}, np.arange(600), law, work=tables)


def _poisson_logarithmic() -> Iterator[Case]:
    pairs = np.indices((30, 30)).reshape(2, -1).T
    for r, log1m_p in [(1.75, math.log(0.4)), (2.0**-6, -12.0), (512.0, -0.01), (0.0, -1.0)]:
        law = oracles.poisson_logarithmic(pairs, r, log1m_p)
        yield Case({"r": r, "log1m_p": log1m_p}, pairs, law, log_pmf=_of_pairs)


_WEIGHTS = ([0.5, 1.25, 3.0], [1e-4, 3e-4, 2e-5], [1e3, 40.0, 3e3])


def _dir_cat() -> Iterator[Case]:
    z = oracles.sequences(4, 3)
    for r in (*_WEIGHTS, [0.7, 0.0, 2.0]):
        law = np.array([oracles.urn(row, r) for row in z])
        yield Case({"n": 4, "r": np.array(r)}, z, law, work=30, log_pmf=_row_by_row)


def _dir_mult() -> Iterator[Case]:
    for n, r in zip((6, 9, 40), _WEIGHTS, strict=True):
        counts = oracles.count_vectors(3, n)
        counts = counts[counts.sum(axis=1) == n]
        law = stats.dirichlet_multinomial.pmf(counts, r, n)
        yield Case({"n": n, "r": np.array(r)}, counts, law, work=30 + n)


def _multinomial() -> Iterator[Case]:
    ordinary = [(7, [0.2, 0.5, 0.3]), (1, [0.1, 0.2, 0.3, 0.4]), (40, [0.05, 0.8, 0.15])]
    extreme = [(5, [0.0, 0.25, 0.75, 0.0]), (60, [2.0**-10, 1 - 2.0**-10]), (0, [0.0, 1.0])]
    for n, p in ordinary + extreme:
        counts = oracles.count_vectors(len(p), n)
        counts = counts[counts.sum(axis=1) == n]
        law = [
            math.prod(map(pow, p, row)) / math.prod(map(math.factorial, row))
            for row in counts.tolist()
        ]
        yield Case(
            {"n": n, "p": np.array(p)}, counts, np.array(law) * float(math.factorial(n)), work=n
        )


def _crp() -> Iterator[Case]:
    b = np.array(list(oracles.partitions(5)))
    for r in (1.25, 1e-3, 300.0, 0.0):
        law = np.array([oracles.restaurant(row, r) for row in b])
        yield Case({"n": 5, "r": r}, b, law, work=30, log_pmf=_row_by_row)


CASES: dict[str, Callable[[], Iterator[Case]]] = {
    "nb": _nb,
    "crt": _crt,
    "logarithmic": _logarithmic,
    "sum-log": _sum_log,
    "crp": _crp,
    "poisson-logarithmic": _poisson_logarithmic,
    "dir-cat": _dir_cat,
    "dir-mult": _dir_mult,
    "multinomial": _multinomial,
}


def _law(backend: Backend, name: str, parameters: dict[str, Any]) -> Any:
    arguments = [Probability(x) if key == "log1m_p" else x for key, x in parameters.items()]
    return getattr(backend.package.distributions, DISTRIBUTIONS[name])(*arguments)


def _pmf_identities(backend: Backend, name: str) -> Iterator[Identity]:
    for case in CASES[name]():
        log_pmf = case.log_pmf(_law(backend, name, case.parameters), case.support)
        compared = case.probabilities > _SMALLEST_COMPARED
        yield Identity(f"the PMF at {case.name}", np.exp(log_pmf), case.probabilities)
        expected = np.log(case.probabilities[compared])
        yield Identity(f"the log PMF at {case.name}", log_pmf[compared], expected)


def _draw(backend: Backend, name: str, parameters: dict[str, Any], n: int, rng: Rng) -> Counts:
    draws = _law(backend, name, parameters).draw(rng=rng, size=n)
    return np.transpose(draws) if isinstance(draws, tuple) else draws


def case_probe(case: Case, draw: Callable[[int, Rng], Counts], size: int) -> Probe:
    experiment = partial(chi_squared, draw, case.support, case.probabilities)
    return Probe(case.name, size * 20 // max(case.work, 20), experiment)


def _draw_probes(backend: Backend, name: str) -> list[Probe]:
    probes = []
    for case in CASES[name]():
        draw = partial(_draw, backend, name, case.parameters)
        probes.append(case_probe(case, draw, DRAWS))
    return probes


def discrete_checks(backend: Backend) -> Iterator[Check]:
    for name in DISTRIBUTIONS:
        identities = partial(_pmf_identities, backend, name)
        yield exact_check(f"distribution/{name}/pmf/{backend.name}", identities, name)
        probes = partial(_draw_probes, backend, name)
        yield sampled_check(f"distribution/{name}/draws/{backend.name}", probes, name)
