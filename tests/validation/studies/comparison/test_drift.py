import numpy as np
import pytest

from nbfa_validation.studies.comparison import drift
from nbfa_validation.studies.comparison.branches import Branch


def branches_of(residuals, pulls=None, ends=None):
    """From (starts, looks), (starts,) and (starts,)."""
    pulls = np.zeros(len(residuals)) if pulls is None else pulls
    ends = np.zeros(len(residuals)) if ends is None else ends
    return [
        Branch([{"x": value} for value in looks], {"K": end}, {"K": pull})
        for looks, pull, end in zip(residuals.tolist(), pulls, ends, strict=True)
    ]


def verdicts(a, b):
    return [found.verdict for found in drift.drifts({"a": a, "b": b})]


def test_the_detectable_difference_is_found_nine_times_in_ten(rng):
    def pair(shift):
        a, b = rng.normal(size=(2, 64, 8))
        return {"a": branches_of(a + shift), "b": branches_of(b)}

    claimed = np.mean([drift.detectable(drift.drifts(pair(0))) for _ in range(50)])
    for shift, least, most in [(claimed, 160, 194), (claimed / 2, 0, 20)]:
        found = sum(drift.drifts(pair(shift))[0].verdict == "differ" for _ in range(200))
        assert least <= found <= most


@pytest.mark.parametrize("n_starts", [64, 512])
def test_skewed_residuals_of_starts_that_are_alike_raise_no_alarm(rng, monkeypatch, n_starts):
    # One sampler never forgets the start's residual, which lasts for four starts.
    monkeypatch.setattr(drift, "SHARE_OF_LEVEL", 0.05 * len(drift.STAGES))
    monkeypatch.setattr(drift, "_DOUBT", 0.05)
    alarms = 0
    for _ in range(100):
        stuck = np.repeat(rng.gamma(3, size=n_starts // 4) - 3, 4)[:, None]
        fresh = rng.gamma(3, size=(n_starts, 1)) - 3
        alarms += verdicts(branches_of(stuck), branches_of(fresh))[0] == "differ"
    assert alarms <= 8  # 2.5 are expected


def test_drifting_apart_counts_only_if_our_sampler_pulls_back(rng):
    a, b, a_pulls, b_pulls = rng.normal(size=(4, 64))
    far = np.full(64, 50.0)
    other = branches_of(b[:, None], b_pulls)
    assert verdicts(branches_of(a[:, None], a_pulls, far), other) == ["agree", "agree"]
    assert verdicts(branches_of(a[:, None], a_pulls - 3, far), other) == ["agree", "differ"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_statistic_that_is_no_number_does_not_agree(rng):
    a, b = rng.normal(size=(2, 16, 8))
    a[3, 2] = np.inf
    assert verdicts(branches_of(a), branches_of(b))[0] == "differ"


def test_it_goes_on_until_the_residuals_are_shown_to_be_close(rng):
    def is_decided(n_starts, shift):
        a, b = rng.normal(size=(2, n_starts, 8))
        return drift.is_decided(drift.drifts({"a": branches_of(a + shift), "b": branches_of(b)}))

    assert not is_decided(16, 0.0) and is_decided(3000, 0.0) and is_decided(16, 3.0)
