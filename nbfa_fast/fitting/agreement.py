"""Whether chains agree. R-hat is written out so that the warning needs no extra."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from nbfa_ref.types import Floats

# Gelman and Rubin's limit, for plain disagreement. To trust the means, ask for 1.01.
LARGEST_R_HAT = 1.1
FEWEST_DRAWS = 4


def _normal_scores_r_hat(draws: Floats) -> float:
    from scipy.stats import rankdata  # slow to import, and one chain has no need of it

    scores = ndtri((rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))
    if not np.ptp(draws, axis=1).any():
        return math.inf if np.ptp(draws) else 1.0
    n, within = draws.shape[1], scores.var(axis=1, ddof=1).mean()
    return math.sqrt((n - 1) / n + scores.mean(axis=1).var(ddof=1) / within)


def r_hat(draws: Floats) -> float:
    """Of (chains, draws): split, rank-normalised and folded (Vehtari et al., arXiv:1903.08008)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return max(_normal_scores_r_hat(halves), _normal_scores_r_hat(abs(halves - np.median(halves))))


def r_hats(kept: Mapping[str, Floats]) -> dict[str, float]:
    """Empty for one chain, or for too few draws."""
    return {
        name: r_hat(draws)
        for name, draws in kept.items()
        if len(draws) > 1 and draws.shape[1] >= FEWEST_DRAWS
    }


def disagreement(found: Mapping[str, float]) -> str | None:
    worst = sorted(found.items(), key=lambda item: -item[1])
    listed = ", ".join(f"{name} {value:.2f}" for name, value in worst if value > LARGEST_R_HAT)
    advice = "run more sweeps, and do not rely on these until they agree"
    return f"the chains disagree (R-hat of {listed}); {advice}" if listed else None
