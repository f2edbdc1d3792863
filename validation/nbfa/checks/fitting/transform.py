"""§6.2: the scores of samples under fitted factors, and their perplexity."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.declarations import DEFAULT_SAMPLER, Model
from nbfa_ref.types import Counts, Floats, Rng

from ....engine.evidence import Evidence, equal_shares, welch_evidence
from ....engine.exact import Identity
from ....engine.sequential import Probe
from ...subjects.backend import Backend
from ..corpora import SHAPES, Shape
from .exact_scores import posterior_means, two_factor_means, two_factor_poisson_means
from .held_out import perplexity_of

_SHORT_SWEEPS = 400
_LONG_SWEEPS = 1000
_WIDE_SWEEPS = 200
_SEEDS = 20

# Short samples, on four of many covariates.
_COVARIATES = 70_000
_USED = np.array([0, 300, 66_000, _COVARIATES - 1])
_PHI = np.array([[0.55, 0.05, 0.1], [0.1, 0.1, 0.6], [0.05, 0.7, 0.1], [0.2, 0.05, 0.1]])
_R = np.array([1.5, 0.4, 0.9])
# More samples than two batches hold. None is empty, and each has a count above 1.
_SAMPLES = np.random.default_rng(0).permutation(np.indices((5, 4, 3, 3)).reshape(4, -1).T)
_SAMPLES = _SAMPLES[_SAMPLES.max(axis=1) > 1][:140]
# Some of them again, under many copies of the factors. The short sweeps hold most of those fixed.
_CROWDED_SAMPLES = _SAMPLES[:30]
_CROWDED_R = 2.5 * _R
_EQUAL_SHARES = np.full(20, 1 / 20)

# Long samples, with counts up to the limit, on two factors. Each factor has covariates of its
# own, whose counts are far from its loadings. So the posterior has light tails.
_TWO_PHI = np.array([[0.5, 0.0], [0.3, 0.0], [0.2, 0.3], [0.0, 0.1], [0.0, 0.6]])
_TWO_R = np.array([2.5, 0.3])
_LONG_SAMPLES = np.array(
    [
        [150, 2000, 400, 900, 120],
        [3 * 10**5, 2 * 10**3, 10**4, 9 * 10**4, 500],
        [10**6, 4 * 10**8, 10**3, 10**5, 3 * 10**7],
        [10**12, 10**7, 5 * 10**9, 3 * 10**11, 10**4],
    ]
)
# The model has each factor many times, with these shares of its r. Gamma scores add up.
_COPY_SHARES = np.geomspace(1e-12, 1, 20) / np.geomspace(1e-12, 1, 20).sum()
# Each covariate is cut into so many cells, which have more tables than the sampler lists.
_WIDE_CELLS = np.array([300, 500, 200, 100, 400])
_WIDE_COUNT = 15

# The second factor is rare, and a third of the sample is from it.
_RARE_PHI = np.repeat([[0.049, 0.001], [0.001, 0.049]], 20, axis=0)
_RARE_R = np.array([2.5, 1e-5])
_RARE_SAMPLE = np.repeat([6, 3], 20)

# One sample has over 2^16 cells, and one count is large.
_EXTREME = Shape(
    covariates=200_000, samples=3, factors=8, tokens=250_000, largest_cell=200_000, eta=0.005
)


def _model(backend: Backend, model: Model, phi: Floats, r: Floats, seed: int = 0) -> Any:
    settings = backend.module("fitting.settings").Settings
    return backend.module("fitting.fitted").Fitted(
        settings=settings(model=model, sampler=DEFAULT_SAMPLER[model], seed=seed),
        covariates=np.arange(len(phi)),
        phi=phi,
        r=r,
        tables=np.ones(len(r), int),
        traces={},
    )


def _joined(scores: Any, model: Model) -> Floats:
    """(J, 3K + 1), as `posterior_means` gives them."""
    rates = scores.rates
    if not model.bursty:
        rates = rates / rates.sum(axis=1, keepdims=True)
    return np.column_stack([scores.shares, scores.squares, rates, scores.own])


def _part_names(n_factors: int) -> list[str]:
    """Of the columns of `_joined`."""
    shares = [f"the share of factor {k}" for k in range(n_factors)]
    squares = [f"the squared share of factor {k}" for k in range(n_factors)]
    rates = [f"the rate of factor {k}" for k in range(n_factors)]
    return [*shares, *squares, *rates, "p"]


def _scores_by_seed(
    backend: Backend,
    model: Model,
    phi: Floats,
    r: Floats,
    data: SparseCounts,
    sweeps: int,
    n: int,
    rng: Rng,
) -> Iterator[Floats]:
    score = backend.module("fitting.scoring").score
    for seed in rng.integers(2**32, size=n).tolist():
        fitted = _model(backend, model, phi, r, seed)
        yield _joined(score(fitted, data, sweeps), model)


def _against_zero(n: int, names: list[str], errors: list[Floats], spread: Floats) -> Evidence:
    """`errors` has each statistic's, for each seed."""
    exact = np.zeros((2, len(names)))
    return welch_evidence(n, names, np.array(errors), exact, spread, equal_shares(len(names)))


@cache
def _short_samples() -> tuple[Floats, SparseCounts]:
    """Φ, and the counts."""
    phi = np.full((_COVARIATES, len(_R)), (1 - _PHI.sum(axis=0)) / (_COVARIATES - len(_USED)))
    phi[_USED] = _PHI
    j, v = np.nonzero(_SAMPLES)
    return phi, SparseCounts.from_matrix(sparse.coo_array((_SAMPLES[j, v], (_USED[v], j))))


@cache
def _short_truth(model: Model) -> Floats:
    return np.array([posterior_means(_PHI, _R, counts, model.has_c) for counts in _SAMPLES])


def _short_errors(backend: Backend, model: Model, n: int, rng: Rng) -> Evidence:
    """Over n seeds. Each statistic is a weighted mean of one part's error over the samples."""
    phi, data = _short_samples()
    truth = _short_truth(model)
    contrasts = {
        "all the samples": np.ones(truth.shape),
        "the samples where it is large, less the others": np.sign(truth - np.median(truth, axis=0)),
        "the later samples": (np.arange(len(truth)) >= len(truth) - 12)[:, None],
    }
    errors = []
    for scores in _scores_by_seed(backend, model, phi, _R, data, _SHORT_SWEEPS, n, rng):
        means = [np.mean((scores - truth) * weights, axis=0) for weights in contrasts.values()]
        errors.append(np.hstack(means))
    names = []
    for among in contrasts:
        names += [f"{part}, in {among}," for part in _part_names(len(_R))]
    spread = np.tile(truth.std(axis=0), len(contrasts))
    return _against_zero(n * len(truth), names, errors, spread)


class _Case(NamedTuple):
    """Samples whose posterior means are known, and a model that has each factor many times."""

    phi: Floats  # (V, K)
    r: Floats  # (K,)
    copy_shares: Floats  # (copies,) of a factor's r
    samples: Counts  # (J, V)
    truth: Floats  # (J, 3K + 1)
    sweeps: int


def _errors_of_copies(
    backend: Backend, model: Model, case: _Case, n: int, rng: Rng
) -> list[Floats]:
    """(J, 3K + 1) for each of n seeds: each part's error, summed over a factor's copies."""
    n_factors = len(case.r)
    n_copies = len(case.copy_shares)
    phi = np.repeat(case.phi, n_copies, axis=1)
    r = np.outer(case.r, case.copy_shares)
    data = SparseCounts.from_matrix(case.samples.T)
    # The copies' parts of a factor are Dirichlet, whatever the counts are.
    to_squares = np.sum(r * (r + 1), axis=1) / (case.r * (case.r + 1))
    expected = case.truth.copy()
    expected[:, n_factors : 2 * n_factors] *= to_squares
    errors = []
    for scores in _scores_by_seed(backend, model, phi, r.ravel(), data, case.sweeps, n, rng):
        summed = np.add.reduceat(scores, np.arange(0, scores.shape[1], n_copies), axis=1)
        errors.append(summed - expected)
    return errors


@cache
def _crowded_case(model: Model) -> _Case:
    phi = np.vstack([_PHI, 1 - _PHI.sum(axis=0)])
    samples = np.pad(_CROWDED_SAMPLES, [(0, 0), (0, 1)])
    truth = [posterior_means(_PHI, _CROWDED_R, counts, model.has_c) for counts in _CROWDED_SAMPLES]
    return _Case(phi, _CROWDED_R, _EQUAL_SHARES, samples, np.array(truth), _SHORT_SWEEPS)


def _crowded_errors(backend: Backend, model: Model, n: int, rng: Rng) -> Evidence:
    """Over n seeds. Each statistic is the mean of one part's error over the samples."""
    case = _crowded_case(model)
    errors = [one.mean(axis=0) for one in _errors_of_copies(backend, model, case, n, rng)]
    names = _part_names(len(case.r))
    return _against_zero(n * len(case.truth), names, errors, case.truth.std(axis=0))


@cache
def _long_case(model: Model) -> _Case:
    means = two_factor_means if model.bursty else two_factor_poisson_means
    truth = np.array([means(_TWO_PHI, _TWO_R, counts) for counts in _LONG_SAMPLES])
    return _Case(_TWO_PHI, _TWO_R, _COPY_SHARES, _LONG_SAMPLES, truth, _LONG_SWEEPS)


def _long_errors(backend: Backend, model: Model, n: int, rng: Rng) -> Evidence:
    """Over n seeds. Each statistic is one part's error in one sample."""
    case = _long_case(model)
    parts = np.array(_part_names(len(_TWO_R)))
    tested = np.ones(len(parts), dtype=bool)
    if not model.bursty:
        # A sweep moves 10¹² tables among equal factors by a part in 10⁶, so the copies' parts stay
        # where they start. Only sums that ignore them are known. The wide sample tests the squares.
        tested[len(_TWO_R) : 2 * len(_TWO_R)] = False
    errors = [one[:, tested].ravel() for one in _errors_of_copies(backend, model, case, n, rng)]
    names = []
    for length in _LONG_SAMPLES.sum(axis=1):
        names += [f"{part}, with {length:.0e} tokens," for part in parts[tested]]
    spread = np.tile(case.truth.std(axis=0)[tested], len(case.truth))
    return _against_zero(n * len(case.truth), names, errors, spread)


def _wide_errors(backend: Backend, model: Model, n: int, rng: Rng) -> Evidence:
    """Over n seeds. Poisson counts say the same, however a covariate is cut into cells."""
    phi = np.repeat(_TWO_PHI / _WIDE_CELLS[:, None], _WIDE_CELLS, axis=0)
    data = SparseCounts.from_matrix(np.full((len(phi), 1), _WIDE_COUNT))
    truth = two_factor_poisson_means(_TWO_PHI, _TWO_R, _WIDE_COUNT * _WIDE_CELLS)
    by_seed = _scores_by_seed(backend, model, phi, _TWO_R, data, _WIDE_SWEEPS, n, rng)
    errors = [scores[0] - truth for scores in by_seed]
    return _against_zero(n, _part_names(len(_TWO_R)), errors, truth)


def score_probes(backend: Backend, model: Model) -> list[Probe]:
    errors_by_name = {
        f"{len(_SAMPLES)} short samples": _short_errors,
        "more factors than a vector holds": _crowded_errors,
        "counts up to 10¹²": _long_errors,
    }
    if not model.bursty:
        errors_by_name[f"a sample of {_WIDE_CELLS.sum():,} cells"] = _wide_errors
    return [
        Probe(name, _SEEDS, partial(errors, backend, model))
        for name, errors in errors_by_name.items()
    ]


def _one_factor_each(n_covariates: int, n_factors: int, rng: Rng) -> tuple[Floats, Counts]:
    """Φ, and the only factor on which each covariate has weight."""
    owner = np.arange(n_covariates) % n_factors
    phi = np.zeros((n_covariates, n_factors))
    phi[np.arange(n_covariates), owner] = rng.uniform(0.5, 2.0, n_covariates)
    return phi / phi.sum(axis=0), owner


def _company_identities(backend: Backend, model: Model) -> Iterator[Identity]:
    """A sample's scores follow from the seed, its own counts and the number of sweeps."""
    score = backend.module("fitting.scoring").score
    phi, short = _short_samples()
    fitted = _model(backend, model, phi, _R)
    together = _joined(score(fitted, short, 20), model)
    # It lacks the first covariate, so the rows of Φ are laid out otherwise.
    j = np.flatnonzero(_SAMPLES[:, 0] == 0)[-1]
    one = SparseCounts.from_matrix(short.to_matrix()[:, [j]])
    alone = _joined(score(fitted, one, 20), model)
    yield Identity("the scores of a sample alone", alone[0], together[j], 0.0)
    longer = _joined(score(fitted, one, 2000), model)
    longest = _joined(score(fitted, one, 4000), model)
    yield Identity("the use of all the sweeps", (longer != longest).any(), True)


def _rare_factor_identities(backend: Backend, model: Model) -> Iterator[Identity]:
    """A chain that starts without a factor of so small an r would wait long for it."""
    means = two_factor_means if model.bursty else two_factor_poisson_means
    truth = means(_RARE_PHI, _RARE_R, _RARE_SAMPLE)[1]
    data = SparseCounts.from_matrix(_RARE_SAMPLE[:, None])
    rng = np.random.default_rng(0)
    by_seed = _scores_by_seed(backend, model, _RARE_PHI, _RARE_R, data, _LONG_SWEEPS, 5, rng)
    shares = [scores[0, 1] for scores in by_seed]
    yield Identity("the share of a rare factor that the sample needs", shares, truth, 0.1 * truth)


def _noiseless_identities(
    backend: Backend, model: Model, shape: Shape, r: Floats, rng: Rng
) -> Iterator[Identity]:
    """Where each covariate has one factor, and each token one table, the scores have no noise."""
    scoring = backend.module("fitting.scoring")
    counts = shape.counts(rng).to_matrix()
    seen = SparseCounts.from_matrix(counts > 0 if model.has_c else counts)
    phi, owner = _one_factor_each(shape.covariates, shape.factors, rng)
    fitted = _model(backend, model, phi, r)
    shapes = np.tile(r, (shape.samples, 1))
    if model.has_scores:
        np.add.at(shapes, (seen.sample, owner[seen.covariate]), seen.count)
    scores = scoring.score(fitted, seen, 5, threads=1)
    expected = shapes / shapes.sum(axis=1, keepdims=True)
    yield Identity(f"the scores with {shape}, as a ratio,", scores.shares / expected, 1.0)
    if model.has_scores:
        squares = expected * (shapes + 1) / (shapes.sum(axis=1, keepdims=True) + 1)
        yield Identity(f"their squares with {shape}, as a ratio,", scores.squares / squares, 1.0)
    on_two = scoring.score(fitted, seen, 5, threads=2)
    yield Identity("the scores on two threads", _joined(on_two, model), _joined(scores, model), 0.0)

    # Table 2: DCMLDA's rate is (n + Σφr) p and the PFA's Σφθ, and the hGNBP's has both.
    if model.has_c:
        rates = scores.rates
        own = scores.own
    else:
        rates = shapes
        own = np.full(shape.samples, 1.0 if model.bursty else 0.0)
    unseen = shape.counts(rng)
    v = unseen.covariate
    j = unseen.sample
    matrix = seen.to_matrix()
    at_cells = phi[v, owner[v]] * rates[j, owner[v]] + own[j] * matrix[v, j]
    totals = rates.sum(axis=1) + own * matrix.sum(axis=0)
    by_hand = perplexity_of(unseen, [(at_cells, totals)])
    predicted = scoring.predicted_rates(fitted, scores, seen, unseen)
    found = backend.package.heldout.perplexity(unseen, [predicted])
    yield Identity(f"the perplexity of the scores with {shape}", found, by_hand)


def score_identities(backend: Backend, model: Model) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    if model.has_scores:
        yield from _company_identities(backend, model)
        yield from _rare_factor_identities(backend, model)
    wide, _, deep = SHAPES["fast"]
    for shape in (wide, deep):
        r = rng.uniform(0.1, 3.0, shape.factors)
        yield from _noiseless_identities(backend, model, shape, r, rng)
    tiny_to_huge = np.geomspace(1e-12, 1e7, _EXTREME.factors)
    yield from _noiseless_identities(backend, model, _EXTREME, tiny_to_huge, rng)
