"""The numba mirror of `nbfa_ref`: the same names, on sparse counts, with its own arithmetic."""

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
