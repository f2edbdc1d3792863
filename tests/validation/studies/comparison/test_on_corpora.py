"""The source of the figures in docs/compare.md. NBFA_DATA names the folder of the corpora."""

import json
import math
import os
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from nbfa_fast import NewAtoms, SparseCounts
from nbfa_fast.dataset import keep_frequent
from nbfa_fast.fitting.settings import Schedule
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import HGNBP, SAMPLERS
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.bound import BoundSubject
from nbfa_validation.nbfa.subjects.builtin import builtin_subject
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated
from nbfa_validation.studies.comparison import drift
from nbfa_validation.studies.comparison.entrants import Entrant, common_priors, own_sampler
from nbfa_validation.studies.comparison.stages import Stages
from nbfa_validation.studies.comparison.terms import Contest
from nbfa_validation.studies.power.curves import SCALINGS

DATA = Path(os.environ.get("NBFA_DATA", "no such folder")).resolve()
OURS = "compound-poisson"
RATES = {
    scaling.update: scaling
    for scaling in SCALINGS
    if scaling.place == f"{HGNBP}/{OURS}/fast"
    and scaling.update in ("theta", "p", "c", "r", "gamma0", "c0")
}

pytestmark = [
    pytest.mark.long,
    pytest.mark.usefixtures("no_workers"),
    pytest.mark.skipif(not DATA.is_dir(), reason="no data: set NBFA_DATA to their folder"),
]


@dataclass(frozen=True)
class Changed(Entrant):
    edit: Edit | None = None
    repeats: int = 1
    new_atoms: int | None = None

    @contextmanager
    def running(self, settings, train, test):
        backend = mutated("fast", self.edit) if self.edit else Backend.named("fast")
        sweep = backend.sampler(HGNBP, OURS).SWEEP * self.repeats
        subject = builtin_subject(backend, HGNBP, OURS, sweep)
        hyper = settings.hyper
        if self.new_atoms:
            hyper = replace(hyper, truncation=NewAtoms(self.new_atoms))
        yield BoundSubject(settings.row, hyper, train, test, subject=subject)


def jacm():
    return read_counts(DATA / "jacm/jacm.dat").counts


def psyreview():
    return keep_frequent(read_counts(DATA / "psyreview/bagofwords_psychreview.mat"), 5).counts


def drifts_on(counts, entrants, truncation=None, seed=1):
    hyper = common_priors([], None, None, usual_eta=0.05)
    hyper = replace(hyper, truncation=truncation or hyper.truncation)
    contest = Contest.of(counts, HGNBP, hyper, Schedule(), chains=4, train_fraction=1.0, seed=seed)
    return Stages(contest, entrants, jobs=1, budget=1e9).drifts()


def differing_from_ours(changed):
    drifts = drifts_on(jacm(), [own_sampler(OURS, HGNBP), changed])
    names = [one.statistic for one in drifts.found if one.verdict == "differ"]
    print(drifts.n_starts, "starts:", names)
    return names


@pytest.mark.parametrize("update", RATES)
def test_an_error_of_two_percent_in_a_rate_differs_without_an_audit(update):
    assert differing_from_ours(Changed("wrong", edit=RATES[update].fault(0.02).edit))


def test_one_new_atom_differs():
    assert differing_from_ours(Changed("one atom", new_atoms=1))


def test_two_kinds_of_sampler_agree_under_the_papers_approximation(monkeypatch):
    monkeypatch.setattr(drift, "STAGES", (512,))
    entrants = [own_sampler(name, HGNBP) for name in (OURS, "blocked")]
    found = drifts_on(jacm(), entrants, NewAtoms(20)).found
    print(max((abs(one.value) / one.mcse, one.statistic) for one in found))
    assert {one.verdict for one in found} == {"agree"}


def test_right_samplers_of_very_different_speeds_agree(monkeypatch):
    monkeypatch.setattr(drift, "STAGES", (256,))
    entrants = [own_sampler(name, HGNBP) for name in SAMPLERS[HGNBP]]
    entrants.append(Changed("ten sweeps in one", repeats=10))
    found = drifts_on(psyreview(), entrants).found
    squares = [(one.value / one.mcse) ** 2 for one in found]
    root_mean_square = math.sqrt(sum(squares) / len(squares))
    print(len(found), "tests, rms z", root_mean_square, "largest z", math.sqrt(max(squares)))
    assert {one.verdict for one in found} == {"agree"}
    assert root_mean_square < 1.3


def some_samples(counts, n_samples, seed):
    """With the covariates that they use."""
    chosen = np.random.default_rng(seed).choice(counts.n_samples, n_samples, replace=False)
    matrix = counts.to_matrix()[:, chosen]
    return SparseCounts.from_matrix(matrix[np.flatnonzero(matrix.sum(axis=1))])


def p_values_of(found, n_starts):
    """Without the allowance for creep, which would only make them larger."""
    freedom = min(n_starts, drift._MOST_BATCHES) - 1
    return 2 * stats.t.sf([abs(one.value) / one.mcse for one in found if one.mcse], freedom)


def test_right_samplers_raise_few_false_alarms_over_many_seeds(monkeypatch):
    """Each seed has its own samples, and the pairs of samplers take turns."""
    stages = (16, 32, 64, 128)
    levels = np.array([0.1, 0.01, 0.001])
    looks = []
    look = drift.drifts

    def recorded(branches):
        looks.append(look(branches))
        return looks[-1]

    monkeypatch.setattr(drift, "STAGES", stages)
    monkeypatch.setattr(drift, "drifts", recorded)
    corpus = psyreview()
    pairs = list(combinations(SAMPLERS[HGNBP], 2))
    last_verdicts = []
    p_values = []
    for seed in range(60):
        looks.clear()
        entrants = [own_sampler(name, HGNBP) for name in pairs[seed % len(pairs)]]
        found = drifts_on(some_samples(corpus, 80, seed), entrants, seed=seed).found
        last_verdicts.append({one.verdict for one in found})
        p_values.append(np.concatenate(list(map(p_values_of, looks, stages))))

    # The p-values of one run are correlated, so a run is the unit.
    shares = np.array([(own[:, None] <= levels).mean(axis=0) for own in p_values])
    mean = shares.mean(axis=0)
    error = stats.sem(shares)
    n_inconclusive = sum("inconclusive" in own for own in last_verdicts)
    print(sum(map(len, p_values)), "p-values; shares", mean, "±", error)
    print("smallest", min(map(min, p_values)), "and", n_inconclusive, "inconclusive")
    assert not any("differ" in own for own in last_verdicts)
    assert n_inconclusive <= stats.binom.isf(1e-4, len(last_verdicts), 1e-3)
    assert (mean <= levels + 3 * error).all()


def test_a_right_sampler_from_the_papers_start_agrees_but_reaches_another_mode(nbfa):
    subject = f"{Path(__file__).with_name('whole_sweeps.py')}:Right"
    file = DATA / "psyreview/bagofwords_psychreview.mat"
    samplers = (f"--sampler={OURS}", f"--subject={subject}")
    status, out, _ = nbfa("compare", str(file), "--min-samples=5", *samplers, "--iterations=400")
    print(out)
    (pair,) = json.loads(Path("nbfa-report/compare.json").read_text("utf-8"))["pairs"]
    assert (status, pair["verdict"]) == (0, "agree")
    assert "ln G(Ω)" in pair["modes_differ_in"] and "they reach different modes" in out
