"""A released name stays. Add to these lists; never take from them."""

from importlib import import_module

import pytest

from nbfa_validation.models import BACKENDS, SAMPLERS, Backend

SHARED = "BetaPrior ExactTail FixedK GammaPrior Hyperparameters NewAtoms Probability State"
SHARED += " dcmlda distributions heldout hgnbp pfa"
LAWS = "CRP CRT NB DirCat DirMult Logarithmic PoissonLogarithmic SumLog"
RELEASED = {
    "nbfa_ref": f"{SHARED} processes",
    "nbfa_fast": f"{SHARED} SparseCounts",
    "nbfa_fast.dataset": "Dataset",
    "nbfa_fast.estimators": "DCMLDA NBFA PFA load",
    "nbfa_fast.readers": "read_counts",
    "nbfa_validation": "Report assert_verified verify_model verify_subject",
    **{f"nbfa_{backend}.distributions": LAWS for backend in BACKENDS},
    **{f"nbfa_{backend}.heldout": "perplexity split" for backend in BACKENDS},
    **{
        Backend.named(backend).sampler(model, sampler).__name__: "SWEEP initial_state step"
        for backend in BACKENDS
        for model in SAMPLERS
        for sampler in SAMPLERS[model]
    },
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_are_still_public(name):
    module = import_module(name)
    assert set(RELEASED[name].split()) <= set(module.__all__)
    assert all(hasattr(module, public) for public in module.__all__)
