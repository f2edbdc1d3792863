import json
import xml.etree.ElementTree as ElementTree

import pytest

from nbfa_fast.outputs.svg import svg
from nbfa_fast.release import this_release
from nbfa_ref.declarations import SAMPLERS
from nbfa_validation.engine.sequential import Run
from nbfa_validation.nbfa.faults.catalogue import CONTROLS, FAULTS
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.fault import Fault
from nbfa_validation.nbfa.subjects.mutation import BrokenEdit, Edit, mutated
from nbfa_validation.studies.power.curves import SCALINGS, Curve
from nbfa_validation.studies.power.false_alarms import by_family, gate_audits, tally_of
from nbfa_validation.studies.power.fault import Trial, checks_of, try_fault
from nbfa_validation.studies.power.studies import study

SAMPLE = [
    "gnbp-dcmlda/compound-poisson/fast/base-tables",
    "gnbp-dcmlda/compound-poisson/fast/gamma0-after-r",
    "hgnbp-nbfa/collapsed/fast/last-c-frozen",
    "gnbp-pfa/collapsed/fast/own-count-kept",
    "distribution/ref/stirling-recurrence",
    "conditional/ref/predictive-loses-v",
    "hgnbp-nbfa/compound-poisson/fast/k-star-taken-for-a-fixed-k",
    "hgnbp-nbfa/focused/fast/covariates-in-16-bits",
    "hgnbp-nbfa/compound-poisson/ref/exposure-from-the-mean-of-c",
]


def test_every_fault_still_applies_to_the_source():
    assert len({fault.id for fault in FAULTS}) == len(FAULTS) >= 40
    for fault in (*FAULTS, *CONTROLS):
        assert checks_of(fault), fault.id
    for scaling in SCALINGS:
        assert scaling.probes(0.01), scaling.id


@pytest.mark.parametrize(
    ("target", "old", "new", "cause"),
    [
        ("standard:Gamma.draw", "text that is not there", "", "0 times"),
        ("hgnbp.updates:sample_c", "hyper.c.", "hyper.c0.", "2 times"),
        ("hgnbp.updates:sample_c", "hyper.c.sha", "", "0 times"),  # whole words only
        ("hgnbp.updates:sample_c", "Appendix C.1", "", "0 times"),  # a docstring is no code
        ("hgnbp.updates:sample_c", "hyper.p.a", "", "0 times"),  # it stands in another function
        ("hgnbp.updates:renamed", "hyper", "", "is not defined"),
        ("hgnbp.renamed:sample_c", "hyper", "", "no module"),
        ("counts:offsets", "np.int64", "np.int16", "no module"),
        ("hgnbp.updates:sample_c", "hyper.c.shape", "renamed", "renamed: no such name"),
    ],
)
def test_an_edit_that_does_not_apply_exactly_once_is_an_error(target, old, new, cause):
    with pytest.raises(BrokenEdit, match=cause):
        mutated("fast", Edit(target, old, new))


def test_an_edit_survives_other_line_breaks():
    source = "def f(a, b):\n    return (\n        a\n        + b\n    )\n"
    assert "a - b" in Edit("m:f", "a + b", "a - b").applied_to(source)


@pytest.mark.parametrize(
    ("target", "old", "new", "cause"),
    [
        ("hgnbp.updates:sample_c", "hyper.c.shape", "1.0", "where no check of it runs"),
        ("hgnbp.blocked:PRINTED_SWEEP", "own.sample_p,", "", "where no check of it runs"),
        ("common.truncations:rule_of", "TypeError", "ValueError", "where no check"),
        ("distributions:NB.log_pmf", "self.r *", "self.renamed *", "no longer valid code"),
    ],
)
def test_a_fault_that_never_runs_or_is_no_code_is_an_error(target, old, new, cause):
    with pytest.raises(BrokenEdit, match=cause):
        try_fault("quick", 0, Fault("distribution/fast", "x", "", (), Edit(target, old, new)))


def test_the_tripwire_goes_off_in_a_kernel_only_where_it_runs(rng):
    edit = Edit("kernels.draws:_tables_of_run", "tables = 0", "", tripwire=True)
    crt = mutated("fast", edit).package.distributions.CRT
    assert crt(5, 1e-9).draw(rng=rng) == 1
    with pytest.raises(LookupError):
        crt(1000, 1.0).draw(rng=rng)


@pytest.mark.parametrize(
    "sample", [SAMPLE[1::2], pytest.param(SAMPLE[::2], marks=pytest.mark.long)], ids=["odd", "even"]
)
def test_a_sample_of_faults_is_caught_and_traced(nbfa, tmp_path, no_workers, sample):
    status, out, _ = nbfa("power", *(f"--only={name}" for name in [*sample, "*/c0-twice"]))
    stored = json.loads((tmp_path / "nbfa-report/power.json").read_text("utf-8"))
    found = {fault["id"]: (fault["caught"], fault["located"]) for fault in stored["faults"]}
    assert found == dict.fromkeys(sample, (True, True))
    assert [control["caught"] for control in stored["controls"]] == [False]
    assert status == 0 and f"catches {len(sample)} of {len(sample)}" in out
    assert stored["environment"]["commit"] == stored["commit"] == this_release().commit
    page = (tmp_path / "nbfa-report/power.html").read_text("utf-8")
    assert str(this_release()) in out and str(this_release()) in page


def test_a_missed_fault_is_reported(tmp_path):
    findings = study("faults", "full", 0, None, tmp_path).summarise([Trial(FAULTS[0], (), 0.0)])
    assert not findings.met and findings.notes == [f"Missed: {FAULTS[0].id}"]


def test_a_power_curve(nbfa, tmp_path, no_workers):
    status, _, _ = nbfa("power", "--study=curves", "--only=gnbp-pfa/*/p", "--repeats=0")
    (curve,) = json.loads((tmp_path / "nbfa-report/curves.json").read_text("utf-8"))["curves"]
    assert status == 0 and 0 < curve["epsilon"]["full"] < curve["epsilon"]["quick"] < 0.02
    assert ElementTree.parse(tmp_path / "nbfa-report/curves.svg").findall(".//{*}polyline")


def test_the_false_alarm_study(nbfa, tmp_path, no_workers):
    nbfa("power", "--study=false-alarms", "--only=theorem-1/*/fast", "--repeats=20")
    stored = json.loads((tmp_path / "nbfa-report/false-alarms.json").read_text("utf-8"))
    (family,) = stored["families"]
    assert family["checks"] == 200 and 5 < family["checks_below"][0] < 40


def test_the_false_alarm_study_sees_an_audit_fail(tmp_path):
    row = SAMPLERS["gnbp-pfa"]["blocked"]
    runs = [Run("quick", 0)]
    faulty = mutated("ref", Edit("common.updates:sample_phi", "state.eta", "2 * state.eta"))
    summarise = study("false-alarms", "quick", 0, None, tmp_path).summarise
    right, wrong = (
        summarise([tally_of("audit/ref", gate_audits(backend, row, runs))])
        for backend in (Backend.named("ref"), faulty)
    )
    assert right.met and not wrong.met
    assert wrong.stored["families"][0]["statistics_below"][-1] >= 1


def test_the_errors_of_the_shares_allow_for_correlation():
    alike = tally_of("x", [(1.0, [0.05 if run < 10 else 0.5] * 50) for run in range(100)])
    (family,) = by_family([alike])
    assert family["statistics"] == 5000
    assert family["statistics_errors"][0] == pytest.approx((0.1 * 0.9 / 100) ** 0.5)


def test_real_runs_are_set_against_the_curve(tmp_path):
    curve = Curve(SCALINGS[0], "x", slope=1000.0, threshold=4.0, caught={0.5: 3, 0.9: 9}, runs=10)
    findings = study("curves", "full", 0, None, tmp_path).summarise([curve])
    assert "9 of 10 runs (95% interval 55% to 100%)" in findings.headline
    half, most = findings.plots[0].dots["full"]
    assert half == pytest.approx((0.4 / 3, 0.3)) and most[1] == 0.9
    assert len(ElementTree.fromstring(svg(*findings.plots)).findall(".//{*}circle")) == 2
