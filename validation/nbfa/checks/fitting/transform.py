"""§6.2: the scores of samples under fitted factors, and their perplexity."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.declarations import DEFAULT_SAMPLER, Model
from nbfa_ref.types import Counts, Floats, Rng

from ....engine.evidence import Evidence, equal_shares, welch_evidence
from ....engine.exact import Identity
from ....engine.sequential import Probe
from ...subjects.backend import Backend
from ..corpora import SHAPES
from .exact_scores import posterior_means
from .held_out import perplexity_of

_COVARIATES = 70_000
_SWEEPS = 1000
_USED = np.array([0, 300, 66_000, _COVARIATES - 1])
_PHI = np.array([[0.55, 0.05, 0.1], [0.1, 0.1, 0.6], [0.05, 0.7, 0.1], [0.2, 0.05, 0.1]])
_R = np.array([1.5, 0.4, 0.9])
# More samples than two batches hold. None is empty, and each has a count above 1.
_SAMPLES = np.random.default_rng(0).permutation(np.indices((5, 4, 3, 3)).reshape(4, -1).T)
_SAMPLES = _SAMPLES[_SAMPLES.max(axis=1) > 1][:140]
_PARTS = [*(f"the {x} of factor {k}" for x in ("share", "rate") for k in range(len(_R))), "p"]


def _model(backend: Backend, model: Model, phi: Floats, r: Floats, seed: int = 0) -> Any:
    settings = backend.module("fitting.settings").Settings
    chosen = settings(model=model, sampler=DEFAULT_SAMPLER[model], seed=seed)
    fitted = backend.module("fitting.fitted").Fitted
    return fitted(chosen, np.arange(len(phi)), phi, r, np.ones(len(r), int), {})


def _joined(scores: Any, model: Model) -> Floats:
    """(J, 2K + 1), as `posterior_means` gives them."""
    rates = scores.rates / (1.0 if model.bursty else scores.rates.sum(axis=1, keepdims=True))
    return np.column_stack([scores.shares, rates, scores.own])


@cache
def _truth(model: Model) -> Floats:
    return np.array([posterior_means(_PHI, _R, counts, model.has_c) for counts in _SAMPLES])


@cache
def _short_samples() -> tuple[Floats, SparseCounts]:
    """Φ, and the counts."""
    phi = np.full((_COVARIATES, len(_R)), (1 - _PHI.sum(axis=0)) / (_COVARIATES - len(_USED)))
    phi[_USED] = _PHI
    (j, v) = np.nonzero(_SAMPLES)
    return phi, SparseCounts.from_matrix(sparse.coo_array((_SAMPLES[j, v], (_USED[v], j))))


def _errors(backend: Backend, model: Model, n: int, rng: Rng) -> Evidence:
    """Over n seeds. Each statistic is a weighted mean of one part's error over the samples."""
    (phi, data) = _short_samples()
    truth = _truth(model)
    contrasts = {
        "all the samples": np.ones(truth.shape),
        "the samples where it is large, less the others": np.sign(truth - np.median(truth, axis=0)),
        "the later samples": (np.arange(len(truth)) >= len(truth) - 12)[:, None],
    }
    means = []
    for seed in rng.integers(2**32, size=n).tolist():
        fitted = _model(backend, model, phi, _R, seed)
        errors = (
            _joined(backend.module("fitting.scoring").score(fitted, data, _SWEEPS), model) - truth
        )
        means.append(np.hstack([np.mean(errors * c, axis=0) for c in contrasts.values()]))
    names = [f"{part}, in {among}," for among in contrasts for part in _PARTS]
    spread = np.tile(truth.std(axis=0), len(contrasts))
    exact = np.zeros((2, len(names)))
    weights = equal_shares(len(names))
    return welch_evidence(n * len(truth), names, np.array(means), exact, spread, weights)


def transform_probes(backend: Backend, model: Model) -> list[Probe]:
    return [Probe(f"{len(_SAMPLES)} short samples", 20, partial(_errors, backend, model))]


def _one_factor_each(n_covariates: int, n_factors: int, rng: Rng) -> tuple[Floats, Counts]:
    """Φ, and the only factor on which each covariate has weight."""
    owner = np.arange(n_covariates) % n_factors
    phi = np.zeros((n_covariates, n_factors))
    phi[np.arange(n_covariates), owner] = rng.uniform(0.5, 2.0, n_covariates)
    return phi / phi.sum(axis=0), owner


def transform_identities(backend: Backend, model: Model) -> Iterator[Identity]:
    """Where each covariate has one factor, and each token one table, the scores have no noise."""
    rng = np.random.default_rng(0)
    scoring = backend.module("fitting.scoring")
    if not model.bursty:  # a mean over the last 4 of 7 sweeps counts tokens in quarters
        phi, data = _short_samples()
        shares = scoring.score(_model(backend, model, phi, _R), data, 7).shares
        quarters = 4 * (shares * (_R.sum() + data.lengths.T) - _R)
        yield Identity("the number of kept sweeps", quarters, np.round(quarters))
        yield Identity("the use of all of them", (np.round(quarters) % 2).any(), True)
    for shape in (SHAPES["fast"][0], SHAPES["fast"][2]):
        counts = shape.counts(rng).to_matrix()
        r = rng.uniform(0.1, 3.0, shape.factors)
        seen = SparseCounts.from_matrix(counts > 0 if model.has_c else counts)
        phi, owner = _one_factor_each(shape.covariates, shape.factors, rng)
        fitted = _model(backend, model, phi, r)
        shapes = np.tile(r, (shape.samples, 1))
        np.add.at(shapes, (seen.sample, owner[seen.covariate]), seen.count * (model.has_scores))
        scores, shared = (scoring.score(fitted, seen, 5, threads) for threads in (1, 2))
        expected = shapes / shapes.sum(axis=1, keepdims=True)
        yield Identity(f"the scores with {shape}, as a ratio,", scores.shares / expected, 1.0)
        yield Identity(
            "the scores on two threads", _joined(shared, model), _joined(scores, model), 0.0
        )

        # Table 2: DCMLDA's rate is (n + Σφr) p and the PFA's Σφθ, and the hGNBP's has both.
        rates, own = (scores.rates, scores.own) if model.has_c else (shapes, not model.has_scores)
        own = np.broadcast_to(own, shape.samples)
        unseen = shape.counts(rng)
        (v, j) = (unseen.covariate, unseen.sample)
        matrix = seen.to_matrix()
        at_cells = phi[v, owner[v]] * rates[j, owner[v]] + own[j] * matrix[v, j]
        by_hand = perplexity_of(unseen, [(at_cells, rates.sum(axis=1) + own * matrix.sum(axis=0))])
        found = scoring.perplexity(fitted, scores, seen, unseen)
        yield Identity(f"the perplexity of the scores with {shape}", found, by_hand)
