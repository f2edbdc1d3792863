"""The sampler and the start that PFA takes on large counts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from nbfa_fast import SparseCounts, estimators, limits
from nbfa_fast.fitting import defaults
from nbfa_fast.fitting.defaults import with_suited_start
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DCMLDA, HGNBP, PFA

SETTINGS = Settings.chosen({"model": PFA, "chains": 1})


def clusters(n_factors, depth):
    """(400 samples, 500 covariates). Each sample comes from one sparse factor."""
    rng = np.random.default_rng(0)
    factors = rng.dirichlet(np.full(500, 0.01), n_factors)
    return rng.poisson(depth * factors[np.arange(400) % n_factors])


MANY = clusters(400, depth=2600)
MANY_COUNTS = SparseCounts.from_matrix(MANY.T)


@pytest.fixture
def trials(monkeypatch):
    """The counts of each trial, of which the larger start always wins."""
    seen = []

    def perplexity(settings, train, *_):
        seen.append(train)
        return 1 / settings.initial_factors

    monkeypatch.setattr(defaults, "_trial_perplexity", perplexity)
    return seen


@pytest.mark.parametrize(("n_factors", "start"), [(10, 100), (400, 400)])
def test_the_start_is_large_only_if_the_counts_have_many_factors(n_factors, start):
    counts = SparseCounts.from_matrix(clusters(n_factors, depth=700).T)
    assert with_suited_start(SETTINGS, counts).initial_factors == start


def test_the_trials_see_only_what_the_fit_trains_on(trials):
    settings = replace(SETTINGS, sampler="blocked", train_fraction=0.5, seed=3)
    with_suited_start(settings, MANY_COUNTS)
    train = Fit.start(MANY_COUNTS, settings).sampler.train
    assert [seen.count.tolist() for seen in trials] == 2 * [train.count.tolist()]


@pytest.mark.parametrize(
    "chosen",
    [
        {"model": HGNBP},
        {"model": DCMLDA},
        {"factors": 20},
        {"start": "paper"},
        {"train_fraction": 0.2},
    ],
)
def test_no_other_fit_has_a_trial(chosen, trials):
    settings = Settings.chosen({"model": PFA} | chosen)
    assert with_suited_start(settings, MANY_COUNTS) == settings
    assert not trials


def test_a_start_without_room_is_not_taken(trials, monkeypatch, capsys):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**7)
    assert with_suited_start(SETTINGS, MANY_COUNTS, verbose=True) == SETTINGS
    assert "no room for a start from 400" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.usefixtures("trials", "short_warm_up")
@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ({}, ("blocked", 400)),
        ({"sampler": "collapsed", "initial_factors": 100}, ("collapsed", 100)),
    ],
)
def test_the_estimator_keeps_what_it_is_given_and_stores_what_it_took(given, taken, tmp_path):
    fitted = estimators.PFA(n_iter=2, n_chains=1, random_state=0, **given).fit(MANY)
    fitted.save(tmp_path / "model.npz")
    loaded = estimators.load(tmp_path / "model.npz")
    assert (loaded.sampler, loaded.initial_factors) == taken


@pytest.mark.usefixtures("short_warm_up")
def test_the_command_chooses_once_and_a_resumed_run_keeps_that(nbfa, trials, tmp_path):
    sparse.save_npz("counts.npz", sparse.csr_array(MANY))
    fit = ["fit", "counts.npz", "--samples-in", "rows", "--model", PFA, "--chains", 1]
    fit += ["--score-sweeps", 1, "--out", "fit", "--resume", "--json"]
    status, _, errors = nbfa(*fit, "--iterations", 2)
    assert status == 0
    assert "the fit takes --initial-factors 400" in errors
    status, output, _ = nbfa(*fit, "--iterations", 4)
    assert (status, json.loads(output)["sampler"], len(trials)) == (0, "blocked", 2)
    assert estimators.load(tmp_path / "fit/model.npz").initial_factors == 400
