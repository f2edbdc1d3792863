"""Whether a fit has settled, by R-hat and effective sample sizes (arXiv:1903.08008).

They are written out, since arviz-stats has no R-hat for one chain, and takes a second to import.
Draws are (chains, sweeps).
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from nbfa_ref.types import Floats

# Gelman and Rubin's limit, for plain disagreement. To trust the means, ask for 1.01.
_LARGEST_R_HAT = 1.1
# R-hat is blind to a trace that rises and falls back. A higher floor would flag settled chains.
_SMALLEST_ESS = 10
_FEWEST_DRAWS = 4


def _halves(draws: Floats) -> Floats:
    """Each half of a chain as a chain of its own, so that one chain can disagree with itself."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Ties share their mean rank. scipy.stats would rank them too, but is slow to import."""
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    mean_ranks = np.cumsum(ties) - (ties - 1) / 2
    ranks = mean_ranks[place].reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _normal_scores_r_hat(draws: Floats) -> float:
    if not np.ptp(draws, axis=1).any():
        return math.inf if np.ptp(draws) else 1.0
    scores = _normal_scores(draws)
    n = draws.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    return math.sqrt((n - 1) / n + scores.mean(axis=1).var(ddof=1) / within)


def r_hat(draws: Floats) -> float:
    """Split, rank-normalised and folded."""
    split = _halves(draws)
    folded = abs(split - np.median(split))
    return max(_normal_scores_r_hat(split), _normal_scores_r_hat(folded))


def _autocorrelations(scores: Floats) -> Floats:
    """(sweeps,) by lag, over all the chains. A difference between their means raises each."""
    n = scores.shape[1]
    means = scores.mean(axis=1, keepdims=True)
    power = abs(np.fft.rfft(scores - means, 2 * n)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:n] / n
    within = covariance[0] * n / (n - 1)
    overall = covariance[0] + means.var(ddof=1)
    rho = 1 - (within - covariance) / overall
    rho[0] = 1.0
    return rho


def _autocorrelation_time(rho: Floats) -> float:
    """Geyer's rule: sum the pairs of lags while they are positive, and let none exceed the last."""
    n_pairs = max(1, (len(rho) - 1) // 2)
    pairs = rho[: 2 * n_pairs].reshape(n_pairs, 2).sum(axis=1)
    is_summed = np.append(pairs[:-1] > 0, False)
    end = int(is_summed.argmin())
    last = rho[2 * end] if pairs[end] >= 0 else max(rho[2 * end], 0.0)
    return float(2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last)


def ess(draws: Floats) -> float:
    """The bulk effective sample size. As in ArviZ, every draw of a constant counts."""
    scores = _normal_scores(_halves(draws))
    if not np.ptp(scores):
        return float(scores.size)
    time = _autocorrelation_time(_autocorrelations(scores))
    shortest_time = 1 / math.log10(scores.size)
    return scores.size / max(time, shortest_time)


@dataclass(frozen=True)
class Diagnostics:
    """By traced statistic. Both are empty if too few sweeps were kept."""

    n_chains: int
    r_hat: dict[str, float]
    ess: dict[str, float]

    @classmethod
    def of(cls, kept: Mapping[str, Floats], may_rest: Collection[str] = ()) -> Self:
        """`may_rest` names the statistics that may be constant in a chain that mixes well.

        If any other never moves, the chain is stuck, and none of its draws is worth anything.
        """
        n_chains, n_draws = next(iter(kept.values())).shape
        if n_draws < _FEWEST_DRAWS:
            return cls(n_chains, {}, {})
        sizes = {}
        for name, draws in kept.items():
            is_stuck = name not in may_rest and not np.ptp(draws, axis=1).all()
            sizes[name] = 0.0 if is_stuck else ess(draws)
        r_hats = {name: r_hat(draws) for name, draws in kept.items()}
        return cls(n_chains, r_hat=r_hats, ess=sizes)

    @property
    def _disagreeing(self) -> list[str]:
        names = (name for name, value in self.r_hat.items() if value > _LARGEST_R_HAT)
        return sorted(names, key=lambda name: -self.r_hat[name])

    @property
    def _slow(self) -> list[str]:
        return [name for name, value in self.ess.items() if value < _SMALLEST_ESS]

    @property
    def settled(self) -> bool | None:
        if not self.r_hat:
            return None
        return not (self._disagreeing or self._slow)

    @property
    def chains_agree(self) -> bool | None:
        if not self.r_hat or self.n_chains == 1:
            return None
        return not self._disagreeing

    def warning(self, option: str) -> str | None:
        """`option` is the caller's name for the number of sweeps."""
        if self.settled:
            return None
        if not self.r_hat:
            return (
                f"fewer than {_FEWEST_DRAWS} sweeps were kept, too few to tell whether the fit has "
                f"settled; fit again with a larger {option}"
            )
        stuck = [name for name, value in self.ess.items() if value == 0]
        apart = [name for name in self._disagreeing if name not in stuck]
        slow = [name for name in self._slow if name not in (*stuck, *apart)]
        found = []
        if stuck:
            found.append(f"{', '.join(stuck)} never moved")
        if apart:
            r_hats = ", ".join(f"{name} {self.r_hat[name]:.2f}" for name in apart)
            found.append(f"R-hat of {r_hats}")
        if slow:
            sizes = ", ".join(f"{name} {self.ess[name]:.1f}" for name in slow)
            found.append(f"effective sample size of {sizes}")
        what = "the chains disagree" if self.chains_agree is False else "the fit has not settled"
        return (
            f"{what} ({'; '.join(found)}); do not rely on these yet, and fit again with several "
            f"times as many sweeps ({option})"
        )
