import json
import xml.etree.ElementTree as ElementTree

import pytest

from nbfa_validation.power.catalogue import CONTROLS, FAULTS
from nbfa_validation.power.curves import SCALINGS
from nbfa_validation.power.fault import Trial
from nbfa_validation.power.mutation import Edit, mutated
from nbfa_validation.power.studies import study

SAMPLE = [
    "gnbp-dcmlda/compound-poisson/fast/base-tables",
    "gnbp-dcmlda/compound-poisson/fast/gamma0-after-r",
    "hgnbp-nbfa/collapsed/fast/last-c-frozen",
    "gnbp-pfa/collapsed/fast/own-count-kept",
    "distribution/ref/stirling-recurrence",
    "conditional/ref/predictive-loses-v",
]


def test_every_fault_still_applies_to_the_source():
    assert len({fault.id for fault in FAULTS}) == len(FAULTS) >= 40
    for fault in (*FAULTS, *CONTROLS):
        assert fault.checks(), fault.id
    for scaling in SCALINGS:
        assert scaling.parts(0.01), scaling.id


def test_an_edit_that_finds_nothing_is_an_error():
    with pytest.raises(LookupError, match="no longer holds"):
        mutated("fast", [Edit("standard.py", "text that is not there", "")])


def test_a_sample_of_faults_is_caught_and_traced(nbfa, tmp_path):
    status, out, _ = nbfa("power", *(f"--only={name}" for name in [*SAMPLE, "*/c0-twice"]))
    stored = json.loads((tmp_path / "nbfa-report/power.json").read_text("utf-8"))
    found = {fault["id"]: (fault["caught"], fault["located"]) for fault in stored["faults"]}
    assert found == dict.fromkeys(SAMPLE, (True, True))
    assert [control["caught"] for control in stored["controls"]] == [False]
    assert status == 0 and "catches 6 of 6" in out


def test_a_missed_fault_is_reported():
    findings = study("faults", "full", 0, None).summarise([Trial(FAULTS[0], (), 0.0)])
    assert not findings.met and findings.notes == [f"Missed: {FAULTS[0].id}"]


def test_a_power_curve(nbfa, tmp_path):
    status, _, _ = nbfa("power", "--study=curves", "--only=gnbp-pfa/*/p", "--repeats=0")
    (curve,) = json.loads((tmp_path / "nbfa-report/curves.json").read_text("utf-8"))["curves"]
    assert status == 0 and 0 < curve["epsilon"]["full"] < curve["epsilon"]["quick"] < 0.02
    assert ElementTree.parse(tmp_path / "nbfa-report/curves.svg").findall(".//{*}polyline")


def test_the_false_alarm_study(nbfa, tmp_path):
    nbfa("power", "--study=false-alarms", "--only=theorem-1/*/fast", "--repeats=20")
    stored = json.loads((tmp_path / "nbfa-report/false-alarms.json").read_text("utf-8"))
    (family,) = stored["families"]
    assert family["checks"] == 200 and 5 < family["checks_below"][0] < 40
