"""A checkpoint and a model hold fits that pass each limit of a narrow index or count."""

from dataclasses import asdict

import numpy as np
import pytest

from nbfa_fast.fitting.checkpoint import load_checkpoint, save_checkpoint
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.model_file import EstimatorState, load_model, save_model
from nbfa_ref.declarations import REGISTRY
from nbfa_validation.nbfa.checks.fitting.pooling import large_fit
from nbfa_validation.nbfa.subjects.backend import Backend


def progress_of(fit):
    chains = [(vars(chain.state), chain.rates, chain.sweeps) for chain in fit.chains]
    return chains, fit.traces, fit.perplexity()


# The reference's state is stored as the fast path's is, and test_runs.py resumes all its samplers.
CASES = [("fast", row) for row in REGISTRY] + [("ref", row) for row in REGISTRY[:3]]


@pytest.mark.parametrize(("name", "row"), CASES, ids=lambda value: getattr(value, "module", value))
def test_a_resumed_fit_and_a_reloaded_model_are_the_same(name, row, tmp_path):
    backend = Backend.named(name)
    fit, data = large_fit(backend, row)
    for _ in range(fit.settings.kept[0] + 1):  # so that the checkpoint holds some rates
        fit.chains = [fit.advanced_chain(number, 0.0) for number in range(len(fit.chains))]
    save_checkpoint(tmp_path / "checkpoint.npz", fit, data)
    resumed, _ = load_checkpoint(tmp_path / "checkpoint.npz", data, fit.settings, backend.bound)
    fit.run(threads=1)
    resumed.run(threads=2)
    np.testing.assert_equal(progress_of(resumed), progress_of(fit))

    model = Fitted.of(resumed, 3 * np.arange(data.n_covariates) + 2)
    state = EstimatorState(transform_iter=7, named=False)
    save_model(tmp_path / "model.npz", model, state)
    loaded, loaded_state = load_model(tmp_path / "model.npz")
    assert loaded_state == state and list(loaded.traces) == list(model.traces)
    np.testing.assert_equal(asdict(loaded), asdict(model))
