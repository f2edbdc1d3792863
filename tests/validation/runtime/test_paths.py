import shlex
import sys

import pytest

from nbfa_validation.runtime.paths import without_folders

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the examples are POSIX paths")


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    for name in ("my work/data sets", "o'brien/secret study", "alice"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "my work/run").touch(0o755)
    (tmp_path / "link").symlink_to(tmp_path / "my work")
    monkeypatch.chdir(tmp_path / "my work")
    monkeypatch.setenv("HOME", str(tmp_path / "alice"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("TOP/my work/data sets/a.csv", "data sets/a.csv"),
        ("TOP/link/a.csv", "a.csv"),
        ("TOP/my work/run --fast", "./run --fast"),
        ("TOP/my work/-a.csv", "./-a.csv"),
        ("TOP/my work/../o'brien/a.csv", "a.csv"),
        ("matlab -sd 'TOP/my work' -batch x", "matlab -sd '.' -batch x"),
        ('File "TOP/o\'brien/secret study/s.py", line 3', 'File "s.py", line 3'),
        ("--vocabulary=TOP/alice/v.txt and TOP/none/w.txt", "--vocabulary=v.txt and w.txt"),
        ("TOP/alice/s.py:Sampler", "s.py:Sampler"),
        ("no file in TOP/alice.", "no file in ~."),
        ("in TOP/o'brien/secret study/ there", "in secret study/ there"),
        ("~/private/a.csv ../o'brien/secret study/b.csv", "a.csv b.csv"),
        ("/other/machine/a.R:12, file:///other/b.R, cc -I/other/c", "a.R:12, file://b.R, cc -Ic"),
        ("PATH=/other/bin:/more/sbin", "PATH=bin:sbin"),
    ],
)
def test_a_path_loses_the_machines_folders(tmp_path, text, expected):
    assert without_folders(text.replace("TOP", str(tmp_path))) == expected


def test_a_quoted_command_stays_one(tmp_path):
    command = shlex.join(["Rscript", f"{tmp_path}/o'brien/secret study/it's.R"])
    assert shlex.split(without_folders(command)) == ["Rscript", "it's.R"]


@pytest.mark.parametrize(
    "text",
    [
        "geweke/hgnbp-nbfa/collapsed/fast appendix-b/exact/ref",
        "--only '*/gnbp-pfa/blocked' --only '[ms]*/*/early-c0'",
        "γ0/K, a / b, (a + b)/c/d, 1 /K, ESS/s",
        "https://example.org/a/b </b></p>",
        "docs/examples/sampler.py ./run",
    ],
)
def test_other_slashes_stay(text):
    assert without_folders(text) == text
