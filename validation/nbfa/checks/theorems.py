"""The paper's results on counts. Each construction is built from one back end's distributions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_ref import Probability
from nbfa_ref.types import Counts, Floats, Rng

from ..models import oracles
from .equivalence import Construction, summed

R = np.array([0.375, 1.25, 2.0])
LOG1M_P = math.log(0.55)
P = Probability(LOG1M_P)


def poisson_multinomial(package: Any) -> Iterator[Construction]:
    """§2.1: independent Poisson counts are a Poisson total, dealt by a multinomial."""
    standard = package.standard
    x = oracles.count_vectors(3, 14)
    claimed = stats.poisson.pmf(x, R).prod(axis=1)

    def dealt(n: int, rng: Rng) -> Counts:
        totals = standard.Poisson(R.sum()).draw(rng=rng, size=n)
        return standard.Multinomial(totals, R).draw(rng=rng)

    def dealt_law() -> Floats:
        totals = x.sum(axis=1)
        log_total = standard.Poisson(R.sum()).log_pmf(totals)
        return np.exp(log_total + standard.Multinomial(totals, R).log_pmf(x))

    yield Construction("a Poisson total, dealt", x, claimed, dealt, dealt_law)


def theorem_1(package: Any) -> Iterator[Construction]:
    """Independent NB counts are an NB total, dealt by a Dirichlet-multinomial."""
    laws = package.distributions
    x = oracles.count_vectors(3, 18)
    claimed = oracles.nb(x, R, LOG1M_P).prod(axis=1)
    totals = x.sum(axis=1)
    yield Construction(
        "independent NB counts",
        x,
        claimed,
        lambda n, rng: laws.NB(R, P).draw(rng=rng, size=(n, 3)),
        lambda: np.exp(laws.NB(R, P).log_pmf(x).sum(axis=1)),
    )
    yield Construction(
        "an NB total, dealt by DirMult",
        x,
        claimed,
        lambda n, rng: laws.DirMult(laws.NB(R.sum(), P).draw(rng=rng, size=n), R).draw(rng=rng),
        lambda: np.exp(laws.NB(R.sum(), P).log_pmf(totals) + laws.DirMult(totals, R).log_pmf(x)),
    )


def theorem_4(package: Any) -> Iterator[Construction]:
    """Tables after a Dirichlet-multinomial are CRT tables of the total, dealt by a multinomial."""
    laws = package.distributions
    customers = 7
    tables = oracles.count_vectors(3, customers)
    totals = tables.sum(axis=1)
    orders = special.factorial(totals) / special.factorial(tables).prod(axis=1)
    stirling = np.array(oracles.stirling_row(customers))[totals]
    claimed = orders * stirling * (R**tables).prod(axis=1) / special.poch(R.sum(), customers)

    def split_first(n: int, rng: Rng) -> Counts:
        return laws.CRT(laws.DirMult(customers, R).draw(rng=rng, size=n), R).draw(rng=rng)

    def split_first_law() -> Floats:
        splits = tables[totals == customers]
        log_tables = laws.CRT(splits[:, None, :], R).log_pmf(tables[None]).sum(axis=2)
        return np.exp(laws.DirMult(customers, R).log_pmf(splits)[:, None] + log_tables).sum(axis=0)

    def tables_first(n: int, rng: Rng) -> Counts:
        total = laws.CRT(customers, R.sum()).draw(rng=rng, size=n)
        return package.standard.Multinomial(total, R).draw(rng=rng)

    def tables_first_law() -> Floats:
        dealing = orders * ((R / R.sum()) ** tables).prod(axis=1)
        return np.exp(laws.CRT(customers, R.sum()).log_pmf(totals)) * dealing

    yield Construction("DirMult, then CRT", tables, claimed, split_first, split_first_law)
    yield Construction("CRT, then multinomial", tables, claimed, tables_first, tables_first_law)


def poisson_logarithmic(package: Any) -> Iterator[Construction]:
    """Appendix B: an NB count with its CRT tables is a Poisson number of logarithmic counts."""
    laws = package.distributions
    r = 2.25
    pairs = np.indices((25, 25)).reshape(2, -1).T
    claimed = oracles.poisson_logarithmic(pairs, r, LOG1M_P)
    rate = -r * LOG1M_P
    counts, tables = pairs.T

    def count_first(n: int, rng: Rng) -> Counts:
        count = laws.NB(r, P).draw(rng=rng, size=n)
        return np.column_stack([count, laws.CRT(count, r).draw(rng=rng)])

    def tables_first(n: int, rng: Rng) -> Counts:
        drawn = package.standard.Poisson(rate).draw(rng=rng, size=n)
        return np.column_stack([laws.SumLog(drawn, P).draw(rng=rng), drawn])

    def count_first_law() -> Floats:
        return np.exp(laws.NB(r, P).log_pmf(counts) + laws.CRT(counts, r).log_pmf(tables))

    def tables_first_law() -> Floats:
        return stats.poisson.pmf(tables, rate) * np.exp(laws.SumLog(tables, P).log_pmf(counts))

    yield Construction("NB, then CRT", pairs, claimed, count_first, count_first_law)
    yield Construction("Poisson, then SumLog", pairs, claimed, tables_first, tables_first_law)


def appendix_b(package: Any) -> Iterator[Construction]:
    """With θ out, (n, ℓ, ℓ̃) is a Poisson ℓ̃ and two sum-logarithmic steps, through p̃ and p.

    The conditionals of G and Θ in Appendix B are this law, read backwards.
    """
    laws = package.distributions
    standard = package.standard
    r = 1.75
    c = 0.8
    rate = c - LOG1M_P
    p_tilde = Probability(math.log(c / rate))
    triples = np.array(
        [(n, m, top) for n in range(17) for m in range(n + 1) for top in range(m + 1)]
    )
    counts, tables, top_tables = triples.T
    given_tables = np.array([oracles.sum_logarithmic(m, LOG1M_P, 16) for m in range(17)])
    claimed = oracles.poisson_logarithmic(triples[:, 1:], r, math.log(c / rate))
    claimed = claimed * given_tables[tables, counts]

    def top_down(n: int, rng: Rng) -> Counts:
        theta = standard.Gamma(r, c).draw(rng=rng, size=n)
        count = laws.NB(theta, P).draw(rng=rng)
        drawn = laws.CRT(count, theta).draw(rng=rng)
        return np.column_stack([count, drawn, laws.CRT(drawn, r).draw(rng=rng)])

    def top_down_law() -> Floats:
        # The integrand is a polynomial times the weight of this rule, which is therefore exact.
        nodes, weights = special.roots_genlaguerre(12, r - 1)
        log_weights = np.log(weights) + nodes * (1 - c / rate) + r * math.log(c / rate)
        log_top = laws.CRT(tables, r).log_pmf(top_tables) - math.lgamma(r)
        paths: list[tuple[Counts, float]] = []
        for theta, log_weight in zip(nodes / rate, log_weights, strict=True):
            log_counts = laws.NB(theta, P).log_pmf(counts)
            log_tables = laws.CRT(counts, theta).log_pmf(tables)
            paths.extend(zip(triples, log_weight + log_counts + log_tables, strict=True))
        return summed(triples, paths) * np.exp(log_top)

    def bottom_up(n: int, rng: Rng) -> Counts:
        drawn, top = laws.PoissonLogarithmic(r, p_tilde).draw(rng=rng, size=n)
        return np.column_stack([laws.SumLog(drawn, P).draw(rng=rng), drawn, top])

    def bottom_up_law() -> Floats:
        log_pair = laws.PoissonLogarithmic(r, p_tilde).log_pmf(tables, top_tables)
        return np.exp(log_pair + laws.SumLog(tables, P).log_pmf(counts))

    yield Construction("gamma, NB and two CRTs", triples, claimed, top_down, top_down_law)
    yield Construction("Poisson and two SumLogs", triples, claimed, bottom_up, bottom_up_law)
