"""The gate audits each sampler on right code. Here the audit meets faults, and its users."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast import SparseCounts
from nbfa_fast.estimators import PFA
from nbfa_ref.declarations import REGISTRY, SAMPLERS, UPDATES, update_name
from nbfa_validation.nbfa.audit import auditing
from nbfa_validation.nbfa.audit.auditor import Auditor
from nbfa_validation.nbfa.audit.own import audit_fit
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated
from nbfa_validation.nbfa.updates.laws import LAWS

NOTES = Path(__file__).parents[4] / "docs/examples/notes.csv"
COUNTS = np.random.default_rng(0).negative_binomial(0.2, 0.3, (150, 100))


pytestmark = pytest.mark.usefixtures("few_repeats")


def test_every_gibbs_update_has_a_law():
    fast = Backend.named("fast")
    gibbs_updates = set()
    for row in REGISTRY:
        names = map(update_name, fast.sampler(row.model, row.name).SWEEP)
        gibbs_updates |= {name for name in names if not UPDATES[row.model][name].metropolis}
    assert gibbs_updates == set(LAWS)


@pytest.mark.parametrize(
    ("sampler", "culprit", "target", "old", "new"),
    [
        ("focused", "theta", "hgnbp.updates:sample_theta", "1 /", "1.02 /"),
        (
            "focused",
            "leading_factors",
            "hgnbp.focused:sample_leading_factors",
            "=rate,",
            "=1.1*rate,",
        ),
        ("blocked", "z", "hgnbp.updates:sample_z", "state.theta", "2 * state.theta"),
        (
            "blocked",
            "z",
            "hgnbp.updates:sample_z",
            "redraw_z(state, data, state.theta, rng)",
            "state",
        ),
        ("collapsed", "seats", "hgnbp.updates:sample_seats", "1.0 /", "1.3 /"),
        ("collapsed", "c0", "common.updates:sample_c0", "total_mass(", "1.03 * total_mass("),
    ],
)
def test_a_fault_is_blamed_on_its_update_alone(rng, sampler, culprit, target, old, new):
    row = SAMPLERS["hgnbp-nbfa"][sampler]
    data = SparseCounts.from_matrix(COUNTS)
    faulty = mutated("fast", Edit(target, old, new))
    found = audit_fit(faulty.fit(row, data, iterations=12, initial_factors=12), rng, 4.0)
    assert {name: x.culprits for name, x in found.items() if x.verdict != "pass"} == {
        culprit: (culprit,)
    }


def test_a_chain_that_runs_away_is_held(rng, monkeypatch):
    """Left to run, this one reaches 2,500 factors, and on a large matrix it fills the memory."""
    old = "r_star=Gamma(state.gamma0, rate)"
    new = "r_star=Gamma(state.gamma0, 1 / rate)"
    sizes = []
    audit = Auditor.audit
    monkeypatch.setattr(
        Auditor, "audit", lambda self, *given: sizes.append(len(given[1].r)) or audit(self, *given)
    )
    faulty = mutated("fast", Edit("common.truncations:TruncationRule.redraw_weights", old, new))
    row = SAMPLERS["gnbp-dcmlda"]["collapsed"]
    data = SparseCounts.from_matrix(COUNTS)
    found = audit_fit(faulty.fit(row, data, iterations=30, initial_factors=3), rng)
    assert [name for name, x in found.items() if x.verdict != "pass"] == ["r_and_r_star"]
    assert len(sizes) == 30 * len(found) and max(sizes) < 50


@pytest.mark.parametrize(
    ("sampler", "counts", "options"),
    [
        ("focused", [[3, 1], [0, 2]], {"new_atoms": 2}),
        ("focused", [[1]], {"factors": 1}),
        ("focused", [[10**9, 0], [0, 0]], {"factors": 4, "eta": "infer"}),
        ("collapsed", [[1]], {}),
    ],
)
def test_degenerate_data_pass(rng, sampler, counts, options):
    row = SAMPLERS["hgnbp-nbfa"][sampler]
    data = SparseCounts.from_matrix(counts)
    found = audit_fit(Backend.named("fast").fit(row, data, iterations=12, **options), rng)
    assert {name: x.detail for name, x in found.items() if x.verdict != "pass"} == {}


def test_the_command_says_what_a_pass_would_have_shown(nbfa, tmp_path):
    options = ["--model=gnbp-dcmlda", "--factors=4", "--eta=0.005", "--iterations=2", "--seed=4"]
    status, out, _ = nbfa("audit", NOTES, *options, "--out=a")
    stored = json.loads((tmp_path / "a/report.json").read_text("utf-8"))
    checks = {check["id"].rpartition("/")[2]: check for check in stored["checks"]}
    assert (status, stored["verdict"]) == (0, "pass") and "would have shown" in out
    assert all(checks[name]["n"] and checks[name]["detectable"] for name in ("tables", "r", "phi"))
    assert {"report.html", "junit.xml", "summary.md"} <= {
        x.name for x in (tmp_path / "a").iterdir()
    }
    shutil.copy(NOTES, tmp_path)  # the report names the data, and not their folder
    assert nbfa(*shlex.split(stored["command"])[1:])[:2] == (0, out)


def test_a_sampler_that_raises_is_an_error(nbfa, monkeypatch):
    monkeypatch.setattr(auditing, "audit_fit", lambda *_, **__: 1 / 0)
    status, out, _ = nbfa("audit", NOTES)
    assert status == 3 and "ZeroDivisionError" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--factors=3", "--new-atoms=2"], "give one"),
        (["--model=gnbp-pfa", "--sampler=focused"], "has no focused sampler"),
        (["--command=true", "--threads=2"], "not for a subject"),
        (["--timeout=3"], "--subject or --command"),
    ],
)
def test_bad_usage_gets_one_line(nbfa, arguments, cause):
    status, out, err = nbfa("audit", NOTES, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_an_estimator_audits_its_own_sampler_and_stays_unfitted():
    estimator = PFA(3, sampler="blocked", random_state=1)
    report = estimator.audit(COUNTS[:20], n_iter=2)
    assert report.verdict == "pass" and not hasattr(estimator, "n_features_in_")
    assert "audit/gnbp-pfa/blocked/fast/assignments" in [check["id"] for check in report.checks]
    with pytest.raises(ValueError, match="no counts"):
        estimator.audit(0 * COUNTS)


@pytest.mark.parametrize("model", ["gnbp-dcmlda", "hgnbp-nbfa"])
def test_one_sweep_that_lists_no_table_can_be_audited(rng, model):
    # Every sample holds every factor, so no atom can turn small.
    data = SparseCounts.from_matrix(np.full((30, 60), 20))
    row = SAMPLERS[model]["compound-poisson"]
    fit = Backend.named("fast").fit(row, data, iterations=1, burn_in=0, initial_factors=2)
    assert {outcome.verdict for outcome in audit_fit(fit, rng).values()} == {"pass"}
