import json
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics.pairwise import cosine_similarity

from nbfa_fast.estimators import load
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import PFA, SAMPLERS
from nbfa_validation.nbfa.models.simulation import Design, simulate

pytestmark = pytest.mark.usefixtures("short_warm_up")
FILE = "nbfa-simulation/counts.dat"
SMALL = ("--covariates=30", "--samples=12", "--factors=3", "--gamma0=6", "--c0=0.3")
SMALL += ("--c=1", "--p=0.5")
ONE_SWEEP = ("--chains=1", "--start=paper", "--factors-from=last-sweep")


@pytest.mark.parametrize(("model", "sampler"), [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
def test_a_fit_learns_simulated_counts(nbfa, backend, model, sampler):
    assert nbfa("simulate", f"--model={model}", *SMALL)[0] == 0
    chosen = (f"--model={model}", f"--sampler={sampler}", f"--backend={backend.name}")
    schedule = ("--iterations=40", "--initial-factors=5", "--train-fraction=0.7", "--chains=1")
    status, out, _ = nbfa("fit", FILE, *chosen, *schedule, "--json")
    result = json.loads(out)
    truth = np.load("nbfa-simulation/truth.npz")
    assert (status, result["n_samples"], result["n_tokens"]) == (0, 12, truth["counts"].sum())
    assert 1 < result["perplexity"] < result["n_covariates"] / 2
    assert result["active_factors_mean"] >= 1 and result["seconds_per_sweep"] > 0


@pytest.mark.whole_warm_up
def test_a_default_fit_settles_on_the_factors_of_a_default_simulation(nbfa):
    nbfa("simulate")
    status, out, err = nbfa("fit", FILE, "--out=out", "--score-sweeps=10", "--json")
    assert status == 0 and json.loads(out)["settled"] and "warning" not in err
    truth = np.load("nbfa-simulation/truth.npz")
    model = load("out/model.npz")
    assert model.covariates_.tolist() == truth["covariates"].tolist()
    cosines = cosine_similarity(truth["phi"].T, model.components_[model.stable_])
    assert cosines.shape == (10, 10) and cosines.max(axis=1).min() > 0.95
    # Both number their factors by size, so only those of nearly the same size change places.
    sizes = truth["theta"].sum(axis=1)
    assert sizes[cosines.argmax(axis=1)] == pytest.approx(sizes, rel=0.15)


def test_one_short_chain_is_diagnosed_without_arviz(nbfa, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    nbfa("simulate", *SMALL)
    status, out, err = nbfa("fit", FILE, *ONE_SWEEP, "--iterations=20", "--burn-in=0", "--out=out")
    report = json.loads(Path("out/fit.json").read_text())
    assert status == 0 and "warning: the fit has not settled" in err and "(--iterations)" in err
    assert (report["settled"], report["chains_agree"]) == (False, None)
    assert report["largest_r_hat"] == max(report["r_hat"].values())
    assert report["smallest_ess"] == min(report["ess"].values())
    shown = [line.split() for line in err.splitlines()]
    for name in ("active_factors", "largest_share"):
        assert [name, f"{report['r_hat'][name]:.3f}", f"{report['ess'][name]:.1f}"] in shown
    printed = dict(line.split() for line in out.splitlines())
    assert printed["settled"] == "False" and printed.keys() >= {"largest_r_hat", "smallest_ess"}


@pytest.mark.long
def test_a_settled_chain_brings_no_warning(nbfa):
    np.save("tiny.npy", [[1, 0], [2, 1], [0, 1]])
    chosen = ("--model=gnbp-pfa", "--factors=1", "--iterations=12000", *ONE_SWEEP)
    _, out, err = nbfa("fit", "tiny.npy", *chosen, "--json")
    assert json.loads(out)["settled"] is True and "warning" not in err


def test_too_few_kept_sweeps_give_no_verdict(nbfa):
    nbfa("simulate", *SMALL)
    _, out, err = nbfa("fit", FILE, "--iterations=6", "--json")
    result = json.loads(out)
    assert [result[name] for name in ("settled", "largest_r_hat", "smallest_ess")] == [None] * 3
    assert "too few to tell" in err


def test_nothing_held_out_gives_no_perplexity(nbfa):
    nbfa("simulate", *SMALL)
    _, out, _ = nbfa("fit", FILE, "--eta=infer", "--factors=4", "--iterations=5", "--json")
    assert json.loads(out)["perplexity"] is None and json.loads(out)["active_factors_mean"] <= 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.dat"], "missing.dat: No such file"),
        (["."], "it is a folder"),
        ([FILE, "--iterations=5", "--burn-in=5"], "no sweep would be kept"),
        ([FILE, "--model=gnbp-pfa", "--sampler=compound-poisson"], "has no compound-poisson"),
        ([FILE, "--factors=3", "--initial-factors=4"], "not allowed with"),
        ([FILE, "--factors=3", "--new-atoms=4"], "--factors fixes K"),
        ([FILE, "--new-atoms=0"], "--new-atoms: expected a positive integer"),
        ([FILE, "--new-atoms=1000000000000"], "GB"),
        ([FILE, "--min-samples=99"], "no covariate is found"),
        ([FILE, "--resume"], "--resume needs --out"),
        ([FILE, "--layer=counts"], "does not apply"),
        ([FILE, "--backend=ref", "--chains=1", "--threads=2"], "one thread"),
        ([FILE, "--iterations=10000000000000"], "GB"),
        ([FILE, f"--out={FILE}"], "not a folder"),
        ([FILE, "--start=cold"], "--start: invalid choice"),
        ([FILE, "--factors-from=all"], "--factors-from: invalid choice"),
        ([FILE, "--p-prior=1"], "--p-prior: expected"),
        ([FILE, "--c0-prior=1,-1"], "--c0-prior: expected"),
        ([FILE, "--model=gnbp-pfa", "--c-prior=1,1"], "gnbp-pfa has no c"),
        ([FILE, "--eta-prior=1,1"], "--eta-prior needs --eta"),
        ([FILE, "--arviz"], "--arviz needs --out"),
        ([FILE, "--arviz", "--out=out", *ONE_SWEEP], "--arviz needs the draws"),
        ([FILE, "--eta=nan"], "a positive number"),
        ([FILE, "--factors=1000000000000"], "GB"),
    ],
)
def test_bad_input_gets_one_line(nbfa, arguments, cause):
    nbfa("simulate", *SMALL)
    status, out, err = nbfa("fit", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


@pytest.mark.parametrize("model", SAMPLERS)
def test_simulated_counts_follow_their_true_parameters(model, rng):
    counts, truth = simulate(Design(model, 40, 3000, 4, eta=1.0, gamma0=20.0, c=2.0, p=0.6), rng)
    mean = truth["phi"] @ truth["theta"] * (1 if model == PFA else 1.5)
    assert counts.sum() / truth["r"].sum() / 3000 == pytest.approx(
        0.75 if model == "hgnbp-nbfa" else 1.5, rel=0.02
    )
    assert ((counts - mean) ** 2).sum() / mean.sum() == pytest.approx(
        1 if model == PFA else 2.5, rel=0.05
    )


def test_simulate_writes_what_fit_reads_and_overwrites_nothing(nbfa, tmp_path):
    nbfa("simulate", "--eta=5")
    counts = np.load("nbfa-simulation/truth.npz")["counts"]
    for name in (FILE, "nbfa-simulation/truth.npz"):
        assert (read_counts(tmp_path / name).matrix.toarray() == counts.T).all()
    status, _, err = nbfa("simulate", "--seed=1")
    assert status == 2 and "exists" in err
    assert (np.load("nbfa-simulation/truth.npz")["counts"] == counts).all()


@pytest.mark.parametrize("option", ["--c0=1e-30", "--gamma0=1e9", "--covariates=1000000000"])
def test_simulate_refuses_what_would_not_fit(nbfa, option):
    status, _, err = nbfa("simulate", "--factors=process", option)
    assert status == 2 and "exceed" in err
