import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from nbfa_ref import LiveAtoms, NewAtoms
from nbfa_ref.declarations import HGNBP
from nbfa_validation.cli import compare
from nbfa_validation.nbfa.subjects.external.declaration import Declaration
from nbfa_validation.studies.comparison.agreement import Estimate, differences, overall
from nbfa_validation.studies.comparison.entrants import Entrant, common_truncation, own_sampler

pytestmark = pytest.mark.usefixtures("no_workers")


def stored():
    return json.loads(Path("nbfa-report/compare.json").read_text("utf-8"))


def verdict_on(**draws):
    return overall(differences({name: {"x": Estimate.of("x", x)} for name, x in draws.items()}))


def test_chains_that_have_not_mixed_neither_agree_nor_differ(rng):
    a, b = rng.normal(size=(2, 4, 1000))
    apart = np.array([[-1], [1], [0], [0]])
    assert (verdict_on(a=a, b=b), verdict_on(a=a, b=b + 0.3)) == ("agree", "differ")
    for unmixed in (b + apart, b + apart + 50, b.cumsum(axis=1), b[:, :20], 0 * b):
        assert verdict_on(a=a, b=unmixed) == "inconclusive"


def test_a_count_that_rests_at_one_value_is_no_difference():
    still = np.full((4, 1000), 3.0)
    short = still.copy()
    long = still.copy()
    short[0, 5] = 2
    long[:, 50::100] = 2
    for a, b in [(still, still), (short, long)]:
        estimates = {name: {"K⁺": Estimate.of("K⁺", x)} for name, x in [("a", a), ("b", b)]}
        assert overall(differences(estimates)) == "agree"


def test_a_correct_subject_agrees_with_ours(nbfa, example):
    subject = example("sampler.py") + ":Sampler"
    status, out, _ = nbfa(
        "compare", "--sampler=collapsed", "--subject", subject, "--factors=2", "--iterations=4000"
    )
    assert (status, stored()["verdict"]) == (0, "agree"), out
    ours, theirs = stored()["subjects"]
    assert (ours["name"], theirs["name"]) == ("collapsed/fast", "Python example")
    assert ours["perplexity"] == pytest.approx(theirs["perplexity"], rel=0.03)
    assert theirs["ess_per_second"] > 0 and theirs["summaries"]["tables"]["mcse"] > 0
    assert "Trace of K⁺" in Path("nbfa-report/compare.html").read_text("utf-8")


@pytest.mark.long
def test_a_wrong_subject_differs(nbfa, example):
    example("sampler.py", 'hyper["c0_rate"] + s["r"].sum()', 'hyper["c0_rate"] + 3 * s["r"].sum()')
    arguments = ("--sampler=compound-poisson", "--subject=sampler:Sampler", "--factors=2")
    status, out, _ = nbfa("compare", *arguments, "--iterations=4000")
    assert (status, stored()["verdict"]) == (1, "differ") and "ln c0 differs" in out


def test_short_chains_on_a_file_are_inconclusive(nbfa):
    nbfa("simulate", "--model=gnbp-pfa", "--covariates=20", "--samples=5")
    arguments = ("--model=gnbp-pfa", "--sampler=collapsed", "--sampler=blocked/ref", "--eta=infer")
    status, out, _ = nbfa("compare", "nbfa-simulation/counts.dat", *arguments, "--iterations=60")
    assert (status, stored()["verdict"]) == (1, "inconclusive")
    assert "raise --iterations" in out and "K*" not in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--sampler=blocked"], "two or more"),
        (["--sampler=blocked", "--sampler=fully-collapsed"], "has no sampler 'fully-collapsed'"),
        (["--sampler=blocked", "--sampler=collapsed", "--chains=1"], "2 chains or more"),
        (["--sampler=blocked", "--subject=sampler:Sampler"], "give its size with --factors"),
        (["--sampler=blocked", "--subject=sampler:Sampler", "--model=gnbp-pfa"], "one posterior"),
        (["--sampler=blocked", "--subject=sampler:Sampler", "--eta=infer"], "η: --eta: inferred"),
    ],
)
def test_bad_usage_gets_one_line(nbfa, example, arguments, cause):
    example("sampler.py")
    status, _, err = nbfa("compare", *arguments)
    assert (status, err.count("\n")) == (2, 1) and cause in err


def test_a_subject_that_crashes_is_named(nbfa, example):
    example("sampler.py", "for update in ORDER:\n", "for update in 1 / 0:\n")
    arguments = ("--sampler=blocked", "--subject=sampler:Sampler", "--factors=2", "--iterations=60")
    status, _, err = nbfa("compare", *arguments)
    assert status == 3 and "Python example: the subject reports: ZeroDivisionError" in err


def test_a_missing_extra_gives_the_install_command(nbfa, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    status, _, err = nbfa("compare", "--sampler=blocked", "--sampler=collapsed")
    assert status == 2 and 'pip install ".[arviz]"' in err


def test_a_large_file_is_judged_on_a_named_part_by_chains_that_go_on(nbfa, monkeypatch, rng):
    monkeypatch.setattr(compare, "_FIRST_LENGTH", 100)
    rows = [f"s{j}," + ",".join(map(str, rng.poisson(9, 14))) for j in range(20)]
    Path("counts.csv").write_text("\n".join(["," + ",".join(f"g{v}" for v in range(14)), *rows]))
    samplers = ("--model=gnbp-pfa", "--sampler=collapsed", "--sampler=blocked", "--factors=2")
    _, out, err = nbfa("compare", "counts.csv", *samplers, "--chains=2", "--thin=2")
    assert "read 20 samples" in err and "error" not in err, err
    part = stored()["part"]
    command = stored()["command"]
    assert (len(part["samples"]), len(part["covariates"])) == (
        6,
        10,
    ) and "--iterations" not in command
    assert all(f"s{j}" in err.split("The part has")[1] for j in part["samples"])
    assert "drawn at random" in out
    for file in Path("nbfa-report").iterdir():
        assert not re.search(r"\b[sg]\d+\b", file.read_text("utf-8"))
    assert [one["sweeps"] for one in stored()["subjects"]] == [800, 800]
    nbfa("compare", "counts.csv", *samplers, "--chains=2", "--iterations=60")
    assert stored()["part"] is None and stored()["subjects"][0]["sweeps"] == 57


@pytest.mark.parametrize(
    ("theirs", "truncation", "warns"),
    [(None, LiveAtoms(), False), ("exact", LiveAtoms(), False), (7, NewAtoms(7), True)],
)
def test_ours_are_exact_unless_a_subject_is_not(theirs, truncation, warns):
    entrants = {own_sampler(name, HGNBP): None for name in ("blocked", "collapsed")}
    if theirs:
        entrants[Entrant("theirs")] = Declaration(carries=frozenset(["phi"]), new_atoms=theirs)
    found, notes = common_truncation(HGNBP, entrants)
    assert (found, bool(notes)) == (truncation, warns)
