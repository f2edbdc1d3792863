import json
import os
import shlex
from itertools import combinations

import pytest

from nbfa_ref.declarations import REGISTRY
from nbfa_validation.cli import verify
from nbfa_validation.engine.check import Check
from nbfa_validation.engine.gate import plan as verification
from nbfa_validation.engine.gate.plan import plan
from nbfa_validation.engine.gate.running import run_checks
from nbfa_validation.engine.gate.verdict import GateReport, overall_verdict
from nbfa_validation.nbfa.checks.registry import builtin_checks
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated

GEWEKE = "geweke/hgnbp-nbfa/collapsed/fast"


def report(folder):
    stored = json.loads((folder / "report.json").read_text("utf-8"))
    assert all(check.pop("seconds") >= 0 for check in stored["checks"])
    return stored


def test_a_check_gives_the_same_result_for_any_jobs_and_only(nbfa, tmp_path):
    assert nbfa("verify", "--only", GEWEKE, "--jobs=1", "--seed=5", "--out=alone")[0] == 0
    assert nbfa("verify", "--only=theorem-1", "--only", GEWEKE, "--jobs=2", "--seed=5")[0] == 0
    assert nbfa("verify", "--only", GEWEKE, "--seed=6", "--out=other")[0] == 0
    alone, together, other = (report(tmp_path / name) for name in ("alone", "nbfa-report", "other"))
    assert alone["checks"] == together["checks"][-1:] != other["checks"]
    assert (together["schema_version"], together["verdict"], together["seed"]) == (1, "pass", 5)
    assert set(together) >= {"level", "command", "subject", "notes", "environment"}
    assert set(alone["checks"][0]) >= {
        "n",
        "detail",
        "statistic",
        "effect",
        "detectable",
        "culprits",
    }
    exact, sampled = together["checks"][:2]
    assert (exact["id"], exact["p_value"]) == ("theorem-1/exact/ref", None)
    assert sampled["id"] == "theorem-1/chi-squared/ref" and 0 < sampled["p_value"] <= 1


def test_a_failure_says_what_is_wrong_and_how_to_repeat_it(nbfa, tmp_path, monkeypatch):
    faulty = mutated("fast", Edit("common.updates:sample_c0", "hyper.c0.shape +", ""))
    monkeypatch.setattr(verify, "builtin_checks", lambda: builtin_checks(faulty))
    monkeypatch.setattr(verification, "run_checks", lambda *given: run_checks(*given[:4], None))
    status, out, _ = nbfa("verify", "--only=invariance/gnbp-pfa/b*/fast", "--seed=3")
    (check,) = report(tmp_path / "nbfa-report")["checks"]
    assert (status, check["verdict"], check["culprits"]) == (1, "fail", ["c0"])
    assert f"FAIL {check['id']}\n  {check['statistic']} is off by {check['effect']:+.3g} sd" in out
    repeat = shlex.split(out.split("Repeat with: ")[1].splitlines()[0])
    assert nbfa(*repeat[1:])[0] == 1 and report(tmp_path / "nbfa-report")["checks"] == [check]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--only=theorem-1", "--only=theorem-9"], "'theorem-9' matches nothing"),
        (["--jobs=0"], "a positive integer"),
        (["--seed=-1"], "0 or more"),
        (["--level=slow"], "invalid choice"),
        (["--out", os.devnull], "cannot write to"),
    ],
)
def test_bad_usage_gets_one_line(nbfa, arguments, cause):
    status, out, err = nbfa("verify", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


@pytest.mark.parametrize("others", [[], ["--only=claim/related-models"]])
def test_a_selected_check_that_cannot_run_is_inconclusive(nbfa, tmp_path, no_workers, others):
    status, out, _ = nbfa("verify", "--only=erratum/stale-theta", *others)
    assert status == 1 and "--level full" in out and "INCONCLUSIVE at level quick" in out
    folder = tmp_path / "nbfa-report"
    assert report(folder)["verdict"] == "inconclusive"
    assert "<failure" in (folder / "junit.xml").read_text("utf-8")
    assert "verify: inconclusive" in (folder / "summary.md").read_text("utf-8")
    assert "verify: inconclusive" in (folder / "report.html").read_text("utf-8")


def test_a_pattern_that_only_narrows_the_run_may_skip_some_checks(nbfa, monkeypatch, no_workers):
    kept = ("claim/related-models/ref", "calibration/gnbp-pfa/blocked/ref")
    checks = [check for check in builtin_checks() if check.id in kept]
    monkeypatch.setattr(verify, "builtin_checks", lambda: checks)
    assert nbfa("verify", "--only=*/ref")[0] == 0
    assert nbfa("verify", "--only=*/blocked", "--only=claim")[0] == 1


def test_list_runs_nothing(nbfa, tmp_path):
    status, out, _ = nbfa("verify", "--list")
    assert status == 0 and GEWEKE in out.splitlines() and not any(tmp_path.iterdir())


def test_a_check_that_raises_is_an_error():
    (result,) = run_checks(list, [Check("broken", lambda run: 1 / 0)], "quick", 0, None)
    assert overall_verdict([result]) == "error" and "ZeroDivisionError" in result.outcome.detail


def test_the_quick_level_runs_a_long_chain_of_the_reference_on_request(nbfa):
    name = "geweke/gnbp-dcmlda/compound-poisson/ref"
    assert nbfa("verify", f"--only={name}")[0] == 0


@pytest.mark.parametrize(("only", "more"), [([], 2), (["--only=erratum"], 1)])
def test_a_check_of_another_level_is_counted_and_not_listed(
    nbfa, tmp_path, monkeypatch, no_workers, only, more
):
    kept = (
        "erratum/variance-ratio/ref",
        "erratum/stale-theta/collapsed/fast",
        "geweke/gnbp-dcmlda/compound-poisson/ref",
    )
    checks = [check for check in builtin_checks() if check.id in kept]
    monkeypatch.setattr(verify, "builtin_checks", lambda: checks)
    status, out, _ = nbfa("verify", *only)
    assert status == 0
    assert f"At --level full, the run has {more} more" in out
    assert [check["id"] for check in report(tmp_path / "nbfa-report")["checks"]] == [kept[0]]


def test_the_report_bounds_the_false_alarms_of_the_checks_that_ran(nbfa, tmp_path, no_workers):
    bounds = []
    for only in ("theorem-1/chi-squared/ref", "theorem-1"):
        _, out, _ = nbfa("verify", "--only", only)
        bounds.append(report(tmp_path / "nbfa-report")["false_alarms"])
        stated = int(out.split("at most once in ")[1].split()[0].replace(",", ""))
        assert 0.9 < stated * bounds[-1] <= 1
    assert bounds[1] == pytest.approx(2 * bounds[0])


def test_the_quick_level_sets_each_compiled_sampler_against_all_others_of_its_model():
    due = {check.id for check in plan(builtin_checks, GateReport([], "quick", 0)).due}
    for a, b in combinations(REGISTRY, 2):
        if a.model == b.model:
            assert f"cross/{a.model}/{a.name}-vs-{b.name}/fast" in due
