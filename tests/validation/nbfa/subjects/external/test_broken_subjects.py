import json
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from nbfa_ref.declarations import HGNBP
from nbfa_validation import verify_subject
from nbfa_validation.engine.outcome import SubjectError
from nbfa_validation.nbfa.subjects.external.declaration import Declaration
from nbfa_validation.nbfa.subjects.external.replies import read_state

MOCK = [sys.executable, str(Path(__file__).with_name("mock_subject.py"))]


def mock(*arguments):
    return shlex.join([*MOCK, *map(str, arguments)])


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.1)
    return False


def all_ended(file):
    def running(pid):
        found = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
        return found.stdout.strip()[:1] not in ("", "Z")

    return eventually(lambda: not any(map(running, file.read_text().split())))


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("exit", "exited with status 7"),
        ("signal", "killed by signal 9"),
        ("flood", "flooded its standard output"),
        ("flood-errors", "no reply within 3 s"),
        ("nan", "c0 holds NaN"),
        ("null", "r holds NaN, infinity or null"),
        ("text", "c0 is not a number"),
        ("ragged", "phi is not a number or a rectangular array"),
        ("transposed", "theta has shape (2, 4), but must be K × J = (4, 2); it is transposed"),
        ("flat", "send a matrix as a list of rows"),
        ("from-zero", "first_index is declared as 1"),
        ("beyond-k", "z holds 5, but there are 4 factors"),
        ("lost-token", "the number of tokens"),
        ("lacks", "lacks r"),
        ("ignores-sweeps", "Run exactly as many sweeps"),
    ],
)
def test_a_broken_subject_gets_the_cause_and_its_last_words(nbfa, tmp_path, mode, cause):
    status, out, err = nbfa("verify", "--command", mock(mode), "--timeout=3")
    assert status == 3 and cause in out and "the last words" in out
    assert "Traceback" not in out + err
    assert (
        json.loads((tmp_path / "nbfa-report/report.json").read_text("utf-8"))["verdict"] == "error"
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rounded"], "digits = NA"),
        (["pretty"], "no reply (one line of JSON with an 'id'): }"),
        (["wrong-id"], "has the id 1"),
        (["too-few"], "holds 19 states, but 20 were sent"),
        (["declare", '{"protocol": 2}'], "'protocol' must be 1"),
        (["declare", '{"model": "lda"}'], "'model' must be one of hgnbp-nbfa"),
        (["declare", '{"carry": "r"}'], "no field 'carry'"),
        (["declare", '{"carries": "r"}'], "r phi theta; r phi theta z"),
        (["declare", '{"constants": {"r": 1}}'], "a carried r is no constant"),
        (["declare", '{"carries": ["z", "b"], "truncation": "adaptive"}'], "a fixed r needs"),
        (["declare", '{"first_index": null}'], "needs 'first_index'"),
        (["declare", '{"truncation": "adaptive"}'], "needs 'new_atoms'"),
        (["declare", '{"constants": {"K": 2.5}}'], "a whole number"),
        (["declare", '{"constants": {"p_a": 2, "p_b": 3}, "ties": ["p_a", "p_b"]}'], "apart"),
    ],
)
def test_a_broken_protocol_is_named(nbfa, arguments, cause):
    status, out, _ = nbfa("verify", "--command", mock(*arguments), "--timeout=3")
    assert status == 3 and cause in out


@pytest.mark.parametrize(
    ("mode", "cause"),
    [("negative", "c holds -1"), ("p-is-one", "p holds 1"), ("unnormalised", "one adds up to 2")],
)
def test_a_state_outside_the_model_is_a_fault_of_the_sampler(nbfa, mode, cause):
    status, out, _ = nbfa("verify", "--command", mock(mode))
    assert status == 1 and "FAIL state/subject\n  the sampler returned" in out and cause in out
    assert nbfa(*printed_command(out, "Repeat with: "))[0] == 1


def printed_command(text, label="Send it again with: "):
    return shlex.split(text.split(label)[1].splitlines()[0])[1:]


@pytest.mark.parametrize(
    ("mode", "status", "cause"),
    [("exit", 3, "status 7"), ("rounded", 3, "digits"), ("flat", 3, "rows"), ("negative", 1, "-1")],
)
def test_the_request_is_saved_and_replays(nbfa, mode, status, cause):
    replay = printed_command(nbfa("verify", "--command", mock(mode), "--out=a folder")[1])
    again, out, _ = nbfa(*replay)
    assert again == status and cause in out
    assert nbfa("replay", replay[-1], "--command", mock("dropped"))[0] == 0


def test_the_api_and_compare_save_the_request_too(nbfa, example, tmp_path, monkeypatch, no_workers):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert nbfa(*printed_command(str(verify_subject(mock("nan")))))[0] == 3
    subject = "--subject=" + example("sampler.py", "in ORDER:\n", "in 1 / 0:\n") + ":Sampler"
    _, _, err = nbfa("compare", "--sampler=blocked", subject, "--factors=2", "--iterations=80")
    replay = printed_command(err)
    assert (
        "ZeroDivisionError" in nbfa(*replay)[1]
        and '"type":"counts"' in Path(replay[-1]).read_text()
    )
    example("sampler.py")
    assert nbfa(*replay)[0] == 0


@pytest.mark.parametrize(
    ("text", "cause"), [(" \n", "no request"), ("[1]", "line 1"), (None, "No such")]
)
def test_a_file_that_holds_no_requests_is_refused(nbfa, tmp_path, text, cause):
    if text is not None:
        (tmp_path / "file").write_text(text)
    status, _, err = nbfa("replay", "file", "--command", mock("exit"))
    assert (status, err.count("\n")) == (2, 1) and cause in err


@pytest.mark.parametrize("mode", ["banner", "dropped"])
def test_harmless_habits(mode):
    """The mock never moves, so it keeps the joint distribution."""
    assert verify_subject(mock(mode), only="invariance", effort=0.01).verdict == "pass"


@pytest.mark.parametrize(("mode", "cause"), [("hang", "no reply"), ("orphan", "with status 5")])
def test_no_process_is_left(nbfa, tmp_path, mode, cause):
    status, out, _ = nbfa("verify", "--command", mock(mode, "pids"), "--timeout=3")
    assert status == 3 and cause in out and all_ended(tmp_path / "pids")


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT])
def test_no_process_is_left_when_the_gate_is_stopped(tmp_path, sent):
    pids = tmp_path / "pids"
    command = [sys.executable, "-m", "nbfa_validation", "verify", "--command", mock("hang", pids)]

    def default_interrupt():  # a background job inherits an ignored one
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": default_interrupt}
    with subprocess.Popen(command, cwd=tmp_path, **options) as gate:
        assert eventually(lambda: pids.exists() and pids.read_text())
        gate.send_signal(sent)
        assert "Traceback" not in gate.communicate()[1]
    assert gate.returncode == 128 + sent and all_ended(pids)


def test_no_shell_reads_the_command(nbfa, tmp_path):
    status, _, _ = nbfa("verify", "--command", mock("exit") + " ; touch made $(touch made) > made")
    assert status == 3 and not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--command=./no-such-program"], "cannot run './no-such-program'"),
        (["--command=a 'b"], "No closing quotation"),
        (["--command="], "is empty"),
        (["--subject=missing.py:Sampler"], "missing.py: no such file"),
        (["--subject=no_such_module:Sampler"], "no module 'no_such_module'"),
        (["--subject=sampler.py"], "MODULE:NAME"),
        (["--subject=a:b", "--command=c"], "not allowed with"),
        (["--effort=2"], "needs --subject, --command or --model"),
    ],
)
def test_bad_usage_gets_one_line(nbfa, arguments, cause):
    status, _, err = nbfa("verify", *arguments)
    assert (status, err.count("\n")) == (2, 1) and cause in err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("for update in ORDER:\n", "for update in 1 / 0:\n", "ZeroDivisionError"),
        ("import numpy as np", "import numpy_typo", "No module named 'numpy_typo'"),
        ("class Sampler", "class Other", "has no attribute 'Sampler'"),
        ("def sweep", "def step", "has no sweep"),
    ],
)
def test_a_python_subject_shows_its_own_traceback_alone(nbfa, example, old, new, cause):
    status, out, _ = nbfa("verify", "--subject", example("sampler.py", old, new) + ":Sampler")
    assert status == 3 and cause in out and "external" not in out


def test_tables_that_do_not_add_up():
    sent = {"counts": np.array([[3], [1]]), "K": 1, "gamma0": 1, "c0": 1, "eta": 1, "p": [0.5]}
    declared = Declaration(model=HGNBP)
    sound = read_state({"tables_vk": [2, 1], "tables_kj": 3}, sent, ["tables"], declared)
    assert sound.tables_vk.tolist() == [[2], [1]]
    for by_covariate, total in [([2, 1], 2), ([4, 1], 5), ([2, 0], 2)]:
        with pytest.raises(SubjectError, match="not add up"):
            read_state({"tables_vk": by_covariate, "tables_kj": total}, sent, ["tables"], declared)
