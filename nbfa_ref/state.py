"""The state of one Markov chain. Plain data."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .types import Counts, Floats, Reals, absent

__all__ = ["Probability", "State"]


@dataclass(frozen=True)
class Probability:
    """A probability p carried as ln(1 − p), since under the paper's priors p often rounds to 1."""

    log_complement: Reals

    def __post_init__(self) -> None:
        if not (np.asarray(self.log_complement) <= 0).all():
            raise ValueError(f"log_complement must be at most 0, got {self.log_complement}")

    @classmethod
    def of(cls, p: ArrayLike) -> "Probability":
        values = np.asarray(p, dtype=float)
        if not ((values >= 0) & (values < 1)).all():
            raise ValueError(f"p must lie in [0, 1), got {values}")
        return cls(np.log1p(-values))

    @property
    def value(self) -> Floats:
        return -np.expm1(np.asarray(self.log_complement))


@dataclass(frozen=True, kw_only=True)
class State:
    """V covariates, J samples, K listed factors. A part that is not carried is an empty array.

    Tokens are listed by sample and, within a sample, by covariate.
    """

    gamma0: float
    c0: float
    eta: float
    p: Probability  # (J,)
    r: Floats  # (K,)
    r_star: float = 0.0  # the weight of all unlisted atoms (collapsed samplers)
    c: Floats = field(default_factory=absent)  # (J,)
    phi: Floats = field(default_factory=absent)  # (V, K)
    theta: Floats = field(default_factory=absent)  # (K, J)
    theta_total: Floats = field(default_factory=absent)  # (J,) θ_·j, where Θ is not carried
    z: Counts = field(default_factory=absent)  # (tokens,) factors
    b: Counts = field(default_factory=absent)  # (tokens,) tables, in 0 … n_vj − 1 for each cell
    tables_vk: Counts = field(default_factory=absent)  # (V, K) ℓ_v·k
    tables_kj: Counts = field(default_factory=absent)  # (K, J) ℓ_·jk
    top_tables: Counts = field(default_factory=absent)  # (K,) the counts that G explains: ℓ̃_·k
    tables_vjk: Counts = field(default_factory=absent)  # (cells, K) ℓ_vjk at the non-zero cells
    live: Counts = field(default_factory=absent)  # (K,) the atoms that may take tables; absent: all
