"""The scores of a new sample against importance sampling from the prior, on SciPy's PMFs."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from nbfa_fast.kernels import scores
from nbfa_fast.kernels.streams import new_streams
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


def largest_t(kernel, bursty):
    seen = COUNTS > 0
    prior = kernel.SamplePrior(*PRIOR)
    means = np.array(
        [
            np.hstack(kernel.score_sample(PHI[seen], COUNTS[seen], R, prior, bursty, 4000, stream))
            for stream in new_streams(100, np.random.default_rng(1))
        ]
    )
    expected = by_importance(bursty)
    if not bursty:  # the rates are known up to a factor, which is the same for all factors
        means = with_relative_rates(means)
        expected = with_relative_rates(expected)
    return abs(stats.ttest_ind(means, expected, equal_var=False).statistic).max()


@pytest.mark.parametrize("bursty", [True, False])
def test_the_scores_are_posterior_means(bursty):
    assert largest_t(scores, bursty) < LIMIT


@pytest.mark.parametrize(
    ("old", "new", "bursty"),
    [
        ("prior.shape + mass", "prior.shape + 1.05 * mass", True),
        ("(shapes[k] + 1.0) * to_square", "shapes[k] * to_square", True),
        ("if bursty else counts[cell]", "if not bursty else counts[cell]", False),
    ],
)
def test_a_fault_shows(old, new, bursty):
    faulty = mutated("fast", Edit("kernels.scores:score_sample", old, new))
    assert largest_t(faulty.module("kernels.scores"), bursty) > LIMIT
