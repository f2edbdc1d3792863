"""A report holds neither the user's data nor their paths, and its saved request still replays."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from nbfa_validation.studies.comparison import drift

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests/fixtures/reports-9366146/request-state-subject.jsonl"
MOCK = [sys.executable, str(ROOT / "tests/validation/nbfa/subjects/external/mock_subject.py")]
# It breaks on one state in twenty. It quotes the data, and a number that identifies the request.
FAULT = """def c0(s: State, hyper: Hyper, rng: Rng) -> None:
    if int(s["r"].sum() * 1e9) % 20 == 0:
        print("largest:", s["counts"].max())
        raise ValueError(f"largest: {s['counts'].max()}, mark: {s['r'].sum()!s}")
"""

pytestmark = pytest.mark.usefixtures("short_comparisons", "no_workers")


def printed_command(text):
    return shlex.split(text.split("Send it again with: ")[1].splitlines()[0])[1:]


def mark(text):
    return text.split("mark: ")[1].splitlines()[0]


@pytest.fixture
def study(tmp_path, example, monkeypatch, nbfa):
    """The data and a subject that breaks, both outside the working folder."""
    counts = np.random.default_rng(0).poisson(3, (5, 4)) + 1
    counts[0, 3] = 0  # for --min-samples
    counts[2, 1] = 500
    rows = [f"patient{j}," + ",".join(map(str, row)) for j, row in enumerate(counts)]
    data = tmp_path / "counts.csv"
    data.write_text("\n".join(["sample,geneA,geneB,geneC,geneD", *rows]))
    name = example("sampler.py", "def c0(s: State, hyper: Hyper, rng: Rng) -> None:\n", FAULT)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return data, f"--subject={tmp_path / name}:Sampler"


def assert_fit_to_publish(tmp_path):
    for file in Path("nbfa-report").iterdir():
        text = file.read_text("utf-8")
        for secret in (tmp_path.name, sys.prefix, "patient", "gene", "largest:", "mark:"):
            assert secret not in text, file


@pytest.mark.parametrize(
    "words",
    [
        ["audit", "--factors=3", "--iterations=30", "--train-fraction=0.9", "--seed=4"],
        pytest.param(
            ["compare", "--factors=2", "--sampler=blocked", "--chains=2", "--iterations=200"],
            marks=pytest.mark.long,
        ),
    ],
    ids=lambda words: words[0],
)
def test_a_request_on_the_users_data_is_rebuilt_from_them(nbfa, study, example, tmp_path, words):
    data, subject = study
    status, out, err = nbfa(*words, subject, "--min-samples=5", data)
    assert status == 3 and "largest: " in out + err
    assert_fit_to_publish(tmp_path)

    replay = printed_command(out + err)
    assert "states" not in Path(replay[-1]).read_text()
    status, again, _ = nbfa(*replay)
    assert status == 3 and mark(again) == mark(out + err)
    example("sampler.py")
    assert nbfa(*replay)[0] == 0

    def refusal(*words):
        status, _, err = nbfa(*words)
        assert (status, err.count("\n")) == (2, 1)
        return err

    assert "give --data FILE" in refusal("replay", subject, replay[-1])
    data.write_text(data.read_text().replace("500", "501"))
    assert "other counts" in refusal(*replay)
    saved = Path(replay[-1])
    saved.write_text(saved.read_text().replace('"seed":', '"seed":1'))
    assert "was edited" in refusal(*replay)


@pytest.mark.long
@pytest.mark.parametrize(
    ("condition", "place"),
    [
        # Only the third stage of the drift has so many sweeps in one process.
        ("next(CALLS) == 100:", '"first":16'),
        ("'top_tables' in s:", '"run":null'),  # only the audit sends those
        ("s['counts'].sum() < 500:", '"run":{'),  # the fits hold tokens out
    ],
)
def test_a_request_of_any_stage_of_a_comparison_is_rebuilt(
    nbfa, study, tmp_path, monkeypatch, condition, place
):
    data, subject = study
    source = tmp_path / "sampler.py"
    text = source.read_text("utf-8").replace('int(s["r"].sum() * 1e9) % 20 == 0:', condition)
    if 'run":{' in place:
        text = text.replace("    updates: ClassVar", "    unused: ClassVar")
    source.write_text(f"{text}\nCALLS = iter(range(10**6))\n", "utf-8")
    monkeypatch.setattr(drift, "STAGES", (16, 32, 64))
    words = ("--factors=2", "--sampler=blocked", "--chains=2", "--iterations=80")
    status, _, err = nbfa("compare", *words, subject, data)
    replay = printed_command(err)
    assert status == 3 and place in Path(replay[-1]).read_text()
    assert mark(nbfa(*replay)[1]) == mark(err)


def test_a_path_in_the_working_folder_still_works_from_the_report(nbfa, example, tmp_path):
    name = example("sampler.py", "in ORDER:\n", "in 1 / 0:\n")
    out = tmp_path / "nbfa-report"
    assert nbfa("verify", f"--subject={tmp_path / name}:Sampler", "--out", out)[0] == 3
    assert_fit_to_publish(tmp_path)
    (check,) = json.loads((out / "report.json").read_text("utf-8"))["checks"]
    assert 'File "sampler.py"' in check["detail"]
    assert nbfa(*shlex.split(check["replay"])[1:])[0] == 3


def test_a_refusal_of_the_data_does_not_quote_them_in_the_report(nbfa, study, tmp_path):
    data, _ = study
    data.write_text(data.read_text().replace("500", "-5"))
    Path("nbfa-report").mkdir()
    assert nbfa("audit", data)[0] == 2 and Path("nbfa-report/summary.md").exists()
    assert_fit_to_publish(tmp_path)


def test_a_request_that_an_earlier_release_saved_replays(nbfa):
    status, out, _ = nbfa("replay", RELEASED, "--command", shlex.join([*MOCK, "negative"]))
    assert status == 1 and "c holds -1" in out
    assert nbfa("replay", RELEASED, "--command", shlex.join([*MOCK, "dropped"]))[0] == 0


@pytest.mark.parametrize(
    ("of_state", "change"),
    [
        (False, {"type": ["sweep"]}),
        (False, {"sweeps": "two"}),
        (False, {"seed": None}),
        (False, {"states": 3}),
        (False, {"states": []}),
        (False, {"states": [[]]}),
        (False, {"returns": ["nothing"]}),
        (False, {"hyper": {}}),
        (False, {"update": "phi"}),
        (False, {"type": "draw", "distribution": "crt", "parameters": {"n": 3}, "count": 2}),
        (False, {"type": "counts", "V": 2, "J": 2, "covariate": [0], "sample": [], "count": [1]}),
        (False, {"type": "counts", "V": 2, "J": 2, "covariate": [7], "sample": [1], "count": [1]}),
        (True, {"counts": None}),
        (True, {"counts": [1, 2]}),
        (True, {"K": 99}),
        (True, {"phi": [[0.5], [0.5, 0.5]]}),
        (True, {"c0": "1"}),
        (True, {"c0": -1}),
        (True, {"z": []}),
    ],
    ids=str,
)
def test_an_edited_request_gets_one_line(nbfa, of_state, change):
    hello, sweep = map(json.loads, RELEASED.read_text().splitlines())
    state = max(sweep["states"], key=lambda state: len(state["z"]))
    (state if of_state else sweep).update(change)
    Path("edited").write_text(f"{json.dumps(hello)}\n{json.dumps(sweep)}\n")
    status, out, err = nbfa("replay", "edited", "--command", shlex.join([*MOCK, "dropped"]))
    assert (status, out, err.count("\n")) == (2, "", 1)
