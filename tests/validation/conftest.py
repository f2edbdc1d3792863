from pathlib import Path

import pytest

from nbfa_validation.cli import power
from nbfa_validation.engine.gate import running
from nbfa_validation.nbfa.audit import auditor, own
from nbfa_validation.runtime.workers import run_tasks
from nbfa_validation.studies.comparison import branches, drift, stages

EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.fixture
def example(tmp_path):
    """Copies an example subject into the test's folder, with one text replaced."""

    def copy(name, old="", new=""):
        text = (EXAMPLES / name).read_text("utf-8")
        assert not old or text.count(old) == 1
        (tmp_path / name).write_text(text.replace(old, new), "utf-8")
        return name

    return copy


@pytest.fixture
def few_repeats(monkeypatch):
    """An audit then repeats its updates an eightieth as often."""
    monkeypatch.setattr(auditor, "_REPEATS_WORK", 1e6)
    monkeypatch.setattr(auditor, "_MADE_UP_WORK", 1e6)
    monkeypatch.setattr(auditor, "_MADE_UP_ROUNDS", 4)


@pytest.fixture
def short_comparisons(monkeypatch, few_repeats):
    """A comparison then has few starts, from sources with a short burn-in, and short audits."""
    monkeypatch.setattr(drift, "STAGES", (16, 32))
    monkeypatch.setattr(branches, "SOURCE_BURN_IN", 200)
    monkeypatch.setattr(own, "SWEEPS", 4)


@pytest.fixture
def no_workers(monkeypatch):
    """Commands then run their tasks in this process, which saves seconds of start-up."""
    for module in (running, stages, power):
        monkeypatch.setattr(
            module, "run_tasks", lambda work, tasks, *_: run_tasks(work, tasks, None)
        )
