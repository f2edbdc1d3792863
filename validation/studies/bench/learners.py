"""Ours and the peers behind one face: run a sweep, and give the rates at the held-out cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from nbfa_fast import Hyperparameters, LiveAtoms, SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.chain import BoundSampler, Chain, Rates
from nbfa_ref.declarations import Sampler
from nbfa_ref.types import Floats

from .peers import add_documents

_SWEEPS_TO_COMPILE = 3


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


def ours(row: Sampler, task: LearningTask) -> Learner:
    """Under `LiveAtoms`, and already compiled."""
    hyper = Hyperparameters(eta=task.eta, truncation=LiveAtoms())
    sampler = BoundSampler(row, hyper, task.train, task.test)

    def start() -> Learner:
        rng = np.random.default_rng(task.seed)
        chain = Chain.at(sampler, sampler.start(task.factors, rng), rng)

        def rates() -> Rates:
            return sampler.rates(sampler.with_factors(chain.state, chain.side_rng))

        return Learner(model=chain, sweep=chain.sweep, rates=rates)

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
    samples = add_documents(model, task.train)
    model.train(0, workers=1)
    covariates = np.array([int(word) for word in model.used_vocabs])  # in an order of its own

    def rates() -> Rates:
        weights = np.array([doc.get_topic_dist(normalize=False) for doc in model.docs])
        weights = with_prior(weights)
        n_topics = weights.shape[1]
        scores = np.ones((task.train.n_samples, n_topics))  # it takes no empty sample
        scores[samples] = weights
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
