import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast.hgnbp import updates
from nbfa_ref import LiveAtoms, NewAtoms
from nbfa_ref.declarations import HGNBP
from nbfa_validation.nbfa.subjects.external.declaration import Declaration
from nbfa_validation.studies.comparison import branches, drift
from nbfa_validation.studies.comparison.agreement import Estimate, differences
from nbfa_validation.studies.comparison.entrants import Entrant, common_truncation, own_sampler
from nbfa_validation.studies.comparison.fits import Fits
from nbfa_validation.studies.comparison.traces import Trace

pytestmark = pytest.mark.usefixtures("no_workers", "short_comparisons")


def stored():
    return json.loads(Path("nbfa-report/compare.json").read_text("utf-8"))


def verdict_on(name="x", **draws):
    (found,) = differences({who: {name: Estimate.of(name, x)} for who, x in draws.items()})
    return found.verdict


@pytest.fixture
def corpus(nbfa):
    """Too large for chains to mix, and with names that no report may hold."""
    rng = np.random.default_rng(0)
    topics = rng.dirichlet(np.full(120, 0.05), 6)
    means = 150 * rng.dirichlet(np.full(6, 0.2), 80) @ topics
    counts = rng.negative_binomial(means + 1e-9, 0.5)
    rows = [f"s{j}," + ",".join(map(str, row)) for j, row in enumerate(counts)]
    Path("counts.csv").write_text("\n".join(["," + ",".join(f"g{v}" for v in range(120)), *rows]))
    shutil.copy(Path(__file__).with_name("whole_sweeps.py"), ".")
    return counts


def against(nbfa, subject, *more):
    words = ("--sampler=compound-poisson", f"--subject=whole_sweeps.py:{subject}", "--chains=2")
    status, out, err = nbfa("compare", "counts.csv", *words, "--iterations=80", *more)
    assert status in (0, 1), err
    return status, out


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
        assert verdict_on("K⁺", a=a, b=b) == "agree"


def test_a_correct_subject_agrees_with_ours(nbfa, example):
    subject = example("sampler.py") + ":Sampler"
    status, out, _ = nbfa(
        "compare", "--sampler=collapsed", "--subject", subject, "--factors=2", "--iterations=2000"
    )
    assert (status, stored()["verdict"]) == (0, "agree"), out
    ours, theirs = stored()["subjects"]
    assert (ours["name"], theirs["name"]) == ("collapsed/fast", "Python example")
    assert ours["perplexity"] == pytest.approx(theirs["perplexity"], rel=0.03)
    assert theirs["ess_per_second"] > 0 and theirs["summaries"]["tables"]["mcse"] > 0
    assert set(theirs["audit"].values()) == {"pass"} and "theta" in theirs["audit"]
    assert "Trace of K⁺" in Path("nbfa-report/compare.html").read_text("utf-8")


def test_the_audit_names_the_update_of_a_wrong_subject(nbfa, example):
    example("sampler.py", 'hyper["c0_rate"] + s["r"].sum()', 'hyper["c0_rate"] + 3 * s["r"].sum()')
    arguments = ("--sampler=compound-poisson", "--subject=sampler:Sampler", "--factors=2")
    status, out, _ = nbfa("compare", *arguments, "--iterations=80")
    assert (status, stored()["verdict"]) == (1, "differ")
    assert "The update c0 of Python example fails its audit" in out
    assert "The residual of c0 is" in out


def test_chains_need_not_mix_to_agree(nbfa):
    nbfa("simulate", "--model=gnbp-pfa", "--covariates=20", "--samples=5")
    arguments = ("--model=gnbp-pfa", "--sampler=collapsed", "--sampler=blocked/ref", "--eta=infer")
    status, out, _ = nbfa("compare", "nbfa-simulation/counts.dat", *arguments, "--iterations=80")
    assert (status, stored()["verdict"]) == (0, "agree")
    assert "have not mixed" in out and "K*" not in out


def test_the_samplers_of_dcmlda_agree_on_a_whole_file(nbfa, corpus):
    samplers = ("--model=gnbp-dcmlda", "--sampler=compound-poisson", "--sampler=fully-collapsed")
    status, out, _ = nbfa("compare", "counts.csv", *samplers, "--iterations=80", "--chains=2")
    assert status == 0, out


def test_a_whole_file_gets_a_verdict_and_what_each_user_would_get(nbfa, corpus):
    status, out = against(nbfa, "Right", "--start=warm", "--perplexity=1", "--chains=3")
    report = stored()
    assert (status, report["part"]) == (0, None), out
    assert f"all {corpus.sum():,} tokens" in out and "K* = 20" in out
    assert "Right was not audited: it declares no single updates" in out
    ours, theirs = report["subjects"]
    assert abs(ours["perplexity"] - theirs["perplexity"]) < ours["perplexity_error"]
    assert ours["seconds_to_target"] is None and "not reached" in out
    (pair,) = report["pairs"]
    assert 5 <= pair["shared_factors"] <= min(ours["stable_factors"], theirs["stable_factors"])
    assert pair["modes_differ_in"] == [] and "different modes" not in out
    for file in Path("nbfa-report").iterdir():
        assert not re.search(r"\b[sg]\d+\b", file.read_text("utf-8"))


def differing():
    return [one["statistic"] for one in stored()["drifts"] if one["verdict"] == "differ"]


def test_an_error_of_two_percent_in_a_rate_differs(nbfa, corpus):
    status, out = against(nbfa, "WrongRateOfTheta")
    assert (status, stored()["verdict"]) == (1, "differ") and "residual of θ" in differing()
    assert "they target different laws" in out and "different modes" not in out


@pytest.mark.parametrize(
    "subject", ["OneNewAtom", pytest.param("OneNewAtomUndeclared", marks=pytest.mark.long)]
)
def test_one_new_atom_differs(nbfa, corpus, monkeypatch, subject):
    monkeypatch.setattr(drift, "STAGES", (64, 128))
    status, _ = against(nbfa, subject)
    assert status == 1 and "residual of the unused atoms" in differing()


def test_a_wrong_scan_is_pulled_back(nbfa, corpus, monkeypatch):
    """No residual is of the tables."""
    right = updates.redraw_seats

    def opens_too_many(state, data, weights, rule, rng):
        return right(state, data, 1.2 * weights, rule, rng)

    monkeypatch.setattr(updates, "redraw_seats", opens_too_many)
    samplers = ("--sampler=compound-poisson", "--sampler=collapsed", "--chains=2")
    _, out, _ = nbfa("compare", "counts.csv", *samplers, "--iterations=80")
    assert "tables" in differing() and "drifts apart by" in out


def test_other_starts_reach_other_modes_under_one_law():
    def chains(level):
        summaries = [{"K⁺": level + i + np.arange(8.0) % 2} for i in range(4)]
        return [Trace(one, (), [], [], 80, 1.0, 1.0) for one in summaries]

    fits = Fits(None, {"a": chains(100), "b": chains(101), "c": chains(200)})
    assert (fits.modes_differ_in("a", "b"), fits.modes_differ_in("a", "c")) == ([], ["K⁺"])


@pytest.mark.long
def test_a_right_sampler_that_moves_faster_does_not_differ(nbfa, corpus, monkeypatch):
    # The sources are then still on their way, and the faster sampler gets further.
    monkeypatch.setattr(branches, "SOURCE_BURN_IN", 20)
    status, out = against(nbfa, "FiveSweepsInOne")
    assert status == 0, out


def test_the_budget_shortens_the_fits_and_says_so(nbfa, corpus):
    samplers = ("--sampler=compound-poisson", "--sampler=blocked", "--chains=2")
    status, out, _ = nbfa("compare", "counts.csv", *samplers, "--budget=0.001", "--burn-in=900")
    assert status == 0 and "The budget cut the fits of blocked/fast to 80 sweeps" in out
    assert "The budget ended the test of the laws" in out
    assert all(one["seconds_to_target"] > 0 and one["r_hat"] for one in stored()["subjects"])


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


def test_a_constant_k_cannot_be_warmed_up(nbfa, example):
    example("sampler.py", "    truncation = ", '    constants = {"K": 2}\n    truncation = ')
    status, _, err = nbfa(
        "compare", "--sampler=blocked", "--subject=sampler:Sampler", "--start=warm"
    )
    assert status == 2 and "K is constant" in err


def test_a_subject_that_crashes_is_named(nbfa, example):
    example("sampler.py", "for update in ORDER:\n", "for update in 1 / 0:\n")
    arguments = ("--sampler=blocked", "--subject=sampler:Sampler", "--factors=2", "--iterations=80")
    status, _, err = nbfa("compare", *arguments)
    assert status == 3 and "Python example: the subject reports: ZeroDivisionError" in err


def test_a_missing_extra_gives_the_install_command(nbfa, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    status, _, err = nbfa("compare", "--sampler=blocked", "--sampler=collapsed")
    assert status == 2 and 'pip install ".[arviz]"' in err


@pytest.mark.parametrize(
    ("theirs", "truncation", "warns"),
    [
        (None, LiveAtoms(), False),
        ("exact", LiveAtoms(), False),
        (30, NewAtoms(30), True),
        ("any", NewAtoms(100), True),
        (7, LiveAtoms(), True),
    ],
)
def test_ours_are_exact_unless_a_subject_approximates_as_the_paper_does(theirs, truncation, warns):
    entrants = {own_sampler(name, HGNBP): None for name in ("blocked", "collapsed")}
    if theirs:
        entrants[Entrant("theirs")] = Declaration(carries=frozenset(["phi"]), new_atoms=theirs)
    found, notes = common_truncation(HGNBP, entrants)
    assert (found, bool(notes)) == (truncation, warns)
