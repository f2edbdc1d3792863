"""§6.1: the held-out split and the perplexity."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_fast import SparseCounts
from nbfa_ref.types import Counts, Floats, Rng

from ....engine.chi_squared import binned, chi_squared
from ....engine.exact import Identity
from ....engine.sequential import Probe
from ...models import oracles
from ...subjects.backend import Backend
from ..corpora import SHAPES
from ..textbook import QUANTILES

_SAMPLE = np.array([3, 0, 1, 5])
_HUGE_SAMPLE = np.array([2 * 10**9, 5, 10**9])


def _split(backend: Backend, data: SparseCounts, fraction: float, rng: Rng) -> list[SparseCounts]:
    split = backend.module("heldout").split
    if backend.name == "fast":
        return list(split(data, fraction, rng=rng))
    halves = split(data.to_matrix().toarray(), fraction, rng=rng)
    return [SparseCounts.from_matrix(half) for half in halves]


def halves_identities(data: SparseCounts, fraction: float, *halves: Any) -> Iterator[Identity]:
    whole = data.to_matrix()
    train, test = (half.to_matrix() for half in halves)
    misplaced = abs(train + test - whole).sum()
    yield Identity("training plus held-out counts, less the data,", misplaced, 0)
    yield Identity("the sign of the counts", [(half.count > 0).all() for half in halves], True)
    lengths = [min(n, max(1, math.floor(n * fraction + 0.5))) for n in whole.sum(axis=0).tolist()]
    yield Identity("the number of training tokens", train.sum(axis=0), lengths, 0.0)


def split_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    matrices = [shape.counts(rng) for shape in SHAPES[backend.name]]
    if backend.name == "fast":
        matrices.append(SparseCounts.from_matrix(np.tile(_HUGE_SAMPLE, (20, 1)).T))
    for data in matrices:
        fractions = [0.5] if data.n_samples > 10_000 else [0.02, 0.5, 0.83, 1.0]
        for fraction in fractions:
            yield from halves_identities(data, fraction, *_split(backend, data, fraction, rng))


def split_probes(backend: Backend) -> list[Probe]:
    def trained(sample: Counts, n: int, rng: Rng) -> Counts:
        data = SparseCounts.from_matrix(np.tile(sample, (n, 1)).T)
        return _split(backend, data, 0.4, rng)[0].to_matrix().toarray().T

    support = oracles.count_vectors(len(_SAMPLE), 4)
    law = stats.multivariate_hypergeom.pmf(support, _SAMPLE, 4)
    short = Probe("9 tokens", 10_000, partial(chi_squared, partial(trained, _SAMPLE), support, law))
    if backend.name == "ref":
        return [short]
    # So many tokens make the hypergeometric law a normal one, to within 10⁻⁴.
    total = float(_HUGE_SAMPLE.sum())
    share = _HUGE_SAMPLE[0] / total
    spread = math.sqrt(total * 0.4 * 0.6 * share * (1 - share))
    cuts = 0.4 * total * share + spread * special.ndtri(QUANTILES)
    first = partial(binned, lambda n, rng: trained(_HUGE_SAMPLE, n, rng)[:, 0], cuts, QUANTILES)
    return [short, Probe("3 × 10⁹ tokens", 3000, first)]


def perplexity_of(test: SparseCounts, rates: Sequence[Sequence[Floats]]) -> float:
    """The reciprocal of the geometric mean of the held-out tokens' probabilities.

    `rates` has each draw's at the held-out cells, and its sums over each sample.
    """
    at_cells = np.sum([draw[0] for draw in rates], axis=0)
    totals = np.sum([draw[1] for draw in rates], axis=0)
    probabilities = np.repeat(at_cells / totals[test.sample], test.count)
    return float(1 / stats.gmean(probabilities))


def perplexity_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    perplexity = backend.module("heldout").perplexity
    for shape in SHAPES["ref"]:
        test = shape.counts(rng)
        draws = rng.gamma(0.5, size=(3, shape.covariates, shape.samples))
        parts = [(rates[test.covariate, test.sample], rates.sum(axis=0)) for rates in draws]
        if backend.name == "fast":
            found = perplexity(test, parts)
        else:
            found = perplexity(test.to_matrix().toarray(), draws)
        yield Identity(f"the perplexity with {shape}", found, perplexity_of(test, parts))
