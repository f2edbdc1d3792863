"""A literal NumPy reading of arXiv:1604.07464. Slow on purpose. Matrices are V × J."""

import warnings
from importlib import import_module

import numpy  # noqa: F401

with warnings.catch_warnings():  # SciPy would add a filter of its own to the caller's
    import_module("scipy.special")

from . import dcmlda, distributions, heldout, hgnbp, pfa, processes
from .hyperparameters import (
    BetaPrior,
    ExactTail,
    FixedK,
    GammaPrior,
    Hyperparameters,
    LiveAtoms,
    NewAtoms,
)
from .state import Probability, State
from .version import __version__ as __version__

__all__ = [
    "BetaPrior",
    "ExactTail",
    "FixedK",
    "GammaPrior",
    "Hyperparameters",
    "LiveAtoms",
    "NewAtoms",
    "Probability",
    "State",
    "dcmlda",
    "distributions",
    "heldout",
    "hgnbp",
    "pfa",
    "processes",
]
