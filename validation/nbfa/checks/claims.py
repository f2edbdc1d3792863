"""The paper's closed formulas, each against a sum over a PMF."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import nbfa_ref
from nbfa_fast import SparseCounts
from nbfa_ref import Probability
from nbfa_ref.declarations import SAMPLERS
from nbfa_ref.types import Counts, Floats

from ...engine.exact import Identity
from ..models import oracles
from ..models.replicates import pack
from ..subjects.backend import Backend

_PHI = np.array([[0.2, 0.6], [0.7, 0.1], [0.1, 0.3]])
_THETA = np.array([[0.6, 2.2, 0.1, 1.0], [1.5, 0.4, 0.9, 3.0]])
_R = np.array([1.3, 0.45])
_P = Probability.of([0.45, 0.7, 0.2, 0.55])
_DATA = np.array([[3, 0, 1, 0], [0, 5, 0, 2], [1, 1, 0, 7]])


def variance_to_mean(pmf: Floats) -> float:
    n = np.arange(len(pmf))
    return float(pmf @ n**2 / (pmf @ n) - pmf @ n)


def hgnbp_count_pmf(laws: Any, r: float, c: float, p: float) -> Floats:
    """P(n_·jk | r_k, c_j, p_j), through the tables (Appendix B)."""
    n = np.arange(400)
    tables = np.arange(150)[:, None]
    p_tilde = Probability(math.log(c / (c - math.log1p(-p))))
    log_terms = laws.NB(r, p_tilde).log_pmf(tables) + laws.SumLog(
        tables, Probability.of(p)
    ).log_pmf(n)
    return np.exp(log_terms).sum(axis=0)


def mean_tables(laws: Any, n: int, rate: float) -> float:
    return float(np.exp(laws.CRT(n, rate).log_pmf(np.arange(n + 1))) @ np.arange(n + 1))


def variance_ratios(backend: Backend) -> Iterator[Identity]:
    """Table 2's last row, corrected for the hGNBP, and §3.2's ratio for φ_vk^[j]."""
    laws = backend.package.distributions
    for r, c, p in [(2.0, 1.5, 0.6), (0.3, 4.0, 0.25)]:
        gnbp = np.exp(laws.NB(r, Probability.of(p)).log_pmf(np.arange(400)))
        yield Identity("the GNBP's ratio", variance_to_mean(gnbp), 1 / (1 - p))
        hgnbp = variance_to_mean(hgnbp_count_pmf(laws, r, c, p))
        yield Identity("the hGNBP's ratio", hgnbp, 1 / (1 - p) + p / (c * (1 - p)))
    for theta in (0.3, 5.0):
        # The chance that m tokens all take covariate v is the mth moment of φ_vk^[j].
        alpha = _PHI[:, 0] * theta
        mean = np.exp(laws.DirMult(1, alpha).log_pmf(np.eye(3, dtype=int)))
        square = np.exp(laws.DirMult(2, alpha).log_pmf(2 * np.eye(3, dtype=int)))
        yield Identity("the ratio of φ^[j]", square / mean - mean, (1 - _PHI[:, 0]) / (theta + 1))


def expected_tables(backend: Backend) -> Iterator[Identity]:
    """§5.3, with Σ_k φ_vk θ_kj in both digammas."""
    for n, rate in [(1, 0.7), (2, 0.01), (9, 2.5), (200, 0.4), (60, 900.0)]:
        formula = rate * (special.digamma(n + rate) - special.digamma(rate))
        yield Identity("E[ℓ_vj]", mean_tables(backend.package.distributions, n, rate), formula)


def poisson_rates(backend: Backend) -> Iterator[Identity]:
    """Table 2's first row. For any mixed Poisson count, E[λ | n] = (n + 1) P(n + 1)/P(n)."""
    state = nbfa_ref.State(gamma0=1.0, c0=1.0, eta=1.0, p=_P, r=_R, phi=_PHI, theta=_THETA)
    for model in SAMPLERS:
        rate = _PHI @ (_THETA if model.has_scores else np.outer(_R, np.ones(4)))
        negative_binomial = partial(oracles.nb, log1m_p=_P.log_complement)
        pmf = negative_binomial if model.bursty else stats.poisson.pmf
        expected = (_DATA + 1) * pmf(_DATA + 1, rate) / pmf(_DATA, rate)
        rates = backend.model(model).model.poisson_rates
        if backend.name == "ref":
            yield Identity(f"the rates of {model}", rates(state, _DATA), expected)
        else:
            data = SparseCounts.from_matrix(_DATA)
            everywhere = SparseCounts.from_matrix(_DATA + 1)
            at_cells, totals = rates(pack([state]), data, everywhere)
            yield Identity(f"the rates of {model}", at_cells, expected.T.ravel())
            yield Identity(f"the summed rates of {model}", totals, expected.sum(axis=0))


def related_models(backend: Backend) -> Iterator[Identity]:
    """§3.3: DCMLDA is NBFA with θ_j = r, and Table 1's predictive distributions."""
    package = backend.package
    x = np.array([0, 2, 0, 1, 0])
    z = np.array([1, 0, 1, 1, 0])
    p = Probability.of([0.45])
    theta = _THETA[:, :1]
    n_vk = package.common.forms.count_tokens([x], [z], _PHI)[:, 0]

    def log_likelihood(form: Any, scores: Floats, x: Counts, z: Counts) -> float:
        latent = form(package.common.forms.count_tokens([x], [z], _PHI), [x], [z])
        return float(latent.log_likelihood(_PHI, scores, p))

    dmmm = package.hgnbp.model.MixedMembership
    multinomial = package.pfa.model.MultinomialMembership
    shared = package.dcmlda.model.scores(nbfa_ref.State(gamma0=1.0, c0=1.0, eta=1.0, p=p, r=_R))
    orders = special.factorial(len(x)) / special.factorial(n_vk).prod()
    nbfa = np.log(oracles.nb(n_vk, _PHI * _R, p.log_complement)).sum()
    yield Identity("DCMLDA as NBFA", log_likelihood(dmmm, shared, x, z) + np.log(orders), nbfa)

    for name, form, scores, seen in [
        ("the multinomial model", multinomial, theta, 0 * n_vk),
        ("DCMLDA", dmmm, shared, n_vk),
        ("the DMMM model", dmmm, theta, n_vk),
    ]:
        joint = np.empty(_PHI.shape)  # with one more token, of covariate v and on factor k
        for v, k in np.ndindex(joint.shape):
            joint[v, k] = np.exp(log_likelihood(form, scores, np.append(x, v), np.append(z, k)))
        weights = seen + _PHI * scores[:, 0]
        yield Identity(f"P(x) of {name}", joint / joint.sum(axis=0), weights / weights.sum(axis=0))
        # For DCMLDA this is Table 1's entry with θ_j ~ Dir(r) marginalised.
        by_factor = weights.sum(axis=0) / weights.sum()
        yield Identity(f"P(z) of {name}", joint.sum(axis=0) / joint.sum(), by_factor)
