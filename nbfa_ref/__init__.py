"""A literal NumPy reading of arXiv:1604.07464. Slow on purpose. Matrices are V × J."""

from . import distributions, heldout, hgnbp, processes
from .hyperparameters import BetaPrior, ExactTail, FixedK, GammaPrior, Hyperparameters, NewAtoms
from .state import Probability, State

__all__ = [
    "BetaPrior",
    "ExactTail",
    "FixedK",
    "GammaPrior",
    "Hyperparameters",
    "NewAtoms",
    "Probability",
    "State",
    "distributions",
    "heldout",
    "hgnbp",
    "processes",
]
