"""The scores of a new sample against importance sampling from the prior, on SciPy's PMFs."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from nbfa_fast import SparseCounts
from nbfa_fast.fitting import scoring
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, Model
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated

PHI = np.array([[0.7, 0.1, 0.2], [0.2, 0.1, 0.7], [0.1, 0.8, 0.1]])
R = np.array([1.5, 0.4, 0.9])
COUNTS = np.array([6, 0, 2])
PRIOR = (2.0, 3.0, 1.5, 2.5)
LIMIT = stats.t.isf(1e-5 / 20, 99)  # for 10 means, from 100 batches on each side


@cache
def by_importance(bursty):
    """(batches, 10) means of θ/θ_·, its square, θp and p."""
    rng = np.random.default_rng(0)
    shape = (100, 20_000, 1)
    p = rng.beta(*PRIOR[:2], shape)
    scale = 1 / rng.gamma(PRIOR[2] + 0 * p, 1 / PRIOR[3]) if bursty else p / (1 - p)
    theta = rng.gamma(R + 0 * p, scale)
    law = stats.nbinom(theta @ PHI.T, 1 - p) if bursty else stats.poisson(theta @ PHI.T)
    weights = law.pmf(COUNTS).prod(axis=2, keepdims=True)
    shares = theta / theta.sum(axis=2, keepdims=True)
    values = np.concatenate([shares, shares**2, theta * p, p], axis=2)
    return (weights * values).sum(axis=1) / weights.sum(axis=1)


def with_relative_rates(means):
    rates = means[:, 6:9]
    return np.hstack([means[:, :6], rates / rates.sum(axis=1, keepdims=True)])


def scored(scoring, bursty, seed):
    model = Model.HGNBP if bursty else Model.PFA
    priors = {"p_prior": PRIOR[:2], "c_prior": PRIOR[2:]} if bursty else {"p_prior": PRIOR[:2]}
    settings = Settings(model=model, sampler=DEFAULT_SAMPLER[model], seed=seed, **priors)
    fitted = Fitted(
        settings=settings, covariates=np.arange(3), phi=PHI, r=R, tables=np.ones(3, int), traces={}
    )
    scores = scoring.score(fitted, SparseCounts.from_matrix(COUNTS[:, None]), 4000)
    return np.hstack([scores.shares[0], scores.squares[0], scores.rates[0], scores.own])


def largest_t(scoring, bursty):
    means = np.array([scored(scoring, bursty, seed) for seed in range(100)])
    expected = by_importance(bursty)
    if not bursty:  # the rates are known up to a factor, which is the same for all factors
        means = with_relative_rates(means)
        expected = with_relative_rates(expected)
    return abs(stats.ttest_ind(means, expected, equal_var=False).statistic).max()


@pytest.mark.parametrize("bursty", [True, False])
def test_the_scores_are_posterior_means(bursty):
    assert largest_t(scoring, bursty) < LIMIT


@pytest.mark.parametrize(
    ("target", "old", "new", "bursty"),
    [
        ("kernels.scores:_fill_shapes", "+ chain.mass", "+ 1.05 * chain.mass", True),
        ("fitting.scoring:score", "= means", "= means[[0, 0, 2]]", True),
        ("fitting.scoring:score", "settings.model.has_c", "True", False),
    ],
)
def test_a_fault_shows(target, old, new, bursty):
    faulty = mutated("fast", Edit(target, old, new))
    assert largest_t(faulty.module("fitting.scoring"), bursty) > LIMIT


@pytest.mark.parametrize("model", [Model.HGNBP, Model.PFA])
@pytest.mark.parametrize("n_factors", [1, 15, 16, 17, 32, 3000])
@pytest.mark.parametrize("n_sweeps", [1, 2, 9, 100])
def test_any_number_of_factors_and_sweeps_gives_shares(model, n_factors, n_sweeps):
    rng = np.random.default_rng(0)
    fitted = Fitted(
        settings=Settings(model=model, sampler=DEFAULT_SAMPLER[model]),
        covariates=np.arange(40),
        phi=rng.dirichlet(np.full(40, 0.05), n_factors).T,
        r=rng.dirichlet(np.ones(n_factors)),
        tables=np.ones(n_factors, int),
        traces={},
    )
    one_token = np.arange(40) == 0
    counts = np.column_stack([one_token, rng.poisson(3, 40), rng.integers(10**10, size=40)])
    scores = scoring.score(fitted, SparseCounts.from_matrix(counts), n_sweeps)
    np.testing.assert_allclose(scores.shares.sum(axis=1), 1)
    assert (scores.shares > 0).all() and (scores.rates >= 0).all()
    assert (scores.squares >= scores.shares**2 * (1 - 1e-9)).all()
