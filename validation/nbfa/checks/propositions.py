"""The paper's results on sequences of tokens, from one back end's distributions."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from nbfa_ref import Probability
from nbfa_ref.types import Counts, Floats, Rng

from ..models import oracles
from .equivalence import Construction, summed

PHI = np.array([[0.25, 0.625], [0.75, 0.375]])
THETA = np.array([0.75, 2.0])
LOG1M_P = math.log(0.65)
P = Probability(LOG1M_P)
Paths = Iterator[tuple[Sequence[int] | Counts, float]]


def _count(labels: Counts, n_labels: int) -> Counts:
    return (labels[..., None] == np.arange(n_labels)).sum(axis=-2)


def proposition_2(package: Any) -> Iterator[Construction]:
    """The DMMM model with NB lengths is NBFA. An outcome is n_vk, for V = K = 2."""
    laws = package.distributions
    weights = PHI * THETA
    longest = 5
    n_vk = oracles.count_vectors(4, longest)
    claimed = oracles.nb(n_vk, weights.ravel(), LOG1M_P).prod(axis=1)

    def tokens(n: int, rng: Rng) -> Counts:
        z = laws.DirCat(laws.NB(THETA.sum(), P).draw(rng=rng, size=n), THETA).draw(rng=rng)
        x = [laws.DirCat(n_k, weights[:, k]).draw(rng=rng) for k, n_k in enumerate(_count(z, 2).T)]
        return np.stack([_count(x_k, 2) for x_k in x], axis=2).reshape(n, 4)

    def paths() -> Paths:
        for n in range(longest + 1):
            for z in oracles.sequences(n, 2):
                log_z = laws.NB(THETA.sum(), P).log_pmf(n) + laws.DirCat(n, THETA).log_pmf(z)
                by_factor = [laws.DirCat(int(np.sum(z == k)), weights[:, k]) for k in range(2)]
                for x in oracles.sequences(n, 2):
                    log_x = sum(law.log_pmf(x[z == k]) for k, law in enumerate(by_factor))
                    yield _count(2 * x + z, 4), log_z + log_x

    yield Construction(
        "NBFA",
        n_vk,
        claimed,
        lambda n, rng: laws.NB(weights.ravel(), P).draw(rng=rng, size=(n, 4)),
        lambda: np.exp(laws.NB(weights.ravel(), P).log_pmf(n_vk).sum(axis=1)),
    )
    yield Construction("DMMM with NB lengths", n_vk, claimed, tokens, lambda: summed(n_vk, paths()))


def _first_at_table(b: Counts) -> Counts:
    """Names each table after its first customer, so that a partition has one encoding."""
    return (b[..., :, None] == b[..., None, :]).argmax(axis=-1)


def _seatings(n: int) -> Iterator[tuple[Counts, Counts, Counts]]:
    """Every (b, z), with the dish of each table."""
    for partition in oracles.partitions(n):
        b = np.array(partition, dtype=np.int64)
        for dishes in oracles.sequences(len(set(partition)), 2):
            yield b, dishes[b], dishes


def _log_dishes_first(laws: Any, b: Counts, z: Counts) -> float:
    log_tables = sum(laws.CRP(int(np.sum(z == k)), THETA[k]).log_pmf(b[z == k]) for k in range(2))
    return float(laws.DirCat(len(z), THETA).log_pmf(z) + log_tables)


def _dishes_first(laws: Any, lengths: Counts, rng: Rng) -> tuple[Counts, Counts]:
    """b and z, padded with −1."""
    z = laws.DirCat(lengths, THETA).draw(rng=rng)
    b = np.full(z.shape, -1)
    for k in range(2):
        own = laws.CRP((z == k).sum(axis=1), THETA[k]).draw(rng=rng)
        b[z == k] = 2 * own[own >= 0] + k
    return b, z


def _fixed_length(package: Any, length: int) -> Iterator[Construction]:
    laws = package.distributions
    seatings = list(_seatings(length))
    support = np.array([[*_first_at_table(b), *z] for b, z, _ in seatings])
    terms = [(THETA[dishes] * special.gamma(np.bincount(b))).prod() for b, _, dishes in seatings]
    claimed = np.array(terms) / special.poch(THETA.sum(), length)

    def dishes_first(n: int, rng: Rng) -> Counts:
        b, z = _dishes_first(laws, np.full(n, length), rng)
        return np.hstack([_first_at_table(b), z])

    def tables_first(n: int, rng: Rng) -> Counts:
        b = laws.CRP(length, THETA.sum()).draw(rng=rng, size=n)
        dishes = package.standard.Multinomial(1, THETA).draw(rng=rng, size=b.shape).argmax(axis=2)
        return np.hstack([_first_at_table(b), np.take_along_axis(dishes, b, axis=1)])

    def dishes_first_law() -> Floats:
        return np.exp([_log_dishes_first(laws, b, z) for b, z, _ in seatings])

    def tables_first_law() -> Floats:
        crp = laws.CRP(length, THETA.sum())
        shares = THETA / THETA.sum()
        return np.array([np.exp(crp.log_pmf(b)) * shares[s].prod() for b, _, s in seatings])

    yield Construction("dishes, then tables", support, claimed, dishes_first, dishes_first_law)
    yield Construction("tables, then dishes", support, claimed, tables_first, tables_first_law)


def _random_length(package: Any, longest: int) -> Iterator[Construction]:
    """An outcome is (n_1, n_2, ℓ_1, ℓ_2)."""
    laws = package.distributions
    totals = oracles.count_vectors(2, longest)
    outcomes = []
    for n_1, n_2 in totals:
        for tables_1, tables_2 in product(range(n_1 + 1), range(n_2 + 1)):
            outcomes.append([n_1, n_2, tables_1, tables_2])
    support = np.array(outcomes)
    by_dish = [oracles.poisson_logarithmic(support[:, k::2], THETA[k], LOG1M_P) for k in (0, 1)]
    claimed = by_dish[0] * by_dish[1]

    def seated(n: int, rng: Rng) -> Counts:
        b, z = _dishes_first(laws, laws.NB(THETA.sum(), P).draw(rng=rng, size=n), rng)
        tables = [np.where(z == k, b // 2, -1).max(axis=1, initial=-1) + 1 for k in range(2)]
        return np.column_stack([_count(z, 2), *tables])

    def paths() -> Paths:
        for n in range(longest + 1):
            log_length = laws.NB(THETA.sum(), P).log_pmf(n)
            for b, z, dishes in _seatings(n):
                yield (
                    [*_count(z, 2), *_count(dishes, 2)],
                    log_length + _log_dishes_first(laws, b, z),
                )

    law = laws.PoissonLogarithmic(THETA, P)
    yield Construction(
        "an NB length, seated", support, claimed, seated, lambda: summed(support, paths())
    )
    yield Construction(
        "Poisson tables of logarithmic size",
        support,
        claimed,
        lambda n, rng: np.hstack(law.draw(rng=rng, size=(n, 2))),
        lambda: np.exp(law.log_pmf(support[:, :2], support[:, 2:]).sum(axis=1)),
    )


def proposition_3(package: Any) -> Iterator[Construction]:
    """Dishes then tables is tables then dishes; with an NB length, both are compound Poisson."""
    yield from _fixed_length(package, 4)
    yield from _random_length(package, 5)
