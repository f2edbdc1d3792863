"""What a release stored, every later one opens. Add a folder for a new format; change none."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast import NewAtoms
from nbfa_fast.estimators import NBFA, load
from nbfa_fast.fitting.checkpoint import load_checkpoint, save_checkpoint
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER, Settings
from nbfa_fast.outputs.folder import results_in
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP
from nbfa_validation.studies.reproduction.store import Store

STORED = Path(__file__).parent / "fixtures/format-1"
REPORT = json.loads((STORED / "fit.json").read_text())
DATA = read_counts(STORED / "counts.csv")
OPTIONS = ("--factors=2", "--iterations=10", "--chains=2", "--train-fraction=0.75")
# Of the same counts. 08cbfd2 stored the checkpoint after sweep 7, and the model at the end.
ADAPTIVE = STORED.with_name("format-1-adaptive")
COMMAND = ("fit", STORED / "counts.csv", "--out=.", "--resume")
COMMAND += ("--initial-factors=3", "--iterations=12", "--train-fraction=0.75")


def header_of(path):
    with np.load(path) as arrays:
        return json.loads(arrays["header"].tobytes())


def test_the_model_opens_whole():
    model = load(STORED / "model.npz")
    arrays = np.load(STORED / "model.npz")
    assert type(model) is NBFA and (model.n_components, model.n_iter) == (2, 10)
    assert model.new_atoms is None
    assert model.feature_names_in_.tolist() == ["apple", "NA", "pear", "café", "plum"]
    np.testing.assert_equal((model.components_.T, model.weights_), (arrays["phi"], arrays["r"]))
    traces = {name[6:]: arrays[name] for name in arrays if name.startswith("trace.")}
    np.testing.assert_equal(model.traces_, traces)
    assert model.traces_["active_factors"][:, 5:].mean() == REPORT["active_factors_mean"]
    np.testing.assert_allclose(model.transform(DATA).sum(axis=1), 1)


def test_the_results_of_a_reproduction_open_whole(nbfa, tmp_path):
    Store.load(STORED).save(tmp_path)
    assert (tmp_path / "results.json").read_bytes() == (STORED / "results.json").read_bytes()
    status, printed, _ = nbfa("reproduce", "--report-only", "--out", tmp_path)
    assert status == 0 and "232 of 232 jobs have run" in printed


def test_the_checkpoint_opens_whole():
    path = STORED / "checkpoint.npz"
    fit, _ = load_checkpoint(path, DATA.counts, Settings(**REPORT["settings"], **AS_IN_THE_PAPER))
    arrays = np.load(path)
    chain = fit.chains[1]
    found = asdict(chain.state) | {"trace": fit.traces[1, :7, :8], "cell_rates": chain.rates[0]}
    found["total_rates"] = chain.rates[1]
    stored = {name[7:]: arrays[name] for name in arrays if name.startswith("chain1.")}
    np.testing.assert_equal({name: found[name] for name in stored}, stored)
    assert fit.sweeps_done == 14


def test_the_checkpoint_resumes_and_the_report_keeps_its_fields(nbfa, tmp_path):
    shutil.copy(STORED / "checkpoint.npz", tmp_path)
    status, _, err = nbfa("fit", STORED / "counts.csv", *OPTIONS, "--out=.", "--resume")
    assert status == 0 and "resuming after sweep 7" in err
    report = json.loads(Path("fit.json").read_text())
    for name, value in REPORT.items():
        assert type(report[name]) is type(value), name
        assert not isinstance(value, dict) or value.keys() <= report[name].keys()
    assert report["data"]["sha256"] == REPORT["data"]["sha256"]
    then, now = (load(folder / "model.npz").traces_["c0"][:, :7] for folder in (STORED, tmp_path))
    np.testing.assert_array_equal(then, now)


def test_an_adaptive_model_has_the_papers_new_atoms_also_when_saved_again(tmp_path):
    arrays = np.load(ADAPTIVE / "model.npz")
    traces = {name[6:]: arrays[name] for name in arrays if name.startswith("trace.")}
    load(ADAPTIVE / "model.npz").save(tmp_path / "model.npz")
    for model in (load(folder / "model.npz") for folder in (ADAPTIVE, tmp_path)):
        assert (model.n_components, model.new_atoms) == (None, 20)
        np.testing.assert_equal((model.components_.T, model.traces_), (arrays["phi"], traces))
    assert header_of(tmp_path / "model.npz")["format_version"] > 1


@pytest.mark.parametrize("more", [[], ["--new-atoms=20"]])
@pytest.mark.parametrize("todays_sampler", ["compound-poisson", "blocked"])
def test_an_adaptive_checkpoint_resumes_with_its_own_sampler_and_new_atoms(
    nbfa, tmp_path, monkeypatch, more, todays_sampler
):
    monkeypatch.setitem(DEFAULT_SAMPLER, HGNBP, todays_sampler)
    path = Path(shutil.copy(ADAPTIVE / "checkpoint.npz", tmp_path))
    status, _, err = nbfa(*COMMAND, *more)
    assert status == 0 and "resuming after sweep 7" in err
    assert ("--new-atoms=20" in err) == (not more)
    once = load("model.npz")
    then = load(ADAPTIVE / "model.npz")
    assert (once.new_atoms, once.sampler) == (20, "compound-poisson")
    np.testing.assert_equal(
        *({name: trace[:, :7] for name, trace in one.traces_.items()} for one in (once, then))
    )

    # Two sweeps on, stored in today's format, and resumed again.
    settings = Settings(**json.loads(Path("fit.json").read_text())["settings"])
    fit, _ = load_checkpoint(ADAPTIVE / "checkpoint.npz", DATA.counts, settings)
    assert fit.sampler.hyper.truncation == NewAtoms(20)
    for _ in range(2):
        fit.chains = [fit.advanced_chain(0, seconds=0)]
    save_checkpoint(path, fit, DATA.counts)
    for sweep in (9, 12):
        status, _, err = nbfa(*COMMAND)
        assert status == 0 and f"resuming after sweep {sweep}" in err
        np.testing.assert_equal(load("model.npz").traces_, once.traces_)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--new-atoms=21", "--new-atoms was 20, and is now 21"),
        ("--sampler=blocked", "--sampler was compound-poisson, and is now blocked"),
    ],
)
def test_an_adaptive_checkpoint_refuses_other_options(nbfa, tmp_path, option, cause):
    shutil.copy(ADAPTIVE / "checkpoint.npz", tmp_path)
    status, _, err = nbfa(*COMMAND, option)
    assert status == 2 and cause in err


# 9366146 wrote these of the same counts: a whole folder, its checkpoint after sweep 7, and a
# model that an estimator saved.
SECOND, UNFINISHED, SAVED = (
    STORED.with_name(f"format-2{kind}") for kind in ("", "-unfinished", "-python")
)


@pytest.mark.parametrize("folder", [SECOND, SAVED])
def test_a_model_of_format_2_opens_whole_also_when_saved_again(folder, tmp_path):
    arrays = np.load(folder / "model.npz")
    header = header_of(folder / "model.npz")
    traces = {name[6:]: arrays[name] for name in arrays if name.startswith("trace.")}
    load(folder / "model.npz").save(tmp_path / "model.npz")
    assert header["format_version"] == 2
    for model in (load(place / "model.npz") for place in (folder, tmp_path)):
        np.testing.assert_equal((model.components_.T, model.weights_), (arrays["phi"], arrays["r"]))
        np.testing.assert_equal(model.traces_, traces)
        assert model.feature_names_in_.tolist() == header["covariates"]
        assert model.stable_.all() and len(model.stable_) == len(arrays["r"])
        assert (model.eta, model.new_atoms) == (header["settings"]["eta"], None)


def test_only_a_chosen_number_of_scoring_sweeps_is_kept():
    folders = (STORED, SECOND, SAVED)
    stored = [header_of(one / "model.npz")["estimator"]["transform_iter"] for one in folders]
    assert stored == [10, 12, 10]
    assert [load(one / "model.npz").transform_iter for one in folders] == [1000, 1000, 10]


@pytest.mark.parametrize("folder", [SECOND, UNFINISHED])
def test_a_checkpoint_of_format_2_opens_whole(folder):
    path = folder / "checkpoint.npz"
    settings = Settings(**header_of(path)["settings"], **AS_IN_THE_PAPER)
    fit, _ = load_checkpoint(path, DATA.counts, settings)
    found = {f"train.{name}": value for name, value in asdict(fit.sampler.train).items()}
    for i, chain in enumerate(fit.chains):
        parts = asdict(chain.state) | {"trace": fit.traces[i, : chain.sweeps]}
        parts["cell_rates"], parts["total_rates"] = chain.rates
        found |= {f"chain{i}.{name}": value for name, value in parts.items()}
    stored = {name: array for name, array in np.load(path).items() if name != "header"}
    np.testing.assert_equal({name: found[name] for name in stored}, stored)


def test_a_checkpoint_of_format_2_resumes_with_no_option(nbfa, tmp_path):
    shutil.copy(UNFINISHED / "checkpoint.npz", tmp_path)
    status, _, err = nbfa("fit", STORED / "counts.csv", "--out=.", "--resume")
    assert status == 0 and "resuming after sweep 7" in err
    then, now = (json.loads((one / "fit.json").read_text()) for one in (SECOND, tmp_path))
    assert (then["settings"] | AS_IN_THE_PAPER).items() <= now["settings"].items()
    assert then.keys() <= now.keys()
    then, now = (load(one / "model.npz").traces_["c0"][:, :7] for one in (SECOND, tmp_path))
    np.testing.assert_array_equal(then, now)


def test_a_folder_of_format_2_is_known_as_a_fits_and_keeps_its_options(nbfa):
    shutil.copytree(SECOND, "out")
    assert sorted(results_in(Path("out"))) == sorted(path.name for path in SECOND.iterdir())
    assert nbfa("fit", STORED / "counts.csv", "--out=out", "--resume")[0] == 0
    for name in ("phi.csv", "factors.csv", "traces.csv"):
        assert Path("out", name).read_bytes() == (SECOND / name).read_bytes()
    assert header_of("out/checkpoint.npz")["options"]["outputs"]["exact_names"]


# Version 0.2.0 wrote these of the same counts, from a wheel.
THIRD = STORED.with_name("format-3")


def test_a_model_of_format_3_opens_whole_also_when_saved_again(tmp_path):
    load(THIRD / "model.npz").save(tmp_path / "model.npz")
    then, now = (dict(np.load(folder / "model.npz")) for folder in (THIRD, tmp_path))
    del then["header"]
    np.testing.assert_equal({name: now[name] for name in then}, then)
    then, now = (header_of(folder / "model.npz") for folder in (THIRD, tmp_path))
    for name in then.keys() - {"format_version", "estimator", "saved_by"}:
        assert now[name] == then[name], name


def test_a_checkpoint_of_format_3_is_extended_and_the_report_keeps_its_fields(nbfa, tmp_path):
    shutil.copy(THIRD / "checkpoint.npz", tmp_path)
    status, _, err = nbfa("fit", STORED / "counts.csv", "--out=.", "--resume", "--iterations=14")
    assert status == 0 and "resuming after sweep 12" in err
    then, now = (json.loads((one / "fit.json").read_text()) for one in (THIRD, tmp_path))
    assert then.keys() <= now.keys() and then["fitted_by"] == now["fitted_by"][:1]
    then, now = (load(one / "model.npz").traces_["c0"][:, :12] for one in (THIRD, tmp_path))
    np.testing.assert_array_equal(then, now)


def test_one_kind_of_file_is_not_taken_for_another():
    with pytest.raises(ValueError, match="is not an nbfa model"):
        load(STORED / "checkpoint.npz")
