"""The numba mirror of `nbfa_ref`: the same names, on sparse counts, with its own arithmetic."""

import warnings
from importlib import import_module

import numpy  # noqa: F401

with warnings.catch_warnings():  # SciPy would add a filter of its own to the caller's
    import_module("scipy.sparse")

from nbfa_ref.hyperparameters import (
    BetaPrior,
    ExactTail,
    FixedK,
    GammaPrior,
    Hyperparameters,
    LiveAtoms,
    NewAtoms,
)
from nbfa_ref.state import Probability
from nbfa_ref.version import __version__ as __version__

from . import dcmlda, distributions, heldout, hgnbp, pfa
from .counts import SparseCounts
from .state import State

__all__ = [
    "BetaPrior",
    "ExactTail",
    "FixedK",
    "GammaPrior",
    "Hyperparameters",
    "LiveAtoms",
    "NewAtoms",
    "Probability",
    "SparseCounts",
    "State",
    "dcmlda",
    "distributions",
    "heldout",
    "hgnbp",
    "pfa",
]
