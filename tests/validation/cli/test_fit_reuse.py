"""`nbfa fit --resume` on a finished run: what it takes from the folder, and what it does again."""

import json
from os import truncate
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

from nbfa_fast.fitting import fitted
from nbfa_fast.outputs import results
from nbfa_fast.runs import checkpoints, recipes
from nbfa_fast.runs import fit as whole_fit

pytestmark = pytest.mark.usefixtures("short_warm_up")
FIT = ("fit", "cells.h5ad", "--iterations=8", "--initial-factors=3", "--chains=2")
FIT += ("--score-sweeps=10", "--min-samples=2")
COUNTS = np.random.default_rng(0).poisson(3.0, (4, 5))
COUNTS[1:, -1] = 0  # which --min-samples drops
FRAME = pd.DataFrame(COUNTS, ["=1+1", "007", "a", "b"], ["SEPT2", "NA", "x", "y", "rare"])
SAMPLE_TABLES = {"scores.csv", "score-intervals.csv", "samples.csv"}
EVERYTHING = {"pooling", "scoring", *SAMPLE_TABLES}


def write_cells(frame=FRAME, **obs):
    cells = anndata.AnnData(frame)
    cells.obs = cells.obs.assign(**obs)
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad("cells.h5ad")


def contents(folder):
    """Without what holds a timing."""
    found = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    report = json.loads(found["fit.json"]) | {"seconds_per_sweep": None}
    return found | {"fit.json": report, "checkpoint.npz": None}


@pytest.fixture
def resume(nbfa, monkeypatch):
    """Resumes the run in `out` with more flags, and returns the costly steps that it took.

    The folder must then be that of a run which had all the flags from the start.
    """
    steps = []

    def watch(module, name, step=None):
        function = getattr(module, name)

        def watched(first, *arguments, **options):
            steps.append(step or first.name)
            return function(first, *arguments, **options)

        monkeypatch.setattr(module, name, watched)

    def run(*more, earlier=()):
        steps.clear()
        assert nbfa("fit", "cells.h5ad", "--out=out", "--resume", *more)[0] == 0
        taken = set(steps) - {"factors.csv", "distinctive.csv", "stability.csv", "traces.csv"}
        assert nbfa(*FIT, *earlier, *more, "--out=direct", "--overwrite")[0] == 0
        assert contents("out") == contents("direct")
        return taken

    write_cells()
    watch(fitted, "pooled", "pooling")
    watch(whole_fit, "scores_of", "scoring")
    watch(checkpoints, "save_checkpoint", "checkpoint")
    for writer in ("write_csv", "write_h5ad", "write_draws"):
        watch(results, writer)
    return run


def test_each_further_output_costs_only_itself(nbfa, resume):
    nbfa(*FIT, "--out=out")
    flags = []
    for flag, files in [
        ("--h5ad", {"fit.h5ad"}),
        ("--arviz", {"draws.nc"}),
        ("--phi", {"phi.csv"}),
    ]:
        assert resume(flag, earlier=flags) == {"checkpoint", *files}
        flags.append(flag)
    assert resume(earlier=flags) == set()
    assert resume("--exact-names", earlier=flags) == {"checkpoint", "phi.csv", *SAMPLE_TABLES}


@pytest.mark.parametrize(
    "flag", ["--model=gnbp-dcmlda", "--model=gnbp-pfa", "--factors-from=last-sweep"]
)
def test_so_it_does_in_other_kinds_of_fit(nbfa, resume, flag):
    nbfa(*FIT, flag, "--out=out")
    assert resume("--phi", earlier=[flag]) == {"checkpoint", "phi.csv"}


@pytest.mark.parametrize(
    ("flag", "steps"),
    [
        ("--iterations=16", EVERYTHING),
        ("--score-sweeps=12", EVERYTHING - {"pooling", "samples.csv"}),
    ],
)
def test_other_sweeps_give_other_scores(nbfa, resume, flag, steps):
    nbfa(*FIT, "--out=out")
    assert resume(flag) == {"checkpoint", *steps}


@pytest.mark.parametrize("name", ["versions", "digest_of_packages"])
def test_nothing_is_taken_from_other_software(nbfa, resume, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.setattr(recipes, name, lambda *_: "another")
        nbfa(*FIT, "--out=out")
    assert resume() == EVERYTHING


def edit(path, name):
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {name: arrays[name][::-1]})


@pytest.mark.parametrize(
    ("harm", "steps"),
    [
        (lambda out: (out / "cache.npz").unlink(), EVERYTHING),
        (lambda out: edit(out / "cache.npz", "scores.shares"), EVERYTHING),
        (lambda out: truncate(out / "cache.npz", 1000), EVERYTHING),
        (lambda out: edit(out / "model.npz", "phi"), {"pooling"}),
        (lambda out: (out / "model.npz").unlink(), {"pooling"}),
        (lambda out: (out / "scores.csv").unlink(), {"scores.csv"}),
    ],
    ids=["no cache", "edited cache", "cut cache", "edited model", "no model", "no scores"],
)
def test_what_is_missing_or_was_changed_is_made_again(nbfa, resume, harm, steps):
    nbfa(*FIT, "--out=out")
    harm(Path("out"))
    assert resume() == steps


def test_the_cache_of_another_run_is_not_taken(nbfa, resume):
    nbfa(*FIT, "--out=out")
    nbfa(*FIT, "--out=other", "--seed=1")
    Path("other/cache.npz").replace("out/cache.npz")
    assert resume() == EVERYTHING


def test_fit_h5ad_follows_its_input(nbfa, resume):
    nbfa(*FIT, "--h5ad", "--out=out")
    write_cells(label=7)
    assert resume("--h5ad") == {"fit.h5ad"}
    write_cells(FRAME.assign(rare=[99, 0, 0, 0]))  # the model records the share that was dropped
    assert resume("--h5ad") == {"fit.h5ad", "pooling"}


def test_new_names_reach_the_tables_without_new_scores(nbfa, resume):
    np.save("counts.npy", COUNTS)
    nbfa("fit", "counts.npy", *FIT[2:], "--phi", "--out=out")
    assert resume("--phi") == {"checkpoint", "phi.csv", "pooling", *SAMPLE_TABLES}


def test_a_users_own_cache_npz_stays(nbfa, resume):
    nbfa(*FIT, "--out=out")
    np.savez("out/cache.npz", header=np.arange(3))
    own = Path("out/cache.npz").read_bytes()
    status, _, err = nbfa(*FIT, "--out=out", "--resume", "--phi")
    assert status == 0 and "cache.npz is not from a fit" in err and "scored 4/4" in err
    assert Path("out/cache.npz").read_bytes() == own


def test_the_cache_tells_nothing_without_the_counts(nbfa, resume):
    nbfa(*FIT, "--out=out")
    stored = np.load("out/cache.npz")
    assert json.loads(stored["header"].tobytes()).keys() == {"format", "format_version", "seal"}
    assert b"scores.csv" not in stored["contents"].tobytes()
    shares = stored["scores.shares"]
    assert not ((shares >= 0) & (shares <= 1)).all()
