"""What the scores of an audit need of their caller, and how a draw that cannot be is reported."""

from typing import Any, Protocol

import numpy as np

from nbfa_ref.types import Rng

from .ledger import Ledger

# The parameters of the laws that are scored, as a report calls them.
RATE = "the rate"
SHAPE = "the shape"
BETA_B = "the beta's b"


class Impossible(Exception):
    """An update returned what its law gives no chance. The message says what."""


def require(holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise Impossible(otherwise)


class Scoring(Protocol):
    @property
    def ledger(self) -> Ledger: ...

    @property
    def rng(self) -> Rng: ...

    @property
    def resolution(self) -> float:
        """A value below it may have been rounded, and counts only as "below"."""
