"""Ours and the peers behind one face: run a sweep, and give the rates at the held-out cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.chain import BoundSampler, Rates
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.fitting.warm_up import new_chain, warm_up
from nbfa_ref.declarations import Sampler
from nbfa_ref.types import Floats

from .documents import documents
from .warp import WarpLDA

_SWEEPS_TO_COMPILE = 3
_TOMOTOPYS_OPTIMISE_INTERVAL = 10


@dataclass(frozen=True)
class LearningTask:
    train: SparseCounts
    test: SparseCounts
    factors: int
    eta: float
    seed: int


@dataclass(frozen=True)
class Learner:
    model: Any
    sweep: Callable[[], object]
    rates: Callable[[], Rates]
    averages: bool = True  # a sampler's predictions are averaged, an optimiser's are not
    warm_up: Callable[[], object] | None = None  # comes first, and gives no prediction


def ours(row: Sampler, task: LearningTask) -> Learner:
    """The first chain of `nbfa fit`, with its warm-up, and already compiled."""
    settings = Settings(
        model=row.model, sampler=row.name, eta=task.eta, initial_factors=task.factors
    )
    sampler = BoundSampler(row, settings.hyper, task.train, task.test)

    def start() -> Learner:
        chain = new_chain(sampler, settings, 0, np.random.default_rng(task.seed))

        def rates() -> Rates:
            return sampler.rates(sampler.with_factors(chain.state, chain.side_rng))

        return Learner(chain, chain.sweep, rates, warm_up=partial(warm_up, chain, settings))

    start().model.sweep(_SWEEPS_TO_COMPILE)
    return start()


def _mixture_rates(topics: Floats, scores: Floats, test: SparseCounts) -> Rates:
    """From the topics' weights (V, K) and the samples' (J, K), neither of them normalised."""
    scores = scores / scores.sum(axis=1, keepdims=True) / topics.sum(axis=0)
    at_cells = []
    for j, (start, end) in enumerate(pairwise(test.cell_start)):
        at_cells.append(topics[test.covariate[start:end]] @ scores[j])
    return np.concatenate(at_cells), np.ones(test.n_samples)


def _tomotopy(model: Any, task: LearningTask, with_prior: Callable[[Floats], Floats]) -> Learner:
    by_sample = documents(task.train)
    for words in by_sample.values():
        model.add_doc(words)
    model.train(0, workers=1)
    covariates = np.array([int(word) for word in model.used_vocabs])  # in an order of its own

    def rates() -> Rates:
        weights = np.array([doc.get_topic_dist(normalize=False) for doc in model.docs])
        weights = with_prior(weights)
        n_topics = weights.shape[1]
        scores = np.ones((task.train.n_samples, n_topics))  # it takes no empty sample
        scores[list(by_sample)] = weights
        # It knows no covariate that the training counts lack; those get the prior's η.
        topics = np.full((task.train.n_covariates, n_topics), task.eta)
        known = [model.get_topic_word_dist(k, normalize=False) for k in range(model.k)]
        topics[covariates, : model.k] = np.transpose(known)
        return _mixture_rates(topics, scores, task.test)

    return Learner(model, partial(model.train, 1, workers=1), rates)


def tomotopy_lda(task: LearningTask) -> Learner:
    """Φ ∝ n_vk + η and Θ ∝ n_jk + α_k. It optimises α every ten sweeps, as by default."""
    tomotopy = import_extra("tomotopy", "bench")
    model = tomotopy.LDAModel(k=task.factors, eta=task.eta, seed=task.seed)
    return _tomotopy(model, task, lambda scores: scores.astype(float))


def tomotopy_hdp(task: LearningTask) -> Learner:
    """Θ ∝ n_jk + α β_k, with one more topic for the unused ones. It updates α and γ by default.

    tomotopy's own Θ lacks α β_k. It does not tell a topic's tables, so β shares the used mass
    by tokens. A dead topic has none, and so gets no weight.
    """
    tomotopy = import_extra("tomotopy", "bench")
    model = tomotopy.HDPModel(initial_k=task.factors, eta=task.eta, seed=task.seed)

    def with_prior(counts: Floats) -> Floats:
        tables = model.num_tables * counts.sum(axis=0, dtype=float) / task.train.n_tokens
        beta = np.append(tables, model.gamma) / (model.num_tables + model.gamma)
        return np.pad(counts, [(0, 0), (0, 1)]) + model.alpha * beta

    return _tomotopy(model, task, with_prior)


def topica_warp(task: LearningTask) -> Callable[[int], tuple[float, Rates]]:
    """Gives the seconds of a sweep, and the rates of a new fit of 4 times that many sweeps.

    They come from topica's own means of Φ and of Θ over the latter half, as it shows no single
    sweep. It optimises its priors as often as tomotopy. By default it would wait for 200 sweeps.
    """
    warp = WarpLDA(task.train, task.factors, task.eta, task.seed, _TOMOTOPYS_OPTIMISE_INTERVAL)

    def fit(quarter: int) -> tuple[float, Rates]:
        seconds_per_sweep, model = warp.timed_fit(quarter, n_averaged=2 * quarter)
        scores = np.ones((task.train.n_samples, task.factors))  # it takes no empty sample
        scores[warp.samples] = model.doc_topic
        return seconds_per_sweep, _mixture_rates(model.topic_word.T.copy(), scores, task.test)

    return fit


def sklearn_lda(task: LearningTask) -> Learner:
    """Batch variational Bayes with α = 1/K, its defaults. A sweep is one iteration."""
    decomposition = import_extra("sklearn.decomposition", "bench")
    counts = task.train.to_matrix().T.astype(float)
    # One batch of all the samples, with a step of 1, makes `partial_fit` an iteration of `fit`.
    model = decomposition.LatentDirichletAllocation(
        task.factors,
        topic_word_prior=task.eta,
        learning_decay=0.0,
        batch_size=task.train.n_samples,
        total_samples=task.train.n_samples,
        random_state=task.seed,
    )

    def rates() -> Rates:
        return _mixture_rates(model.components_.T.copy(), model.transform(counts), task.test)

    return Learner(model, partial(model.partial_fit, counts), rates, averages=False)
