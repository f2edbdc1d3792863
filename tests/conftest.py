import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from nbfa_ref.declarations import BACKENDS
from nbfa_validation.cli import main
from nbfa_validation.nbfa.subjects.backend import Backend

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val):
    # Archives hold the time of their writing, and parallel workers must agree on every test's id.
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture
def rng():
    return np.random.default_rng(20160426)


@pytest.fixture
def short_warm_up(request, monkeypatch):
    """For tests of the plumbing, whose fits are a few sweeps long."""
    if not request.node.get_closest_marker("whole_warm_up"):
        monkeypatch.setattr("nbfa_fast.fitting.settings._WARM_UP_SWEEPS", 2)
        monkeypatch.setattr("nbfa_fast.fitting.settings._MERGING_SWEEPS", 0)
        monkeypatch.setattr("nbfa_fast.fitting.settings._SWEEPS_PER_TURN", 1)
        monkeypatch.setattr("nbfa_fast.fitting.warm_up._COMPARED_SWEEPS", 1)


@pytest.fixture(scope="session", params=BACKENDS)
def backend(request):
    return Backend.named(request.param)


@pytest.fixture
def nbfa(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
