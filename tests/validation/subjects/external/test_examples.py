"""Each shipped example passes, and fails with one line changed."""

import json
import shutil
from pathlib import Path

import pytest

needs_octave = pytest.mark.skipif(
    not shutil.which("octave-cli"), reason="GNU Octave is not installed (Debian: octave)"
)


def checks():
    stored = json.loads(Path("nbfa-report/report.json").read_text("utf-8"))
    return {check["id"].removesuffix("/subject"): check for check in stored["checks"]}


def test_the_python_example_passes(nbfa, example):
    status, out, _ = nbfa("verify", "--subject", example("sampler.py") + ":Sampler", "--effort=0.3")
    assert status == 0 and "PASS for Python example" in out
    assert [check["verdict"] for check in checks().values()] == ["pass"] * 8


def test_the_python_example_fails_and_the_update_is_named(nbfa, example):
    example("sampler.py", 's["top_tables"] + s["gamma0"] / s["K"]', 's["top_tables"] + s["gamma0"]')
    status, out, _ = nbfa(
        "verify", "--subject=sampler:Sampler", "--only=invariance", "--effort=0.3"
    )
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["culprits"] == ["r"]
    assert "Repeat with: nbfa verify --subject sampler:Sampler --effort 0.3 --level quick" in out


def test_algorithm_1_as_printed_fails(nbfa, example):
    example("sampler.py", "c0, top_tables, gamma0, r,", "top_tables, gamma0, c0, r,")
    status, _, _ = nbfa("verify", "--subject=sampler:Sampler", "--only=invariance", "--effort=0.3")
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["culprits"] == ["order"]


@needs_octave
def test_the_octave_example_passes(nbfa, example):
    command = f"octave-cli --quiet --norc {example('sampler.m')}"
    status, out, _ = nbfa("verify", "--command", command, "--effort=0.3")
    assert status == 0 and "always uses K* = 20" in out
    assert [check["verdict"] for check in checks().values()] == ["pass"] * 6


@needs_octave
def test_the_octave_example_fails(nbfa, example):
    example("sampler.m", "s.c + log1p(odds)", "s.c - log(s.p)")
    command = "octave-cli --quiet --norc sampler.m"
    status, _, _ = nbfa("verify", "--command", command, "--only=invariance", "--effort=0.3")
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["verdict"] == "fail"
