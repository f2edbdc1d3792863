"""The source of the figures in docs/compare.md. NBFA_DATA names the folder of the corpora."""

import math
import os
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from nbfa_fast import NewAtoms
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


def drifts_on(data, entrants, truncation=None):
    counts = data.counts
    hyper = common_priors([], None, None, usual_eta=0.05)
    hyper = replace(hyper, truncation=truncation or hyper.truncation)
    contest = Contest.of(counts, HGNBP, hyper, Schedule(), chains=4, train_fraction=1.0, seed=1)
    return Stages(contest, entrants, jobs=1, budget=1e9).drifts()


def differing_from_ours(changed):
    drifts = drifts_on(read_counts(DATA / "jacm/jacm.dat"), [own_sampler(OURS, HGNBP), changed])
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
    found = drifts_on(read_counts(DATA / "jacm/jacm.dat"), entrants, NewAtoms(20)).found
    print(max((abs(one.value) / one.mcse, one.statistic) for one in found))
    assert {one.verdict for one in found} == {"agree"}


def test_right_samplers_of_very_different_speeds_agree(monkeypatch):
    monkeypatch.setattr(drift, "STAGES", (256,))
    data = keep_frequent(read_counts(DATA / "psyreview/bagofwords_psychreview.mat"), 5)
    entrants = [own_sampler(name, HGNBP) for name in SAMPLERS[HGNBP]]
    entrants.append(Changed("ten sweeps in one", repeats=10))
    found = drifts_on(data, entrants).found
    squares = [(one.value / one.mcse) ** 2 for one in found]
    root_mean_square = math.sqrt(sum(squares) / len(squares))
    print(len(found), "tests, rms z", root_mean_square, "largest z", math.sqrt(max(squares)))
    assert {one.verdict for one in found} == {"agree"}
    assert root_mean_square < 1.3
