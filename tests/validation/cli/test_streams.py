"""Closed or full standard streams, and escape codes on their way to a terminal."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from nbfa_validation.cli.streams import GuardedStream

FIT = ("fit", "counts.csv", "--iterations=8", "--factors=2", "--out=out")
HOSTILE = ["\x1b[2J", "\x1b]0;title\x07", "a\x9b31m", "a\x08b", "\u202eb"]


@pytest.fixture(autouse=True)
def counts(nbfa):
    names = [f"name {code}" for code in HOSTILE]
    pd.DataFrame(3, [f"sample {code}" for code in HOSTILE], names).to_csv("counts.csv")


def process(*words, **options):
    return subprocess.run([sys.executable, "-m", "nbfa_validation", *words], **options)


def test_a_fit_is_stored_though_no_one_reads_what_it_says():
    reader, writer = os.pipe()
    os.close(reader)
    status = process(*FIT, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert status == 141 and Path("out/fit.json").exists()


def test_what_a_closed_standard_error_loses_does_not_go_to_the_output():
    ended = process(*FIT, "--json", stdout=subprocess.PIPE, preexec_fn=lambda: os.close(2))
    assert ended.returncode == 0 and ended.stdout.count(b"\n") == 1


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [FIT, ("--help",)])
def test_a_full_output_is_an_error_of_one_line(words):
    with open("/dev/full", "w") as full:
        ended = process(*words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 2 and "Traceback" not in ended.stderr
    assert ended.stderr.endswith("cannot write the standard output: No space left on device\n")
    assert Path("out/fit.json").exists() == (words == FIT)


def test_no_command_passes_an_escape_code_on(nbfa):
    for words in (FIT, ("transform", "out", "counts.csv"), ("fit", f"{HOSTILE[0]}.csv")):
        said = "".join(nbfa(*words)[1:])
        assert "[2J" in said and said.replace("\n", "").isprintable()


def test_progress_still_rewrites_its_line_on_a_terminal():
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    GuardedStream(terminal).write("\r\033[Ksweep 1 \r\033[K")
    assert terminal.getvalue() == "\r\033[Ksweep 1 \\u000d\\u001b[K"
