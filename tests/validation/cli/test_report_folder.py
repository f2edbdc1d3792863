"""A report's folder never holds another run's verdict, and never loses a file of the user's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nbfa_validation import Report
from nbfa_validation.cli import verify
from nbfa_validation.engine.gate.verdict import GateReport
from nbfa_validation.reports import ownership
from nbfa_validation.reports.reproduction import page_names

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests/fixtures/reports-9366146"
NOTES = ROOT / "docs/examples/notes.csv"
FOLDER = Path("nbfa-report")
PASSES = ("verify", "--only=claim/related-models")

pytestmark = pytest.mark.usefixtures("no_workers")


def contents(folder=FOLDER):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


def assert_no_verdict(cause):
    files = contents()
    assert files.keys() == set(ownership.GATE_FILES)
    assert json.loads(files["report.json"])["verdict"] == "inconclusive"
    assert "<failure" in files["junit.xml"]
    assert all(cause in text for text in files.values())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["verify", "--subject=missing.py:Sampler"], "missing.py: no such file"),
        (["verify", "--only=typo"], "matches nothing"),
        (["verify", "--level=typo"], "invalid choice"),
        (["verify", "--seed", "--out", "nbfa-report"], "expected one argument"),
        (["verify", "--typo"], "unrecognized arguments"),
        (["audit", "missing.csv"], "missing.csv"),
        (["audit"], "are required"),
    ],
)
def test_a_run_that_cannot_start_withdraws_the_earlier_report(nbfa, words, cause):
    assert nbfa(*words)[0] == 2 and not FOLDER.exists()
    shutil.copytree(RELEASED, FOLDER)
    assert nbfa(*words)[0] == 2
    assert_no_verdict(cause)
    assert nbfa(*PASSES)[0] == 0


@pytest.mark.parametrize("words", [["--list"], ["--help"], ["--list", "--only=typo"]])
def test_a_command_that_runs_nothing_touches_nothing(nbfa, words):
    shutil.copytree(RELEASED, FOLDER)
    nbfa("verify", *words)
    assert contents() == contents(RELEASED)


def test_the_folder_has_no_verdict_during_a_run_or_after_its_sudden_end(nbfa, monkeypatch):
    def ends_with(error):
        def run(options):
            assert_no_verdict("still under way")
            raise error

        monkeypatch.setattr(verify, "run", run)

    assert nbfa(*PASSES)[0] == 0
    ends_with(KeyboardInterrupt())
    assert nbfa(*PASSES)[0] == 130
    assert_no_verdict("interrupted")
    ends_with(ZeroDivisionError())
    with pytest.raises(ZeroDivisionError):
        nbfa(*PASSES)
    assert_no_verdict("ZeroDivisionError")


def test_an_earlier_report_goes_even_if_numba_does_not_load(tmp_path):
    shutil.copytree(RELEASED, tmp_path / FOLDER)
    command = [sys.executable, "-m", "nbfa_validation", *PASSES]
    environment = os.environ | {"NUMBA_NUM_THREADS": "0"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "numba does not load" in done.stderr
    assert not contents(tmp_path / FOLDER)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["compare", "--sampler=blocked"], "compare.json"),
        (["power", "--only=typo"], "power.json"),
        (["power", "--study=curves", "--repeats=x"], "curves.json"),
        (["bench", "missing.csv", "--study=perplexity"], "perplexity.json"),
    ],
)
def test_each_command_withdraws_its_own_report_alone(nbfa, words, name):
    shutil.copytree(RELEASED, FOLDER)
    shutil.copy(RELEASED / "report.json", FOLDER / name)
    assert nbfa(*words, "--out", FOLDER)[0] == 2
    assert json.loads(contents()[name])["verdict"] == "inconclusive"
    assert contents().items() > contents(RELEASED).items()


@pytest.mark.parametrize(
    ("words", "name"),
    [
        *((PASSES, name) for name in (*ownership.GATE_FILES, "request-state-subject.jsonl")),
        (["audit", NOTES], "summary.md"),
        (["compare", "--sampler=blocked", "--sampler=collapsed"], "compare.html"),
        (["power", "--study=curves"], "curves.svg"),
        (["bench", "--study=perplexity"], "perplexity.json"),
        (["reproduce", "--scale=smoke"], "tables.md"),
        (["reproduce", "--scale=smoke"], "claim-sizes.svg"),
        (["starter", "python"], "sampler.py"),
    ],
)
def test_a_file_of_the_users_is_refused_before_the_run(nbfa, words, name):
    FOLDER.mkdir()
    (FOLDER / name).write_text("mine")
    status, out, err = nbfa(*words, "--out", FOLDER)
    assert (status, out, err.count("\n")) == (2, "", 1) and name in err
    assert contents() == {name: "mine"}


def test_the_users_notes_below_our_summary_stay_and_our_verdict_beside_them_goes(nbfa):
    assert nbfa(*PASSES)[0] == 0
    notes = contents()["summary.md"] + "\nMy notes:\n\n```text\nkeep\n```\n"
    (FOLDER / "summary.md").write_text(notes, "utf-8")
    assert nbfa(*PASSES)[0] == 2
    assert contents()["summary.md"] == notes
    assert json.loads(contents()["report.json"])["verdict"] == "inconclusive"


def test_a_report_from_python_replaces_only_a_report(tmp_path):
    report = Report(GateReport([], "quick", 0))
    shutil.copytree(RELEASED, tmp_path / FOLDER)
    report.write(tmp_path / FOLDER)
    assert contents(tmp_path / FOLDER).keys() == set(ownership.GATE_FILES)
    (tmp_path / "junit.xml").write_text('<testsuites><testsuite name="pytest"/></testsuites>')
    with pytest.raises(ValueError, match=r"junit\.xml is not a file that this command wrote"):
        report.write(tmp_path)
    assert not (tmp_path / "report.json").exists()


def test_the_published_pages_are_known_as_ours():
    pages = [path for path in (ROOT / "docs/reproduction").iterdir() if path.suffix in ".md.svg"]
    assert {path.name for path in pages} <= set(page_names())
    assert all(map(ownership.is_ours, [*pages, ROOT / "docs/curves.svg"]))
