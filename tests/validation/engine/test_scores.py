"""The audit's statistics on draws from NumPy, where the truth is known."""

import numpy as np
import pytest
from scipy import stats

from nbfa_fast import SparseCounts
from nbfa_validation.engine.audit.ledger import Ledger
from nbfa_validation.engine.audit.scores import score_betas, score_gammas
from nbfa_validation.engine.audit.scoring import RATE
from nbfa_validation.nbfa.models import oracles
from nbfa_validation.nbfa.updates.common.restaurants import crt_moments, crt_total
from nbfa_validation.nbfa.updates.common.visit import Visit

ROWS = 64
COLUMNS = 20
DATA = SparseCounts.from_matrix(np.ones((3, ROWS), int))
AXES = {"sample": np.arange(ROWS)[:, None], "factor": np.arange(COLUMNS)[None]}


def visit_with(rng, resolution=1e-250):
    return Visit(
        "",
        None,
        DATA,
        None,
        Ledger({"covariate": DATA.to_matrix().sum(axis=1), "sample": DATA.lengths[0]}),
        rng,
        resolution,
        True,
    )


def gammas(rng, shapes, error=1.0, resolution=1e-250):
    visit = visit_with(rng, resolution)
    draws = rng.gamma(shapes, 1 / (2.0 * error), (ROWS, COLUMNS))
    score_gammas(visit, "x", draws * (draws > resolution / 2), (shapes, 0), 2.0, AXES)
    return visit.ledger


@pytest.mark.parametrize("resolution", [1e-250, 1e-10])
def test_right_draws_raise_no_suspicion_where_they_underflow(rng, resolution):
    shapes = np.geomspace(1e-5, 1e4, COLUMNS)
    p_values = [gammas(rng, shapes, resolution=resolution).verdict()[0] for _ in range(60)]
    assert min(p_values) > 0.01


def test_the_error_that_a_pass_names_is_caught_nine_times_in_ten(rng):
    error = gammas(rng, 30.0).detectable()[RATE]
    caught = [
        sum(gammas(rng, 30.0, 1 - share * error).verdict()[1] is not None for _ in range(60))
        for share in (1.0, 0.5)
    ]
    assert caught[0] >= 48 and caught[1] <= 6


def test_a_fault_in_one_sample_does_not_drown(rng):
    error = np.where(np.arange(ROWS) == 41, 1.7, 1.0)[:, None]
    assert "sample 41" in gammas(rng, 30.0, error).verdict()[1].where


@pytest.mark.parametrize(("b", "fails"), [(0.01, False), (0.02, True)])
def test_betas_that_round_to_one(rng, b, fails):
    visit = visit_with(rng)
    logs = stats.loggamma.rvs([0.01, b], size=(3000, 2), random_state=rng)
    score_betas(visit, "p", -np.logaddexp(0, logs[:, :1] - logs[:, 1:]), 0.01, 0.01, {})
    assert (visit.ledger.verdict()[1] is not None) == fails


@pytest.mark.parametrize("r", [1e-3, 0.75, 40.0])
def test_the_restaurants_match_exact_rationals(rng, r):
    n = np.array([0, 1, 2, 9, 60])
    laws = [oracles.crt(int(size), r) for size in n]
    means = np.array([law @ np.arange(len(law)) for law in laws])
    variances = np.array([law @ np.arange(len(law)) ** 2 for law in laws]) - means**2
    np.testing.assert_allclose(crt_moments(n, r), [means, variances], atol=1e-9)
    totals = crt_total(n, r, rng)((100_000,))
    assert abs(totals.mean() - means.sum()) < 5 * np.sqrt(variances.sum() / len(totals))


def test_shares_that_a_program_rounded_to_zero_beside_a_huge_count(rng):
    visit = visit_with(rng, 1e-10)
    counts = np.eye(ROWS, COLUMNS) * 10 ** (np.arange(COLUMNS) // 2)
    for _ in range(200):
        shares = np.transpose([rng.dirichlet(column + 0.005) for column in counts.T])
        score_gammas(visit, "Φ", shares, (0.005, counts), 1.0, AXES, (None, "η"))
    assert visit.ledger.verdict()[0] > 0.01
