import numpy as np
import pytest
from scipy import special, stats

from nbfa_ref.declarations import HGNBP, PFA
from nbfa_validation.nbfa.models.likelihood import log_likelihood
from nbfa_validation.nbfa.models.sums import expected_tables_by_column


@pytest.mark.parametrize("model", [HGNBP, PFA])
def test_the_log_likelihood_is_scipys_from_minute_rates_to_large_counts(model, rng):
    rate = 10 ** rng.uniform(-250, 4, (50, 3, 4))
    counts = rng.integers(3, size=rate.shape) * 10 ** rng.integers(4, size=rate.shape)
    p = rng.uniform(0.1, 0.9, (50, 3))
    law = stats.nbinom(rate, 1 - p[:, :, None]) if model.bursty else stats.poisson(rate)
    expected = (law.logpmf(counts) + special.gammaln(counts + 1)).sum(axis=(1, 2))
    assert log_likelihood(model, rate, np.log1p(-p), counts) == pytest.approx(expected, rel=1e-9)


def test_a_rate_of_zero_allows_only_a_count_of_zero():
    counts = np.array([[[0]], [[2]]])
    found = log_likelihood(HGNBP, np.zeros((2, 1, 1)), np.full((2, 1), -1.0), counts)
    assert found.tolist() == [0.0, -np.inf]


def test_the_expected_tables_of_a_column_are_a_difference_of_digammas(rng):
    n = rng.integers(3, size=(4, 30)) * rng.integers(1, 400, (4, 30))
    r = rng.gamma(1, 2, 30)
    expected = (r * (special.digamma(r + n) - special.digamma(r))).sum(axis=0)
    assert expected_tables_by_column(n, r) == pytest.approx(expected, rel=1e-6)
