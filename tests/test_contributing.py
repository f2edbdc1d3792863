"""Follows CONTRIBUTING.md, with the code that stands on that page."""

import re
import shutil
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import pytest

from nbfa_ref.declarations import BACKENDS, DCMLDA, UPDATES, Update
from nbfa_validation.engine.gate.running import run_check, select
from nbfa_validation.nbfa.checks.registry import builtin_checks
from nbfa_validation.nbfa.subjects.builtin import BUDGETS
from nbfa_validation.nbfa.subjects.fault import Fault
from nbfa_validation.nbfa.subjects.mutation import Edit, edited_copy
from nbfa_validation.studies.power.fault import try_fault

ROOT = Path(__file__).parents[1]
SAMPLER = "gnbp-dcmlda/compound-poisson"
SMALL_BUDGETS = {
    "fast": {
        "replicates": 8000,
        "crowded_replicates": 1600,
        "adaptive_replicates": 4000,
        "geweke_chains": 200,
        "data_sets": 100,
        "chains": 100,
    },
    "ref": {"replicates": 80, "crowded_replicates": 40, "adaptive_replicates": 80},
}


def blocks_of(heading):
    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [textwrap.dedent(code) for code in re.findall(r"```\w+\n(.*?) *```", section, re.S)]


@pytest.fixture
def checks_with_the_move(monkeypatch):
    """The checks of the page's sampler by id, with one text of the page's functions replaced."""
    in_the_reference, in_the_fast_path, declaration = blocks_of("Add a Metropolis move")
    functions = {"ref": in_the_reference, "fast": in_the_fast_path}
    move = eval(declaration.removeprefix("yield "), {"Update": Update})
    monkeypatch.setitem(UPDATES[DCMLDA], move.name, move)
    for backend, sizes in SMALL_BUDGETS.items():
        monkeypatch.setitem(BUDGETS, backend, replace(BUDGETS[backend], **sizes))

    def with_the_move(backend, old, new):
        assert old in functions[backend]
        function = functions[backend].replace(old, new)
        sweep = Edit("dcmlda.compound_poisson:SWEEP", "shared.sample_c0", "shared.sample_log_c0")
        edits = {
            "common.updates": lambda source: f"{source}\n\n{function}",
            "dcmlda.compound_poisson": sweep.applied_to,
        }
        return edited_copy(backend, edits)

    def checks(old="", new="", backends=BACKENDS):
        copies = [with_the_move(backend, old, new) for backend in backends]
        every = {check.id: check for check in builtin_checks(*copies)}
        return {name: every[name] for name in select(every, [f"*/{SAMPLER}"])}

    return checks


def outcome_of(check):
    return run_check(check, "quick", 0).outcome


@pytest.mark.long
def test_a_right_move_passes_every_check_of_its_sampler(checks_with_the_move):
    quick = [c for c in checks_with_the_move().values() if c.is_due("quick")]
    outcomes = {check.id: outcome_of(check) for check in quick}
    assert {name: one.detail for name, one in outcomes.items() if one.verdict != "pass"} == {}
    families = {name.split("/")[0] for name in outcomes}
    assert families >= {
        "order",
        "same-order",
        "wiring",
        "audit",
        "movement",
        "invariance",
        "geweke",
    }
    assert "log_c0" in outcomes[f"same-order/{SAMPLER}/ref-vs-fast"].detail
    assert not outcomes[f"audit/{SAMPLER}/fast"].noteworthy  # so the move's law was audited


@pytest.mark.parametrize(
    ("family", "backend", "old", "new"),
    [
        ("invariance", "fast", " + log_jacobian", ""),
        ("audit", "fast", " + log_jacobian", ""),
        ("audit", "ref", " + log_jacobian", ""),
        ("audit", "fast", "replace(state,", "replace(state, gamma0=proposed,"),
        ("movement", "fast", "< log_ratio", "> 0"),
        ("wiring", "ref", "replace(state,", "replace(state, gamma0=proposed,"),
        ("wiring", "ref", "total_mass(state)", "state.top_tables.sum()"),
        ("wiring", "ref", "    law =", "    state.r[0] *= 2\n    law ="),
    ],
)
def test_a_wrong_move_fails_and_is_named(checks_with_the_move, family, backend, old, new):
    checks = checks_with_the_move(old, new, [backend])
    outcome = outcome_of(checks[f"{family}/{SAMPLER}/{backend}"])
    assert (outcome.verdict, outcome.culprits) == ("fail", ("log_c0",)), outcome.detail


def test_a_move_whose_law_cannot_be_audited_is_no_silent_pass(checks_with_the_move):
    declared = UPDATES[DCMLDA]
    declared["log_c0"] = replace(declared["log_c0"], draws={"c0", "gamma0"})
    outcome = outcome_of(checks_with_the_move()[f"audit/{SAMPLER}/fast"])
    assert outcome.noteworthy and "log_c0: only the form" in outcome.detail


def test_the_order_of_a_move_follows_its_declaration(checks_with_the_move):
    declared = UPDATES[DCMLDA]
    declared["log_c0"] = replace(declared["log_c0"], given={"top_tables"})
    outcome = outcome_of(checks_with_the_move()[f"order/{SAMPLER}/fast"])
    assert outcome.verdict == "fail" and "log_c0 is given top_tables" in outcome.detail


def test_the_seeded_fault_is_caught_and_traced():
    (code,) = blocks_of("Add a seeded fault")
    trial = try_fault("quick", 0, eval(code, {"Fault": Fault, "Edit": Edit}))
    assert trial.caught and trial.located


@pytest.mark.long
def test_a_sampler_takes_two_files_and_a_row(tmp_path):
    module, row = blocks_of("Add a sampler")
    for package in ("nbfa_ref", "nbfa_fast"):
        shutil.copytree(ROOT / package, tmp_path / package)
        (tmp_path / package / "dcmlda/early_c0.py").write_text(module, "utf-8")
    kernels = f"__path__ = [{str(ROOT / 'nbfa_fast/kernels')!r}]"  # these are compiled already
    (tmp_path / "nbfa_fast/kernels/__init__.py").write_text(kernels, "utf-8")
    registry = tmp_path / "nbfa_ref/declarations/samplers.py"
    source = registry.read_text("utf-8").replace(")\nSAMPLERS =", f"    {row})\nSAMPLERS =")
    registry.write_text(source, "utf-8")
    data = ROOT / "docs/examples/notes.csv"
    model = "--model=gnbp-dcmlda"
    sampler = "--sampler=early-c0"
    commands = [
        ["verify", "--only=[ms]*/*/early-c0"],
        ["fit", data, model, sampler, "--iterations=4"],
        [
            "compare",
            model,
            sampler,
            f"{sampler}/ref",
            "--iterations=50",
            "--budget=1",
            "--chains=2",
        ],
        ["bench", data, "--study=peers", "--factors=3", "--rounds=1", "--burn-in=1"],
    ]
    for words in commands:  # -m puts the copies in this folder first
        command = [sys.executable, "-m", "nbfa_validation", *words]
        done = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
        assert ("3 pass" if words[0] == "verify" else "early-c0") in done.stdout, done.stderr
