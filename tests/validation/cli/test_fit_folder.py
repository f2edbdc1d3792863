"""`nbfa fit --out`: its files, and runs that are stopped in each way."""

import csv
import errno
import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import anndata
import numpy as np
import pandas as pd
import pytest

from nbfa_fast.estimators import load
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting import replacement
from nbfa_fast.fitting.checkpoint import StoredRun, load_checkpoint
from nbfa_fast.fitting.storage import FORMAT_VERSION
from nbfa_fast.outputs.spreadsheet import as_text
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP

pytestmark = pytest.mark.usefixtures("short_warm_up")
RESULTS = ("model.npz", "factors.csv", "scores.csv", "traces.csv", "traces.svg")
RESULTS += ("distinctive.csv", "names.json", "fit.html", "stability.csv", "samples.csv")
QUICK = ("counts.csv", "--iterations=8", "--initial-factors=3", "--out=out")
LONG = ("counts.csv", "--iterations=1500", "--initial-factors=3", "--train-fraction=0.7")
FRAME = pd.DataFrame(
    np.random.default_rng(0).poisson(3.0, (4, 5)),
    ["=1+1", "007", "a;b", "José"],
    ["SEPT2", "NA", '=HYPERLINK("x")', "1e5", "<b>"],
)
# Batches of one sweep, so that a signal can land between any two.
SCRIPT = """
import nbfa_fast.fitting.fit, nbfa_validation.cli
nbfa_fast.fitting.fit._SECONDS_PER_BATCH = 0
raise SystemExit(nbfa_validation.cli.command())
"""


@pytest.fixture(autouse=True)
def counts(nbfa):
    FRAME.to_csv("counts.csv")


def rows(name):
    with open(Path("out", name), encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))[1:]


def results(folder):
    report = json.loads(Path(folder, "fit.json").read_text()) | {"seconds_per_sweep": None}
    return report, [Path(folder, name).read_bytes() for name in RESULTS]


def sweeps_stored():
    try:
        with np.load("out/checkpoint.npz", allow_pickle=False) as stored:
            return len(stored["chain0.trace"])
    except FileNotFoundError:
        return -1


def test_the_files_say_what_the_model_does(nbfa):
    status, out, err = nbfa("fit", *QUICK, "--chains=2", "--json")
    assert status == 0 and "4 samples x 5 covariates" in err and "samples from rows" in err
    assert json.loads(out).items() <= json.loads(Path("out/fit.json").read_text()).items()
    model = load("out/model.npz")
    scores = rows("scores.csv")
    assert [row[0] for row in scores] == ["'=1+1", "'007", "a;b", "José"]
    stored = np.array([row[1:] for row in scores], float)
    np.testing.assert_allclose(stored, model.transform(FRAME), rtol=1e-5)
    for factor, _, rank, name, value, low, high, stable in rows("factors.csv"):
        assert float(low) <= float(value) <= float(high)
        assert int(stable) == model.stable_[int(factor)]
        phi = model.components_[int(factor)]
        assert float(value) == pytest.approx(np.sort(phi)[-int(rank)], rel=1e-5)
        assert float(value) == pytest.approx(phi[FRAME.columns.get_loc(name.lstrip("'"))], rel=1e-5)
    assert len(rows("traces.csv")) == 16
    assert len(ElementTree.parse("out/traces.svg").findall(".//{*}polyline")) == 16


def test_arviz_opens_the_draws_and_they_give_the_tables_figures(nbfa):
    assert nbfa("fit", *QUICK, "--arviz")[0] == 0
    draws = import_extra("arviz", "arviz").from_netcdf("out/draws.nc")
    assert draws.log_likelihood["counts"].shape == draws.posterior["p"].shape == (8, 4, 4)
    assert draws.posterior["observation"].values.tolist() == [*FRAME.index]
    p = np.array(rows("samples.csv"))[:, 1:].astype(float)
    np.testing.assert_allclose(p[:, 0], draws.posterior["p"].mean(["chain", "draw"]), rtol=1e-5)
    assert (p[:, 1] < p[:, 2]).all()
    shares = np.array(rows("stability.csv"), float)[:, 3]
    np.testing.assert_allclose(shares, draws.posterior["share"].mean(["chain", "draw"]), atol=0.02)
    assert nbfa("fit", *QUICK, "--overwrite")[0] == 0 and not Path("out/draws.nc").exists()


def test_dcmlda_has_no_scores_and_leaves_none_of_an_earlier_fit(nbfa):
    nbfa("fit", *QUICK)
    assert nbfa("fit", *QUICK, "--model=gnbp-dcmlda", "--overwrite", "--transpose")[0] == 0
    assert not Path("out/scores.csv").exists() and load("out/model.npz").n_features_in_ == 4


MARKED = "=A1|+x|-x|@x|\t=1| =1|'x|SEPT2|March1|1-Mar|007|2e3|3/4|2310009E13|123456789012|1.50|50%"
MARKED += "|65+|1:30:5"
MARKED += "|2024-01-05|2024-01-05T10:20|10:20|5 pm|1,000|(5)|$5|true|#N/A|1.2.3|1 1/2| 5|-0|0.00001"
EXACT = "doc1|march|TP53|AAAC-1|e2f|NA|3d|a=b|101|0|-5|1.5|12345678901|day 1|1.1.1.1|101-1|#OTU|1p"
EXACT += "|MARC1|1000-2000|1_2|"


def test_only_names_that_a_spreadsheet_would_change_are_marked():
    assert [name for name in MARKED.split("|") if as_text(name) != f"'{name}"] == []
    assert [name for name in EXACT.split("|") if as_text(name) != name] == []


@pytest.mark.parametrize(
    ("flags", "longer", "burn_in"),
    [
        ([], 11, 5),
        (["--train-fraction=0.7", "--sampler=collapsed", "--chains=2", "--thin=2"], 16, 8),
        (["--train-fraction=0.7", "--sampler=collapsed"], 11, 4),
    ],
)
def test_an_extended_run_is_the_unbroken_one(nbfa, flags, longer, burn_in):
    nbfa("fit", *QUICK, *flags, "--phi")
    command = ("fit", *QUICK, *flags, f"--iterations={longer}")
    status, _, err = nbfa(*command, "--resume")
    assert status == 0 and f"from 8 sweeps to {longer}, with --burn-in {burn_in}" in err
    nbfa(*command, f"--burn-in={burn_in}", "--phi", "--out=unbroken")
    assert Path("out/phi.csv").read_bytes() == Path("unbroken/phi.csv").read_bytes()
    assert results("out") == results("unbroken")
    assert nbfa(*command, "--resume")[0] == 0 and results("out") == results("unbroken")


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name", [*RESULTS, "fit.json", "checkpoint.npz", "phi.csv", "fit.h5ad"])
def test_a_users_own_file_is_never_replaced(nbfa, name):
    nbfa("fit", *QUICK)
    Path("out", name).write_text("sample,my own notes\n")
    before = contents()
    for flag in ("--overwrite", "--resume"):
        status, _, err = nbfa("fit", *QUICK, flag, "--phi", "--h5ad")
        assert status == 2 and name in err and contents() == before


def test_a_result_that_the_user_changed_or_saved_meanwhile_is_theirs(nbfa, monkeypatch):
    nbfa("fit", *QUICK, "--h5ad")
    cells = anndata.read_h5ad("out/fit.h5ad")
    cells.obs["label"] = 1
    cells.write_h5ad("out/fit.h5ad")
    assert nbfa("fit", *QUICK, "--overwrite")[0] == 0
    assert "label" in anndata.read_h5ad("out/fit.h5ad").obs
    assert nbfa("fit", *QUICK, "--overwrite")[0] == 0 and Path("out/fit.h5ad").exists()

    def edit_the_scores(*_):
        with Path("out/scores.csv").open("a") as file:
            file.write("my note")
        return []

    monkeypatch.setattr("nbfa_fast.outputs.results._background_notes", edit_the_scores)
    status, _, err = nbfa("fit", *QUICK, "--overwrite")
    assert status == 2 and "was changed since" in err and rows("scores.csv")[-1] == ["my note"]


def test_an_abandoned_overwrite_does_not_capture_the_earlier_runs_resume(nbfa):
    nbfa("fit", *QUICK, "--seed=1", "--out=other")
    nbfa("fit", *QUICK)
    Path("other/checkpoint.npz").rename("out/checkpoint-next.npz")
    resume = ("fit", "counts.csv", "--out=out", "--resume")
    assert "delete the one" in nbfa(*resume, "--iterations=12")[2]
    assert nbfa(*resume, "--iterations=12", "--seed=0")[0] == 0
    assert load("out/model.npz").n_iter == 12
    assert "will replace the earlier results" in nbfa(*resume)[2]
    assert results("out") == results("other")


def test_a_users_own_file_is_not_taken_for_an_optional_result(nbfa):
    nbfa("fit", *QUICK, "--phi", "--h5ad")
    nbfa("fit", *QUICK, "--overwrite")
    own = [Path("out/phi.csv"), Path("out/fit.h5ad")]
    for path in own:
        path.touch(exist_ok=False)
    assert [nbfa("fit", *QUICK, flag)[0] for flag in ("--resume", "--overwrite")] == [0, 0]
    assert [path.read_bytes() for path in own] == [b"", b""]


@pytest.mark.parametrize("flags", [("--overwrite", "--seed=1"), ("--resume", "--iterations=20")])
@pytest.mark.parametrize("name", ["checkpoint", "model.npz", "scores.csv", "fit.json"])
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_fit(nbfa, monkeypatch, flags, name):
    nbfa("fit", *QUICK)
    nbfa("fit", *QUICK, *(flag for flag in flags if flag != "--resume"), "--out=unbroken")
    before = contents()

    def fail_on_that_file(old, new):
        if old.name.startswith(name):
            raise OSError(errno.ENOSPC, "")

    with monkeypatch.context() as full:
        full.setattr(replacement, "copy_rights", fail_on_that_file)
        status, _, err = nbfa("fit", *QUICK, *flags)
    assert status == 2 and f"cannot write out/{name}" in err and "No space left" in err
    if "--resume" in flags:
        del before["checkpoint.npz"]  # the same run, further on
    assert before.items() <= contents().items()
    advised = (
        ["counts.csv", "--out=out", "--resume"] if "with --resume" in err else [*QUICK, *flags]
    )
    assert nbfa("fit", *advised, *flags[1:])[0] == 0
    assert (
        results("out") == results("unbroken") and contents().keys() == contents("unbroken").keys()
    )


@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_private_files_stay_private(nbfa, flag):
    nbfa("fit", *QUICK, "--phi")
    nbfa("transform", "out", "counts.csv", "--out=new.csv")
    paths = [*Path("out").iterdir(), Path("new.csv")]
    for path in paths:
        path.chmod(0o600)
    assert nbfa("fit", *QUICK, "--phi", "--h5ad", "--iterations=9", flag)[0] == 0
    assert nbfa("transform", "out", "counts.csv", "--out=new.csv", "--overwrite")[0] == 0
    assert {path.stat().st_mode & 0o777 for path in [*paths, Path("out/fit.h5ad")]} == {0o600}


@pytest.mark.parametrize("flags", ["--train-fraction=0.7", "--model=gnbp-pfa --sampler=blocked"])
def test_the_folder_holds_neither_the_counts_nor_a_path(nbfa, tmp_path, flags):
    Path("words.txt").write_text("a\nb\nc\nd\ne\n")
    places = (tmp_path / "counts.csv", f"--vocabulary={tmp_path / 'words.txt'}")
    assert nbfa("fit", *places, *QUICK[1:], *flags.split(), f"--out={tmp_path / 'out'}")[0] == 0
    assert not [name for name, held in contents().items() if tmp_path.name.encode() in held]
    path = Path("out/checkpoint.npz")
    fit, _ = load_checkpoint(path, read_counts("counts.csv").counts, StoredRun.open(path).settings)
    chain = fit.chains[0]
    telling = [fit.sampler.train.count, chain.state.table_cell, chain.state.tables_jk]
    assert not [part for part in telling if part.tobytes() in path.read_bytes()]


def test_a_resumed_run_takes_every_omitted_option(nbfa):
    FRAME.T.assign(note=0).to_csv("turned.csv")
    Path("words.txt").write_text("a\nb\nc\nd\ne\n")
    flags = "--transpose --skip=note --vocabulary=words.txt --min-samples=4 --phi --exact-names"
    flags += " --model=gnbp-pfa --sampler=blocked --eta=infer --factors=2 --chains=2 --seed=5"
    flags += " --thin=2 --train-fraction=0.7 --backend=ref --score-sweeps=4"
    assert nbfa("fit", "turned.csv", *flags.split(), "--iterations=8", "--out=out")[0] == 0
    nbfa("fit", "turned.csv", *flags.split(), "--iterations=16", "--out=unbroken")
    for more in (["--iterations=16"], []):
        status, _, err = nbfa("fit", "turned.csv", "--out=out", "--resume", *more)
        assert status == 0 and "--seed=5" in err and results("out") == results("unbroken")
    assert contents().keys() == contents("unbroken").keys()
    Path("words.txt").unlink()
    assert "--vocabulary words.txt" in nbfa("fit", "turned.csv", "--out=out", "--resume")[2]


def test_held_out_sums_cannot_be_cut_at_another_burn_in(nbfa):
    nbfa("fit", *QUICK, "--train-fraction=0.7")
    more = ("--train-fraction=0.7", "--resume", "--iterations=20", "--burn-in=6")
    status, _, err = nbfa("fit", *QUICK, *more)
    assert status == 2 and "must stay 4, or be 8 or more" in err and Path("out/fit.json").exists()


def test_an_extended_run_cannot_go_back_for_draws(nbfa):
    nbfa("fit", *QUICK)
    status, _, err = nbfa("fit", *QUICK, "--resume", "--iterations=20", "--burn-in=2")
    assert status == 2 and "--burn-in must be 4 or more" in err


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME.rename(columns={"NA": "sodium"}), "covariate 2 was 'NA', and is now 'sodium'"),
        (FRAME.iloc[:, ::-1], "covariate 1 was 'SEPT2', and is now '<b>'"),
        (FRAME.rename(index={"José": "Jo"}), "sample 4 was 'José', and is now 'Jo'"),
    ],
)
def test_a_resumed_run_notices_other_names(nbfa, frame, cause):
    nbfa("fit", *QUICK)
    frame.to_csv("counts.csv")
    status, _, err = nbfa("fit", *QUICK, "--resume")
    assert status == 2 and cause in err


def test_a_resumed_run_may_gain_names_but_not_lose_them(nbfa):
    np.save("counts.npy", FRAME.to_numpy())
    unnamed = ("fit", "counts.npy", *QUICK[1:], "--resume")
    nbfa(*unnamed)
    assert "the covariates had no names, and now have" in nbfa("fit", *QUICK, "--resume")[2]
    assert "sample 1 was '=1+1', and is now number 1" in nbfa(*unnamed)[2]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ([], "holds earlier results"),
        (["--resume", "--seed=1"], "--seed was 0, and is now 1"),
        (["--resume", "--iterations=7"], "--iterations was 8"),
        (["--resume", "--burn-in=2"], "--burn-in was 4"),
        (["--resume", "--new-atoms=20"], "--new-atoms was not given, and is now 20"),
        (["--resume", "--model=gnbp-pfa"], "--model was hgnbp-nbfa, and is now gnbp-pfa"),
        (["--resume", "--transpose"], "other data"),
        (["--resume", "--overwrite"], "not allowed with"),
        (["--overwrite", "--min-samples=9"], "no covariate"),
    ],
)
def test_earlier_results_survive_a_refusal(nbfa, more, cause):
    nbfa("fit", *QUICK)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    status, _, err = nbfa("fit", *QUICK, *more)
    assert (status, err.count("\n")) == (2, 1) and cause in err
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_resumed_run_keeps_its_sampler_and_new_atoms_unless_others_are_named(nbfa):
    nbfa("fit", *QUICK, "--sampler=blocked", "--new-atoms=7")
    for flag, expected in [
        ("--resume", ("blocked", 7)),
        ("--overwrite", (DEFAULT_SAMPLER[HGNBP], None)),
    ]:
        assert nbfa("fit", *QUICK, flag)[0] == 0
        model = load("out/model.npz")
        assert (model.sampler, model.new_atoms) == expected


def test_a_damaged_or_later_checkpoint_is_refused(nbfa):
    assert "no checkpoint yet" in nbfa("fit", *QUICK, "--resume")[2]
    path = Path("out/checkpoint.npz")
    whole = path.read_bytes()
    arrays = dict(np.load(path))
    phi = whole.index(arrays["chain0.phi"].tobytes())
    for damaged in (whole[:-30], b"", whole[:phi] + bytes([whole[phi] ^ 1]) + whole[phi + 1 :]):
        path.write_bytes(damaged)
        assert "is damaged" in nbfa("fit", *QUICK, "--resume")[2]
    later = json.loads(arrays["header"].tobytes()) | {"format_version": FORMAT_VERSION + 1}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(later).encode(), np.uint8)})
    assert "later release" in nbfa("fit", *QUICK, "--resume")[2]


@pytest.mark.whole_warm_up
def test_a_real_process_stopped_in_every_way_ends_as_an_unbroken_one(nbfa):
    command = [sys.executable, "-c", SCRIPT, "fit", *LONG, "--chains=2", "--out=out", "--resume"]
    nbfa("fit", *LONG, "--chains=2", "--threads=1", "--out=unbroken")
    for number, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]:
        before = sweeps_stored()
        with subprocess.Popen(
            [*command, "--checkpoint-every=1e-9"],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while sweeps_stored() < before + 20 and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(number)
        assert process.returncode == status and not Path("out/fit.json").exists()

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    before = sweeps_stored()
    full = subprocess.run(command, preexec_fn=fill_the_disk, capture_output=True, text=True)
    assert full.returncode == 2 and "cannot write out/checkpoint.npz" in full.stderr
    assert sweeps_stored() == before > 50
    assert f"resuming after sweep {before}" in nbfa(*command[3:])[2]
    assert results("out") == results("unbroken") and not list(Path("out").glob(".*"))
