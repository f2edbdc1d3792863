"""Chains, their agreement, and their checkpoints, without the command."""

import itertools
from dataclasses import asdict

import numpy as np
import pytest

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting import fit as fit_module
from nbfa_fast.fitting import progress
from nbfa_fast.fitting.agreement import r_hat
from nbfa_fast.fitting.checkpoint import fingerprint, load_checkpoint, save_checkpoint
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.samplers import DEFAULT_SAMPLER, HGNBP, SAMPLERS
from nbfa_validation.subjects.backend import BOUND

DATA = SparseCounts.from_matrix([[9, 0, 1, 0], [0, 0, 4, 0], [2, 0, 30, 1], [0, 0, 0, 0]])


def outcome(fit):
    list(fit.legs())
    return [
        (asdict(c.state), trace) for c, trace in zip(fit.chains, fit.traces, strict=True)
    ], fit.perplexity()


@pytest.mark.parametrize(("model", "sampler"), [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
def test_a_run_goes_on_bit_for_bit(backend, model, sampler, tmp_path, monkeypatch):
    kind = BOUND[backend.name]
    schedule = {"iterations": 8, "burn_in": 1, "thin": 2, "train_fraction": 0.6, "chains": 2}
    settings = Settings(model=model, sampler=sampler, eta="infer", initial_factors=4, **schedule)
    unbroken = outcome(Fit.start(DATA, settings, kind))
    monkeypatch.setattr(fit_module, "_SECONDS_PER_LEG", 0)
    for n_sweeps in (0, 5):
        stopped = Fit.start(DATA, settings, kind)
        list(itertools.islice(stopped.legs(), n_sweeps + 1))
        assert stopped.sweeps_done == 2 * n_sweeps
        save_checkpoint(tmp_path / "stored", stopped, fingerprint(DATA))
        resumed, changed = load_checkpoint(tmp_path / "stored", DATA, settings, kind)
        np.testing.assert_equal((outcome(resumed), changed), (unbroken, []))


@pytest.mark.parametrize("model", SAMPLERS)
@pytest.mark.parametrize("kind", ["almost all zeros", "millions"])
def test_extreme_counts_stay_finite(model, kind):
    counts = np.zeros((40, 30), int)
    counts[3, 5], counts[7, 9] = (2, 1) if kind == "almost all zeros" else (2 * 10**6, 7)
    schedule = {"iterations": 300 if counts.sum() < 9 else 10, "burn_in": 0, "train_fraction": 0.5}
    settings = Settings(model=model, sampler=DEFAULT_SAMPLER[model], eta=0.005, **schedule)
    [(state, trace)], perplexity = outcome(Fit.start(SparseCounts.from_matrix(counts), settings))
    assert all(np.isfinite(part).all() for part in (*state.values(), trace, perplexity))


def test_the_kept_sweeps():
    settings = Settings(model=HGNBP, sampler="blocked", iterations=10, burn_in=4, thin=3)
    assert [sweep + 1 for sweep in settings.kept] == [7, 10]


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1, 1), (0, 4)])
def test_r_hat_is_arvizs(rng, shift, scale):
    draws = np.round(3 * rng.normal(size=(3, 100)))
    draws[0] = draws[0] * scale + 3 * shift
    assert r_hat(draws) == pytest.approx(import_extra("arviz", "arviz").rhat(draws))


def test_r_hat_of_chains_that_never_move():
    assert (r_hat(np.ones((2, 8))), r_hat(np.array([[1.0] * 8, [2.0] * 8]))) == (1, np.inf)


def test_the_time_left_counts_only_this_runs_work(monkeypatch, capsys):
    clock = iter([0, 60])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    progress.Progress(total=100, done=50).show(60, "sweep 60")
    monkeypatch.undo()
    assert capsys.readouterr().err == "sweep 60, about 4 min left\n"
