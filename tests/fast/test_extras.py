"""An optional library that is missing, broken or too old costs one line."""

import sys

import numpy as np
import pytest

from nbfa_fast import extras
from nbfa_fast.extras import MissingExtra, import_extra
from nbfa_fast.inference_data import inference_data
from nbfa_validation.engine.check import exact_check
from nbfa_validation.engine.gate.running import run_check


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a module in front of any real one of its name."""

    def install(name, source, version="999.0"):
        (tmp_path / f"{name}.py").write_text(source)
        (tmp_path / f"{name}-{version}.dist-info").mkdir()
        about = f"Name: {name}\nVersion: {version}\n"
        (tmp_path / f"{name}-{version}.dist-info/METADATA").write_text(about)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(sys.modules, name, None)  # so that the entry is restored either way
        del sys.modules[name]

    monkeypatch.setattr(extras, "_too_old", extras._too_old.__wrapped__)
    return install


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import os; os.core", "AttributeError: module 'os' has no attribute 'core'"),
        ("import its_helper", "ModuleNotFoundError: No module named 'its_helper'"),
        ("raise ValueError('dtype size\\nchanged')", "ValueError: dtype size changed"),
        ("raise ImportError('Read our guide') from OSError('no DLL')", "OSError: no DLL"),
        ("raise SystemExit('no GPU')", "SystemExit: no GPU"),
        ("raise FileNotFoundError('no font')", "FileNotFoundError: no font"),
    ],
)
def test_a_broken_extra_gives_its_true_cause(nbfa, install, source, cause):
    install("arviz", source)
    status, _, err = nbfa("compare", "--sampler=blocked", "--sampler=collapsed")
    assert status == 2 and err.count("\n") == 1
    assert f"is installed and fails on import ({cause})" in err
    assert 'pip install ".[arviz]" -U arviz' in err


def test_an_import_that_loses_a_race_for_a_file_is_tried_again(install):
    once = "if not os.path.exists(stamp): os.mkdir(stamp); os.replace(stamp + '.tmp', stamp)"
    install("arviz", f"import os; stamp = __file__ + '.stamp'\n{once}\nloaded = True")
    assert import_extra("arviz", "arviz").loaded


@pytest.mark.parametrize("source", ["", "1 / 0"])
def test_one_below_its_floor_is_named_so(install, source):
    install("arviz", source, "0.9.1")
    with pytest.raises(MissingExtra, match=r"needs arviz 0\.\d\d or later, but 0\.9\.1 is inst"):
        import_extra("arviz", "arviz")


def test_the_gate_skips_a_check_whose_extra_is_broken(install):
    install("sklearn", "1 / 0")
    outcome = run_check(exact_check("x", lambda: import_extra("sklearn", "x")), "quick", 0).outcome
    assert outcome.verdict == "skipped" and "ZeroDivisionError" in outcome.detail


def test_a_numba_that_does_not_load_costs_one_line_too(nbfa, install):
    install("numba", "raise ValueError('Number of threads\\nmust be > 0')")
    status, _, err = nbfa("simulate")
    assert status == 2 and err.count("\n") == 1 and "Number of threads must be" in err


@pytest.mark.parametrize("burn_in", [0, 3])
def test_arviz_gets_the_draws_and_any_warm_up(rng, burn_in):
    dropped, kept = np.split(rng.normal(size=(2, 10)), [burn_in], axis=1)
    traces = inference_data({"c0": kept}, {"c0": dropped} if burn_in else None)
    assert traces.posterior["c0"].dims == ("chain", "draw")
    np.testing.assert_array_equal(traces.posterior["c0"], kept)
    assert hasattr(traces, "warmup_posterior") == bool(burn_in)
