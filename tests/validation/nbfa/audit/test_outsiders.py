import json
import shlex
import sys
from pathlib import Path

import pytest

NOTES = Path(__file__).parents[4] / "docs/examples/notes.csv"
SMALL = ("--factors=4", "--iterations=2")
# The example behind plain JSON lines, as a program in any language would be.
PROGRAM = """
import json, sys
from nbfa_validation.nbfa.subjects.external.lines import to_line
from nbfa_validation.nbfa.subjects.external.python_subject import PythonSubject
from sampler import Sampler
subject = PythonSubject(Sampler, "text")
for line in sys.stdin:
    sys.stdout.buffer.write(to_line(subject.ask(json.loads(line))))
    sys.stdout.flush()
"""


pytestmark = pytest.mark.usefixtures("few_repeats")


def culprits(tmp_path):
    stored = json.loads((tmp_path / "nbfa-report/report.json").read_text("utf-8"))
    return [name for check in stored["checks"] for name in check["culprits"]]


def test_a_program_passes(nbfa, example, tmp_path):
    example("sampler.py")
    (tmp_path / "program.py").write_text(PROGRAM)
    command = shlex.join([sys.executable, "program.py"])
    status, out, _ = nbfa("audit", NOTES, "--command", command, *SMALL)
    assert status == 0 and "9 pass" in out and "p_a = 0.01" in out


@pytest.mark.parametrize(
    ("old", "new", "culprit"),
    [
        ('1 / (s["c"] - np', '1.1 / (s["c"] - np', "theta"),
        ('rng.dirichlet(s["eta"] + column)', 'rng.gamma(s["eta"] + column)', "phi"),
    ],
)
def test_a_fault_is_named(nbfa, example, tmp_path, old, new, culprit):
    subject = example("sampler.py", old, new) + ":Sampler"
    assert nbfa("audit", NOTES, "--subject", subject, *SMALL)[0] == 1
    assert culprits(tmp_path) == [culprit]


def test_a_subject_without_updates_is_told_what_to_do(nbfa, example):
    subject = example("sampler.py", "updates: ClassVar", "_updates: ClassVar") + ":Sampler"
    status, _, err = nbfa("audit", NOTES, "--subject", subject)
    assert status == 2 and "declares no 'updates'" in err and "nbfa verify" in err


def test_a_subject_that_crashes_names_the_update(nbfa, example):
    subject = example("sampler.py", 's["c0"] = rng', 's["c0"] = wrong') + ":Sampler"
    status, out, _ = nbfa("audit", NOTES, "--subject", subject, *SMALL)
    assert status == 3 and "update of c0" in out
