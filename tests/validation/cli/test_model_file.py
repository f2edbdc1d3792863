"""`nbfa verify --model`: a user's own model, from the shell."""

import json
import re
import shlex
from pathlib import Path

import pytest

SOURCE = (Path(__file__).parents[3] / "docs/examples/models/pumps.py").read_text("utf-8")
BETA = "1 / (2 + state"
VERIFY = ("verify", "--model", "model.py:joint", "--effort=0.1")


def write(old="", new="", more=""):
    assert not old or SOURCE.count(old) == 1
    Path("model.py").write_text(SOURCE.replace(old, new) + more, "utf-8")


def stored():
    return json.loads(Path("nbfa-report/report.json").read_text("utf-8"))


def printed_command(text, start):
    return shlex.split(re.search(rf"nbfa ({start} .*)", text)[1])


def test_a_right_model_passes_under_the_users_name(nbfa):
    write()
    status, out, _ = nbfa(*VERIFY, "--name", "<pumps>")
    assert status == 0 and "PASS for <pumps>" in out and stored()["subject"] == "<pumps>"
    assert "&lt;pumps&gt;" in Path("nbfa-report/report.html").read_text("utf-8")


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize("flags", [VERIFY, ("verify", "--model=model.py:audit", "--only=*/beta")])
def test_a_failure_names_the_update_and_its_command_repeats_it(nbfa, flags):
    write(BETA, "1.2 / (2 + state")
    status, out, _ = nbfa(*flags)
    [failure] = [check for check in stored()["checks"] if check["verdict"] == "fail"]
    assert (status, failure["culprits"]) == (1, ["beta"])
    assert nbfa(*printed_command(out, "verify"))[0] == 1
    assert stored()["checks"][0]["detail"] == failure["detail"]


@pytest.mark.usefixtures("no_workers")
def test_a_generator_runs_from_a_file(nbfa):
    given = "{'draw': lambda rng, size: rng.random(size) ** 1.1, 'cdf': lambda x: x.clip(0, 1)}"
    write(more=f"uniform = {given}")
    status, out, _ = nbfa("verify", "--model=model.py:uniform", "--effort=0.1")
    assert status == 1 and "FAIL for uniform" in out


@pytest.mark.usefixtures("no_workers")
def test_a_crash_is_saved_and_replays_until_it_is_mended(nbfa):
    write(BETA, "1 / (two + state")
    status, out, _ = nbfa(*VERIFY)
    assert status == 3 and "the update beta raised NameError" in out
    replay = printed_command(out, "replay")
    assert nbfa(*replay)[0] == 3
    assert nbfa("replay", "--subject=model.py:joint", replay[-1])[0] == 2
    write()
    assert nbfa(*replay)[0] == 0
    assert nbfa(*VERIFY, "--only=movement")[0] == 0 and not list(Path().rglob("request-*"))


@pytest.mark.parametrize("statement", ["import os; os._exit(1)", "import time; time.sleep(600)"])
def test_a_model_that_dies_or_hangs_gets_status_3(nbfa, statement):
    write('    return {"beta": rng', f'    {statement}\n    return {{"beta": rng')
    assert nbfa(*VERIFY, "--only=movement", "--timeout=0.5")[0] == 3
    assert stored()["verdict"] == "error"


def test_a_file_that_cannot_be_imported_gets_status_3(nbfa):
    write(more="import no_such_module")
    status, out, _ = nbfa(*VERIFY)
    assert status == 3 and "no_such_module" in out


@pytest.mark.parametrize(
    ("flags", "more", "cause"),
    [
        (["--model=absent.py:joint"], "", "no such file"),
        (["--model=model.py"], "", "FILE.py:NAME"),
        (["--model=model.py:draw"], "", "must define draw as a dict"),
        (["--model=model.py:joint"], "joint['sweep'] = 1", "unexpected keyword argument 'sweep'"),
        (["--model=model.py:joint"], "joint['seed'] = 1", "give --seed"),
        (["--model=model.py:audit"], "del audit['support']['beta']", "support lacks 'beta'"),
        (["--model=model.py:audit", "--effort=2"], "", "takes --budget"),
        (["--model=model.py:joint", "--budget=0"], "", "--budget"),
        (["--budget=10"], "", "--budget needs --subject"),
    ],
)
def test_bad_usage_gets_one_line(nbfa, flags, more, cause):
    write(more=more)
    status, out, err = nbfa("verify", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
