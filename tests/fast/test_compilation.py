import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nbfa_fast.kernels import arrays
from nbfa_fast.kernels.compilation import cache_folder, dependencies

ROOT = Path(__file__).parents[2]
uncached = cache_folder.__wrapped__


@pytest.mark.parametrize(
    "statement",
    ["from .callee import f", "from . import callee", "def f():\n    from ..inner.callee import f"],
)
def test_a_change_in_any_file_that_a_kernel_reaches_gives_a_new_cache(
    tmp_path, monkeypatch, statement
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "inner").mkdir()
    (caller := tmp_path / "inner/caller.py").write_text(statement)
    (tmp_path / "inner/callee.py").write_text("from ..constants import LIMIT")
    (tmp_path / "constants.py").write_text("LIMIT = 1")
    before = uncached(caller)
    (tmp_path / "inner/other.py").write_text("LIMIT = 3")
    assert uncached(caller) == before
    (tmp_path / "constants.py").write_text("LIMIT = 2")
    assert uncached(caller) != before


def test_the_key_covers_the_reference_and_the_options_of_the_compiler():
    names = {path.relative_to(ROOT).as_posix() for path in dependencies(Path(arrays.__file__))}
    assert {"nbfa_ref/types.py", "nbfa_fast/kernels/compilation.py"} <= names


def test_a_kernel_follows_a_constant_of_the_reference(tmp_path):
    for package in ("nbfa_ref", "nbfa_fast"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    (tmp_path / "nbfa_fast/kernels/reads.py").write_text(
        "from nbfa_ref.types import TAIL_REMAINDER\nfrom .compilation import kernel\n"
        "@kernel\ndef remainder():\n    return TAIL_REMAINDER\n"
    )
    code = "from nbfa_fast.kernels.reads import remainder; print(remainder())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def printed():
        words = [sys.executable, "-B", "-c", code]
        return float(subprocess.check_output(words, cwd=tmp_path, env=environment))

    assert printed() == 1e-10 and list((tmp_path / "cache").rglob("*.nbc"))
    constants = tmp_path / "nbfa_ref/types.py"
    constants.write_text(constants.read_text("utf-8").replace("1e-10", "0.25"), "utf-8")
    assert printed() == 0.25


def test_no_cache_where_none_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert uncached(Path(arrays.__file__)) is None
