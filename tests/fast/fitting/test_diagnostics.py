"""R-hat, effective sample sizes, and the verdict that rests on them."""

import numpy as np
import pytest
from scipy import signal, stats

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.diagnostics import Diagnostics, ess, r_hat
from nbfa_fast.fitting.fit import TRACED, Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings

arviz = import_extra("arviz", "arviz")


def autoregression(rng, shape, correlation):
    """Stationary from the first draw, with variance 1."""
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise)


def share_warned(runs):
    return np.mean([not Diagnostics.of(dict(zip(TRACED, x, strict=True))).settled for x in runs])


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1, 1), (0, 4)])
def test_r_hat_is_arvizs(rng, shift, scale):
    draws = np.round(3 * rng.normal(size=(3, 101)))
    draws[0] = draws[0] * scale + 3 * shift
    assert r_hat(draws) == pytest.approx(arviz.rhat(draws))


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1, 1), (0, 4)])
def test_r_hat_of_one_chain_is_arvizs_of_its_halves(rng, shift, scale):
    """ArviZ refuses a single chain, so it is given the halves, ranked, and splits no further."""
    halves = np.round(3 * rng.normal(size=(2, 50)))
    halves[0] = halves[0] * scale + 3 * shift
    ranks = (stats.rankdata(x).reshape(2, 50) for x in (halves, abs(halves - np.median(halves))))
    theirs = (arviz.rhat(stats.norm.ppf((x - 3 / 8) / 100.25), method="identity") for x in ranks)
    assert r_hat(halves.reshape(1, 100)) == pytest.approx(max(theirs))


@pytest.mark.parametrize("n_chains", [1, 3])
@pytest.mark.parametrize("correlation", [-0.8, 0, 0.7, 0.995])
def test_ess_is_arvizs(rng, n_chains, correlation):
    for n in (*range(4, 20), 101, 1000):
        draws = autoregression(rng, (n_chains, n), correlation)
        for one in (draws, np.round(draws)):
            assert ess(one) == pytest.approx(arviz.ess(one)), n


def test_chains_that_never_move():
    same = np.ones((2, 20))
    apart = np.array([[1.0] * 20, [2.0] * 20])
    assert (r_hat(same), r_hat(apart), ess(same)) == (1, np.inf, 40)
    for draws in (same, same[:1], apart):
        found = Diagnostics.of({"k": draws})
        assert found.settled is False and "(k never moved)" in found.warning("n_iter")
    assert Diagnostics.of({"k": same}, may_rest=["k"]).settled
    assert not Diagnostics.of({"k": apart}, may_rest=["k"]).settled


@pytest.mark.parametrize(
    ("factors", "resting", "settled"),
    [
        (None, "", True),
        (None, "tables", True),
        (None, "active_factors", False),
        (None, "mass", False),
        (3, "active_factors", True),
        (3, "effective_factors largest_share", False),
        (1, "active_factors effective_factors largest_share", True),
        (1, " ".join(TRACED), False),
    ],
)
def test_only_what_the_settings_may_fix_may_rest(rng, factors, resting, settled):
    traces = {name: rng.normal(size=(1, 1000)) for name in TRACED}
    traces |= {name: np.ones((1, 1000)) for name in resting.split()}
    settings = Settings(model="hgnbp-nbfa", sampler="", factors=factors)
    assert Fitted(settings, None, None, None, None, traces).diagnostics.settled is settled


def test_a_fit_of_one_sweep_has_its_traces_and_no_verdict(rng):
    data = SparseCounts.from_matrix(rng.poisson(2, (6, 5)))
    fit = Fit.start(data, Settings.chosen({"chains": 2, "iterations": 1, "start": "paper"}))
    fit.run(threads=1)
    model = Fitted.of(fit, np.arange(6))
    assert model.traces["active_factors"].shape == (2, 1)
    assert model.diagnostics.settled is None


@pytest.mark.parametrize("n_chains", [1, 2])
def test_settled_chains_are_left_in_peace(rng, n_chains):
    """Each chain holds 200 effective draws of each statistic."""
    assert share_warned(autoregression(rng, (100, len(TRACED), n_chains, 1000), 2 / 3)) <= 0.01


@pytest.mark.parametrize(
    "mean",
    [np.linspace(0, 4, 1000), np.repeat([0, 1.5], 500), 10 * np.sin(np.linspace(0, np.pi, 1000))],
    ids=["drift", "jump", "rise and fall"],
)
def test_one_unsettled_statistic_is_enough(rng, mean):
    runs = autoregression(rng, (30, len(TRACED), 1, 1000), 2 / 3)
    runs[:, -1] += mean
    assert share_warned(runs) == 1


def test_the_warning_names_only_what_has_not_settled():
    r_hats = {"a": 1.2, "b": 1.0, "c": 1.5, "d": 1.0}
    found = Diagnostics(1, r_hats, {"a": 30, "b": 5, "c": 3, "d": 99})
    assert "(R-hat of c 1.50, a 1.20; effective sample size of b 5.0)" in found.warning("n_iter")
    slow = Diagnostics(2, {"a": 1.0}, {"a": 5})
    assert slow.chains_agree and slow.warning("n_iter").startswith("the fit has not settled (eff")
