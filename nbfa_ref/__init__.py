"""A literal NumPy reading of arXiv:1604.07464. Slow on purpose. Matrices are V × J."""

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
