import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from nbfa_fast.outputs.locking import alone_in
from nbfa_validation.cli import main, reproduce
from nbfa_validation.runtime.workers import run_tasks
from nbfa_validation.studies.reproduction import measure
from nbfa_validation.studies.reproduction.grid import grid
from nbfa_validation.studies.reproduction.sources import SOURCES
from nbfa_validation.studies.reproduction.store import Store

NOTES = Path(__file__).parents[3] / "docs/examples/notes.csv"
SMOKE = ["reproduce", "--scale", "smoke"]


def outcomes(folder):
    return {job: (r.seeds, r.values) for job, r in Store.load(folder).results.items()}


@pytest.mark.long
def test_a_killed_run_goes_on_to_the_same_results(tmp_path, capsys):
    whole = tmp_path / "whole"
    broken = tmp_path / "broken"
    words = [*SMOKE, "perplexity"]
    assert main([*words, "--jobs", "2", "--out", str(whole)]) == 0
    command = [sys.executable, "-m", "nbfa_validation", *words, "--jobs", "1", "--out", broken]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (broken / "results.json").exists():
            time.sleep(0.01)
        process.kill()
    before = Store.load(broken).results
    assert 0 < len(before) < len(outcomes(whole))

    assert main([*words, "--out", str(broken)]) == 0
    assert f"{len(before)} are stored" in capsys.readouterr().err
    assert before.items() <= Store.load(broken).results.items()
    assert outcomes(broken) == outcomes(whole)


def test_simulated_data_judge_no_claim_and_carry_a_manifest(tmp_path, capsys):
    assert main([*SMOKE, "--out", str(tmp_path)]) == 0
    verdicts = capsys.readouterr().out.splitlines()[:-1]
    assert len(verdicts) >= 8 and all(line.endswith("not run") for line in verdicts)
    first, _, reruns = (tmp_path / "tables.md").read_text("utf-8").partition("## Every")
    assert "Not run." not in first and (tmp_path / "default-start.svg").exists()
    assert "Perplexity, default start" in reruns and "Accuracy, default start" in reruns
    for manifest in json.loads((tmp_path / "results.json").read_text())["manifests"]:
        assert set(manifest) == {"environment", "commit", "source_sha256", "cpu", "data_sha256"}
        assert manifest["cpu"] and manifest["environment"]["nbfa"]


def test_the_terminal_gives_both_verdicts(nbfa, tmp_path):
    shutil.copy(NOTES.parents[1] / "reproduction/results.json", tmp_path)
    status, out, _ = nbfa("reproduce", "--report-only", "--out=.")
    assert status == 0 and re.search(r"(?m)^best-perplexity .+ from the default start: \w", out)
    assert re.search(r"(?m)^same-perplexity-sooner +reproduced$", out)


def test_without_data_it_says_where_they_are(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    for source in {source for sources in SOURCES.values() for source in sources}:
        assert source.file in message and source.publisher in message and source.sha256 in message
    assert not (tmp_path / "out").exists()


def test_missing_and_other_files_are_refused(tmp_path, capsys):
    words = ["reproduce", "errata", "--data", str(tmp_path), "--out", str(tmp_path / "out")]
    assert main(words) == 2 and "cannot read" in capsys.readouterr().err
    (tmp_path / "jacm").mkdir()
    (tmp_path / "jacm/jacm.dat").write_text("1 0:1\n")
    assert main(words) == 2 and SOURCES["jacm"][0].sha256 in capsys.readouterr().err


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ({"scale": "paper"}, "holds results of --scale paper --seed 0"),
        ({"seed": 1}, "holds results of --scale smoke --seed 1"),
        ({"schema_version": 2}, "later release"),
        ({"results": [{}]}, "damaged"),
    ],
)
def test_other_results_are_left_alone(tmp_path, capsys, stored, cause):
    empty = {"schema_version": 1, "scale": "smoke", "seed": 0, "manifests": [], "results": []}
    (tmp_path / "results.json").write_text(text := json.dumps(empty | stored))
    assert main([*SMOKE, "data", "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err and (tmp_path / "results.json").read_text() == text


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        ('"schema_version": 1', '"schema_version": 0'),
        (r'"scale": "\w+"', '"scale": "huge"'),
        ('"seed": 0', '"seed": 1'),
        ('"trial": 0', '"trial": "0"'),
        ('"factors": 50', '"factors": 100'),
        (r'"cpu": "[^"]*"', '"cpu": 3'),
        (r'"manifest": 0', '"manifest": -1'),
        (r'"seconds": [\d.]+', '"seconds": null'),
        (r'"perplexity": [\d.]+', '"perplexity": 0'),
        (r'"perplexity": [\d.]+', '"perplexity": NaN'),
        (r'"accuracy": [\d.]+', '"accuracy": "high"'),
        (r'"tokens": ', '"words": '),
        (r'"trace": \[', '"trace": [1, '),
        (r'"gamma0": \[', '"gamma": ['),
        (r'(?m)^(\{"job".*\n)', r"\1\1"),
    ],
)
def test_edited_results_get_one_line(nbfa, tmp_path, pattern, new):
    stored = (NOTES.parents[1] / "reproduction/results.json").read_text("utf-8")
    (tmp_path / "results.json").write_text(re.sub(pattern, new, stored, count=1), "utf-8")
    status, out, err = nbfa("reproduce", "--report-only", "--out=.")
    assert (status, out, err.count("\n")) == (2, "", 1) and "results.json is damaged" in err


def test_a_damaged_checkpoint_of_a_job_is_named(nbfa, tmp_path):
    for job in grid("smoke"):
        measure.checkpoint_of(job, 0, tmp_path).write_text("cut short")
    status, _, err = nbfa(*SMOKE, "traces", "--jobs=1", "--out=.")
    assert status == 2 and "to run its job anew" in err.splitlines()[-1]


def test_two_runs_do_not_share_a_folder(tmp_path, capsys):
    with alone_in(tmp_path):
        assert main([*SMOKE, "data", "--out", str(tmp_path)]) == 2
        assert main(["fit", str(NOTES), "--out", str(tmp_path)]) == 2
    assert capsys.readouterr().err.count("another run") == 2


def test_a_job_that_fails_spares_the_others(tmp_path, capsys, monkeypatch):
    def values(job, *_):
        tokens = float("inf") if job.corpus == "simulated" else 1
        return {"covariates": 1, "samples": 1, "tokens": tokens}

    monkeypatch.setattr(measure, "_values", values)
    monkeypatch.setattr(reproduce, "run_tasks", lambda work, jobs, _: run_tasks(work, jobs, None))
    assert main([*SMOKE, "data", "--out", str(tmp_path)]) == 3
    assert "error in data/simulated/trial=0: ValueError" in capsys.readouterr().err
    assert [job.corpus for job in outcomes(tmp_path)] == ["simulated-classes"]
