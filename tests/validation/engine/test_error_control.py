from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nbfa_validation.engine import sequential
from nbfa_validation.engine.chi_squared import SMALLEST_EXPECTED, chi_squared, pool
from nbfa_validation.engine.evidence import Evidence, betting_p, equal_shares
from nbfa_validation.engine.exact import Identity, judge_identities
from nbfa_validation.engine.sequential import Probe, Run, judge


@pytest.mark.parametrize("chance", [0.5, 0.05, 0.001])
@pytest.mark.parametrize("n", [10, 300, 20_000])
def test_the_betting_p_value_is_valid_for_skewed_changes(chance, n):
    """Exact, over the binomial law of changes that are 1 with a small chance and have mean 0."""
    ones = np.arange(n + 1)
    other = -chance / (1 - chance)
    p = betting_p(ones + (n - ones) * other, ones + (n - ones) * other**2)
    for level in (0.1, 3e-4, 1e-8):
        assert stats.binom.pmf(ones, n, chance)[p <= level].sum() <= level


def normal_means(shift):
    def experiment(n, rng):
        z = rng.standard_normal(20) + np.sqrt(n) * shift * (np.arange(20) == 7)
        p = 2 * stats.norm.sf(np.abs(z))
        names = [f"mean {i}" for i in range(20)]
        return Evidence(n, names, z / np.sqrt(n), "sd", z, p, p, equal_shares(20))

    return experiment


def test_false_alarms_follow_the_accounting(monkeypatch):
    """At levels loose enough to count: screen × confirmation²."""
    monkeypatch.setattr(sequential, "STAGES", ((4, 0.0), (4, 0.0)))
    probes = [Probe(name, 100, normal_means(0.0)) for name in "ab"]
    runs = [Run("quick", seed, confirmation=0.5) for seed in range(2000)]
    alarms = sum(judge(probes, run).verdict == "fail" for run in runs)
    assert stats.binomtest(alarms, 2000, (1 - (1 - 0.1 / 40) ** 40) * 0.5**2).pvalue > 1e-3


def test_a_failure_names_the_statistic_the_setting_and_the_effect():
    probes = [Probe("sound", 400, normal_means(0.0)), Probe("shifted", 400, normal_means(0.5))]
    outcome = judge(probes, Run("quick", 0))
    assert (outcome.verdict, outcome.statistic, outcome.setting) == ("fail", "mean 7", "shifted")
    assert outcome.effect == pytest.approx(0.5, abs=0.2)


def test_the_full_level_catches_what_the_quick_one_misses():
    probes = [Probe("slightly shifted", 100, normal_means(0.16))]
    caught = {
        level: sum(judge(probes, Run(level, seed)).verdict == "fail" for seed in range(50))
        for level in ("quick", "full")
    }
    assert caught["quick"] < 10 and caught["full"] > 40


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=300), st.integers(100, 10**6))
def test_every_pooled_cell_expects_enough(weights, n):
    probabilities = np.array(weights) / sum(weights)
    assert np.bincount(pool(probabilities, n), probabilities).min() * n > SMALLEST_EXPECTED - 1e-6


def test_pooling_does_not_hide_an_impossible_outcome(rng):
    def draw(n, rng):
        return np.where(np.arange(n) < 2, 7, rng.integers(2, size=n))

    assert chi_squared(draw, np.arange(2), np.array([0.5, 0.5]), 10_000, rng).p.min() < 1e-12


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1 + 1e-8])
def test_an_identity_fails_on_nan_and_on_small_errors(wrong):
    assert judge_identities([Identity("one", [1.0, wrong], 1.0)]).verdict == "fail"


def test_a_check_that_compares_nothing_is_no_pass():
    with pytest.raises(ValueError, match="compared nothing"):
        judge_identities([Identity("empty", [], 0.0)])


def unconfirmable(shift):
    """A drift that the normal law sees and no bound can confirm, beside chance in the others."""

    def experiment(n, rng):
        evidence = normal_means(shift)(n, rng)
        return replace(evidence, strict_p=np.where(np.arange(20) == 7, 1.0, evidence.p))

    return experiment


def test_a_glaring_screen_that_no_bound_confirms_is_inconclusive():
    """Also where another statistic is flagged by chance, and then cleared."""
    outcomes = [judge([Probe("a", 100, unconfirmable(3.0))], Run("quick", s)) for s in range(60)]
    assert {(one.verdict, one.statistic) for one in outcomes} == {("inconclusive", "mean 7")}
    assert max(one.n for one in outcomes) > min(one.n for one in outcomes) == 100 * (1 + 32)


def test_a_stated_level_bounds_failures_and_doubts_together():
    probes = [Probe("a", 100, normal_means(0.0))]
    runs = [Run("quick", seed, false_alarms=0.9) for seed in range(1500)]
    alarms = sum(judge(probes, run).verdict != "pass" for run in runs)
    assert 0 < alarms < 0.9 * len(runs) * sequential.SCREEN_LEVEL
    for level in (1e-3, 1e-12, 1e-30):
        convicting, clearing = Run("quick", 0, false_alarms=level).levels
        assert 12 * convicting**2 + 0.1 * np.prod(clearing) <= level * (1 + 1e-9)


def test_an_error_of_the_detectable_size_is_caught_nine_times_in_ten():
    law = np.array([0.2, 0.3, 0.5])

    def probes(error):
        def draw(n, rng):
            return rng.choice(3, n, p=law + error * np.array([0.4, 0.6, -1]))

        return [Probe("a", 2000, partial(chi_squared, draw, np.arange(3), law))]

    error = judge(probes(0.0), Run("quick", 0)).detectable
    caught = [
        sum(judge(probes(share * error), Run("quick", s)).verdict == "fail" for s in range(200))
        for share in (0.5, 1.0)
    ]
    assert caught[0] < 100 and caught[1] > 165


def test_a_stage_that_is_too_small_to_see_does_not_clear():
    """At a quarter of the draws, both outcomes are pooled into one cell."""
    law = np.array([0.94, 0.06])
    experiment = partial(chi_squared, lambda n, rng: np.ones(n, int), np.arange(2), law)
    assert judge([Probe("a", 3000, experiment)], Run("quick", 0)).verdict == "fail"
