"""What a release stored, every later one opens. Add a folder for a new format; change none."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast.estimators import NBFA, load
from nbfa_fast.fitting.checkpoint import load_checkpoint
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.readers import read_counts

STORED = Path(__file__).parent / "fixtures/format-1"
REPORT = json.loads((STORED / "fit.json").read_text())
DATA = read_counts(STORED / "counts.csv")
OPTIONS = ("--factors=2", "--iterations=10", "--chains=2", "--train-fraction=0.75")


def test_the_model_opens_whole():
    model, arrays = load(STORED / "model.npz"), np.load(STORED / "model.npz")
    assert type(model) is NBFA and (model.n_components, model.n_iter) == (2, 10)
    assert model.feature_names_in_.tolist() == ["apple", "NA", "pear", "café", "plum"]
    np.testing.assert_equal((model.components_.T, model.weights_), (arrays["phi"], arrays["r"]))
    traces = {name[6:]: arrays[name] for name in arrays if name.startswith("trace.")}
    np.testing.assert_equal(model.traces_, traces)
    assert model.traces_["active_factors"][:, 5:].mean() == REPORT["active_factors_mean"]
    np.testing.assert_allclose(model.transform(DATA).sum(axis=1), 1)


def test_the_checkpoint_opens_whole():
    path = STORED / "checkpoint.npz"
    fit, _ = load_checkpoint(path, DATA.counts, Settings(**REPORT["settings"]))
    arrays, chain = np.load(path), fit.chains[1]
    found = asdict(chain.state) | {"trace": fit.traces[1, :7], "cell_rates": chain.rates[0]}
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


def test_one_kind_of_file_is_not_taken_for_another():
    with pytest.raises(ValueError, match="is not an nbfa model"):
        load(STORED / "checkpoint.npz")
