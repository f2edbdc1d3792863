"""How far the chains and their draws agree on each factor, and whether the fit has settled."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Floats

from .intervals import share_interval
from .storage import Arrays, flags, floats, require

_FEWEST_DRAWS = 4


@dataclass(frozen=True)
class Stability:
    """Of K factors that were matched across the D draws of each chain."""

    stable: NDArray[np.bool_]  # (K,) whether another seed would most likely find it too
    doubtful: NDArray[np.bool_]  # (K,) whether it is large enough to matter, and chains differ
    support: Floats  # (K,) the share of all the draws that hold it
    shares: Floats  # (chains, D, K) of each draw's tables
    loading_sd: Floats  # (V, K) the posterior standard deviations of Φ
    smoothing: Floats  # (K,) the η that is in each factor's loadings
    lacks_factors: bool  # whether a fixed K made the warm-up merge factors that clearly differ

    @property
    def share_interval(self) -> Floats:
        """(2, K)."""
        return share_interval(self.shares.mean(axis=(0, 1)), self.shares.std(axis=(0, 1)))

    @property
    def settled(self) -> bool | None:
        """None if there is no second chain to compare with, or too few draws to show a drift."""
        n_chains, n_draws, _ = self.shares.shape
        if n_chains < 2 or n_draws < _FEWEST_DRAWS:
            return None
        return bool(self.stable.any() and not self.doubtful.any() and not self.lacks_factors)

    def warning(self, iterations: str, chains: str, factors: str) -> str | None:
        """The arguments are the caller's names for those options."""
        n_chains, n_draws, _ = self.shares.shape
        if self.settled:
            return None
        if n_chains < 2:
            return (
                "one chain cannot show which factors another seed would find; fit again with a "
                f"larger {chains}"
            )
        if n_draws < _FEWEST_DRAWS:
            return (
                "the kept draws are too few to tell whether the fit has settled; give a larger "
                f"{iterations}"
            )
        if self.lacks_factors:
            return (
                f"the fit has not settled: the data hold more distinct factors than {factors} "
                "allows, so some are merged; give a larger one, or none"
            )
        if not self.stable.any():
            return f"the fit has not settled: no factor is stable; give a larger {iterations}"
        if np.count_nonzero(self.stable) == 1 and self.doubtful[self.stable].all():
            return (
                "the fit has not settled: it has one stable factor, which may yet part into "
                f"several; give a larger {iterations}"
            )
        n_doubtful = np.count_nonzero(self.doubtful)
        of_the_stable = np.count_nonzero(self.doubtful & self.stable)
        return (
            f"the fit has not settled: the chains differ on {n_doubtful:,} of its factors, "
            f"{of_the_stable:,} of them among the {np.count_nonzero(self.stable):,} stable ones; "
            f"rely on the stable factors alone, which a larger {chains} or {iterations} makes surer"
        )

    def arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def stored_in(cls, arrays: Arrays, phi: Floats, n_chains: int, n_draws: int) -> Self:
        """From `arrays`."""
        by_factor = phi.shape[1:]
        stored = cls(
            stable=flags(arrays, "stable", by_factor),
            doubtful=flags(arrays, "doubtful", by_factor),
            support=floats(arrays, "support", by_factor),
            shares=floats(arrays, "shares", (n_chains, n_draws, *by_factor)),
            loading_sd=floats(arrays, "loading_sd", phi.shape),
            smoothing=floats(arrays, "smoothing", by_factor),
            lacks_factors=bool(flags(arrays, "lacks_factors", ())),
        )
        largest = max(stored.support.max(), stored.shares.max(), stored.loading_sd.max())
        require(largest <= 1, "a share is above 1")
        return stored
