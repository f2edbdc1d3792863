import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from nbfa_fast.kernels import arrays, lanes
from nbfa_fast.kernels.compilation import cache_folder, dependencies, kernel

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


def test_a_debugging_run_has_a_cache_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    usual = uncached(Path(arrays.__file__))
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert uncached(Path(arrays.__file__)) != usual


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("nbfa_fast.kernels.compilation.cache_folder", lambda _: tmp_path)
    return tmp_path


@numba.extending.register_jitable
def twice(x):
    return x + x


def double(values):
    lanes.store(values, 0, twice(lanes.load(values, 0)))


def test_disabling_the_jit_spares_our_kernels_and_only_them(own_cache, monkeypatch):
    numba.config.reload_config()  # or it would later undo the next line, as other tests set NUMBA_…
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    kernel(double)(values := np.ones(lanes.LANES))
    assert set(values) == {2.0} and numba.njit(double) is double


IMPORTING = """
import warnings, numba, numpy
from numba.core import event

def settings():
    config = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    listeners = {kind: list(found) for kind, found in event._registered.items() if found}
    return list(warnings.filters), numpy.geterr(), numpy.get_printoptions(), config, listeners

before = settings()
import nbfa_fast, nbfa_fast.estimators, nbfa_fast.readers, nbfa_validation.api
assert settings() == before

@numba.experimental.jitclass([("n", numba.int64)])
class Counter:
    def __init__(self, n):
        self.n = n + 1

assert Counter(3).n == 4
"""


def test_importing_us_changes_nothing_for_other_code():
    subprocess.run([sys.executable, "-c", IMPORTING], check=True)


def seven():
    return 7


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_cache_that_was_cut_short_is_made_anew(own_cache, files):
    kernel(seven)()
    next(own_cache.rglob(files)).write_bytes(b"")
    again = kernel(seven)
    cached = kernel(seven)
    assert again() == cached() == 7 and cached.stats.cache_hits and not again.stats.cache_hits


def test_a_cache_that_cannot_take_a_kernel_does_not_stop_it(own_cache):
    compiled = kernel(seven)
    (folder,) = own_cache.iterdir()
    folder.rmdir()
    folder.touch()
    assert compiled() == 7
