"""Chains and their checkpoints, without the command."""

import itertools
from dataclasses import asdict

import numpy as np
import pytest

from nbfa_fast import FixedK, Hyperparameters, LiveAtoms, NewAtoms, SparseCounts
from nbfa_fast.fitting import fit as fit_module
from nbfa_fast.fitting import progress
from nbfa_fast.fitting.checkpoint import load_checkpoint, save_checkpoint
from nbfa_fast.fitting.fit import TRACED, Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP, REGISTRY, SAMPLERS

pytestmark = pytest.mark.usefixtures("short_warm_up")
DATA = SparseCounts.from_matrix([[9, 0, 1, 0], [0, 0, 4, 0], [2, 0, 30, 1], [0, 0, 0, 0]])


def outcome(fit):
    fit.run()
    chains = []
    for chain, trace in zip(fit.chains, fit.traces, strict=True):
        draws = {sweep: draw.arrays() for sweep, draw in chain.draws.items()}
        chains.append((asdict(chain.state), trace, draws))
    return chains, fit.perplexity()


@pytest.mark.parametrize(("model", "sampler"), [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
@pytest.mark.parametrize("truncation", [{}, {"new_atoms": 3}, {"factors": 2}], ids=str)
def test_a_run_goes_on_bit_for_bit(backend, model, sampler, truncation, tmp_path, monkeypatch):
    kind = backend.bound
    schedule = {"iterations": 8, "burn_in": 1, "thin": 2, "train_fraction": 0.6, "chains": 2}
    schedule |= truncation
    settings = Settings(model=model, sampler=sampler, eta="infer", initial_factors=4, **schedule)
    unbroken = outcome(Fit.start(DATA, settings, kind))
    monkeypatch.setattr(fit_module, "_SECONDS_PER_BATCH", 0)
    for n_sweeps in (0, 1, 7):  # before, in and after a warm-up
        stopped = Fit.start(DATA, settings, kind)
        list(itertools.islice(stopped.run_in_batches(), n_sweeps + 1))
        assert stopped.sweeps_done == 2 * max(0, n_sweeps - settings.warm_up)
        save_checkpoint(tmp_path / "stored", stopped, DATA)
        resumed, changed = load_checkpoint(tmp_path / "stored", DATA, settings, kind)
        np.testing.assert_equal((outcome(resumed), changed), (unbroken, []))


@pytest.mark.parametrize("model", SAMPLERS)
@pytest.mark.parametrize("kind", ["almost all zeros", "millions"])
def test_extreme_counts_stay_finite(model, kind):
    counts = np.zeros((40, 30), int)
    counts[3, 5], counts[7, 9] = (2, 1) if kind == "almost all zeros" else (2 * 10**6, 7)
    schedule = {"iterations": 300 if counts.sum() < 9 else 10, "burn_in": 0, "train_fraction": 0.5}
    settings = Settings(
        model=model, sampler=DEFAULT_SAMPLER[model], eta=0.005, chains=1, **schedule
    )
    fit = Fit.start(SparseCounts.from_matrix(counts), settings)
    [(state, trace, _)], perplexity = outcome(fit)
    assert all(np.isfinite(part).all() for part in (*state.values(), trace, perplexity))
    fitted = Fitted.of(fit, np.arange(40))
    assert np.isfinite(fitted.loading_interval(slice(None), slice(None))).all()


def test_a_fit_is_exact_unless_it_asks_otherwise():
    chosen = [{}, {"new_atoms": 7}, {"factors": 3}]
    found = [Settings(model=HGNBP, sampler="blocked", **one).hyper.truncation for one in chosen]
    assert found == [LiveAtoms(), NewAtoms(7), FixedK(3)]
    assert Hyperparameters().truncation == LiveAtoms()


@pytest.mark.parametrize(
    "row", [row for row in REGISTRY if "atoms" not in row.carries], ids=lambda row: row.module
)
def test_new_atoms_change_only_the_predictions_of_a_collapsed_chain(backend, row):
    options = {"model": row.model, "sampler": row.name, "iterations": 8, "burn_in": 1, "chains": 1}
    exact, papers = (
        outcome(
            Fit.start(DATA, Settings(**options, train_fraction=0.6, new_atoms=n), backend.bound)
        )
        for n in (None, 3)
    )
    np.testing.assert_equal(exact[0][0][:2], papers[0][0][:2])
    assert exact[1] != papers[1] and np.isfinite([exact[1], papers[1]]).all()


def test_the_largest_share_is_of_the_tables():
    settings = Settings(model=HGNBP, sampler="blocked", iterations=2, burn_in=0, chains=1)
    [(state, trace, _)], _ = outcome(Fit.start(DATA, settings))
    tables = state["tables_vk"].sum(axis=0)
    assert trace[-1, TRACED.index("largest_share")] == tables.max() / tables.sum() < 1


def test_the_kept_sweeps():
    settings = Settings(model=HGNBP, sampler="blocked", iterations=10, burn_in=4, thin=3)
    assert [sweep + 1 for sweep in settings.kept] == [7, 10]


def test_the_time_left_counts_only_this_runs_work(monkeypatch, capsys):
    clock = iter([0, 60])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    progress.Progress(total=100, done=50).show(60, "sweep 60")
    monkeypatch.undo()
    assert capsys.readouterr().err == "sweep 60 [============        ] about 04:00 left\n"


def test_a_terminal_gets_one_line_that_fits_and_a_log_few_lines(monkeypatch, capsys):
    def show_three():
        shown = progress.Progress(total=3)
        for done in (1, 2, 3):
            shown.advance(f"{{task}} {done} " + "x" * 60)
        return capsys.readouterr().err

    assert [line[:4] for line in show_three().splitlines()] == ["[1/3", "[3/3"]
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr(progress.sys.stderr, "isatty", lambda: True)
    _, first, second, last = show_three().split("\r\033[K")
    assert len(first) == len(second) == 39 and "{task} 2" in second
    assert last.endswith("x" * 60 + "\n")
