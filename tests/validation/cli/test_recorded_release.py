"""Each report and each stored file says which nbfa made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast import __version__
from nbfa_fast.estimators import NBFA, load
from nbfa_fast.limits import InputError
from nbfa_fast.runs import fit as whole_fit

pytestmark = pytest.mark.usefixtures("short_warm_up")
FIXTURES = Path(__file__).parents[2] / "fixtures"
COUNTS = FIXTURES / "format-1/counts.csv"
FIT = ("fit", COUNTS, "--out=out", "--iterations=8", "--chains=2", "--score-sweeps=5")
FIRST = {"version": __version__, "commit": "1" * 40}
SECOND = {"version": __version__, "commit": "2" * 40 + "+changes"}


@pytest.fixture(autouse=True)
def move_to(monkeypatch):
    def move(release):
        monkeypatch.setattr("nbfa_fast.release.COMMIT", release["commit"])

    move(FIRST)
    return move


def header_of(path):
    with np.load(path) as arrays:
        return json.loads(arrays["header"].tobytes())


def json_of(path):
    return json.loads(Path(path).read_text("utf-8"))


def names_the_first(text):
    return __version__ in text and FIRST["commit"] in text


def test_every_form_of_the_gates_report_has_it(nbfa):
    status, printed, _ = nbfa("verify", "--only=erratum/variance-ratio", "--jobs=1")
    files = list(Path("nbfa-report").iterdir())
    assert status == 0 and len(files) == 4 and names_the_first(printed)
    assert [path.name for path in files if not names_the_first(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("tool", ["audit", "compare"])
def test_a_report_without_a_verdict_has_it(nbfa, tool):
    Path("nbfa-report").mkdir()
    assert nbfa(tool, "missing.csv")[0] == 2
    files = list(Path("nbfa-report").iterdir())
    assert files and all(names_the_first(path.read_text("utf-8")) for path in files)


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_benchmark_has_it(nbfa, form):
    small = ["--factors=3", "--rounds=2", "--burn-in=2"]
    status, printed, _ = nbfa("bench", COUNTS, "--study=updates", *small, *form)
    assert status == 0 and names_the_first(printed)


def test_an_unknown_commit_is_null_in_json_and_a_word_elsewhere(nbfa, move_to):
    move_to({"commit": None})
    _, printed, _ = nbfa("verify", "--only=erratum/variance-ratio", "--jobs=1")
    assert json_of("nbfa-report/report.json")["environment"]["commit"] is None
    assert f"nbfa {__version__} (commit unknown)" in printed


def test_a_fits_files_have_it(nbfa):
    assert nbfa(*FIT)[0] == 0
    report = json_of("out/fit.json")
    environment = report["environment"]
    assert {"version": environment["nbfa"], "commit": environment["commit"]} == FIRST
    for stored in (report, header_of("out/model.npz"), header_of("out/checkpoint.npz")):
        assert stored["fitted_by"] == [FIRST]
    assert names_the_first(Path("out/fit.html").read_text("utf-8"))


def test_a_run_that_another_commit_extends_names_both(nbfa, move_to):
    nbfa(*FIT)
    move_to(SECOND)
    for iterations in (12, 16):
        status, _, errors = nbfa(*FIT, "--resume", f"--iterations={iterations}")
        assert status == 0 and "last bits" not in errors
        assert header_of("out/checkpoint.npz")["fitted_by"] == [FIRST, SECOND]
        assert load("out/model.npz").fitted_by_ == [FIRST, SECOND]


def test_another_commit_of_the_same_code_computes_nothing_again(nbfa, move_to, monkeypatch):
    nbfa(*FIT)
    model = Path("out/model.npz").read_bytes()
    move_to(SECOND)
    monkeypatch.delattr(whole_fit, "scores_of")
    assert nbfa(*FIT, "--resume", "--phi")[0] == 0
    report = json_of("out/fit.json")
    assert Path("out/model.npz").read_bytes() == model
    assert report["fitted_by"] == [FIRST] and report["environment"]["commit"] == SECOND["commit"]


def test_a_resumed_run_of_an_earlier_format_names_its_version(nbfa):
    shutil.copy(FIXTURES / "format-2-unfinished/checkpoint.npz", ".")
    assert nbfa("fit", COUNTS, "--out=.", "--resume")[0] == 0
    assert load("model.npz").fitted_by_ == [{"version": "0.1.0", "commit": None}, FIRST]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_saving_a_model_again_does_not_change_who_fitted_it(tmp_path, move_to):
    path = tmp_path / "model.npz"
    counts = np.random.default_rng(0).poisson(3.0, (4, 5))
    model = NBFA(n_iter=8, n_chains=2, random_state=0).fit(counts)
    move_to(SECOND)
    model.save(path)
    load(path).save(path)
    assert (header_of(path)["fitted_by"], header_of(path)["saved_by"]) == ([FIRST], SECOND)

    load(FIXTURES / "format-2/model.npz").save(path)
    assert (load(path).fitted_by_, header_of(path)["saved_by"]) == ([], SECOND)


@pytest.mark.parametrize(
    "fitted_by",
    [FIRST, ["0.2.0"], [{"commit": None}], [FIRST | {"commit": "main"}], [{"version": "\x1b[2J"}]],
)
def test_an_edited_entry_is_damage(tmp_path, fitted_by):
    path = tmp_path / "model.npz"
    load(FIXTURES / "format-2/model.npz").save(path)
    header = json.dumps(header_of(path) | {"fitted_by": fitted_by}).encode()
    np.savez(path, **dict(np.load(path)) | {"header": np.frombuffer(header, np.uint8)})
    with pytest.raises(InputError, match=r"is damaged.*its (fitted_by|version|commit) is not"):
        load(path)
