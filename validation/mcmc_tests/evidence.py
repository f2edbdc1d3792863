"""Turns draws into p-values, for many statistics at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from nbfa_ref.types import Floats

from .outcome import Plot

STANDARD_DEVIATIONS = "sd"
# A difference this small, in a statistic that lies in [−1, 1], is rounding.
_ROUNDING = 1e-9
_BETS = 0.5 ** np.arange(1, 15)


@dataclass(frozen=True)
class Evidence:
    """One experiment. Every array has an entry for each statistic, and p-values are two-sided."""

    n: int
    names: Sequence[str]
    effect: Floats
    unit: str
    z: Floats
    p: Floats  # screens
    strict_p: Floats  # confirms: valid at any sample size, where such a bound exists
    weights: Floats  # Bonferroni shares, which sum to 1
    standard_error: Floats | None = None  # of the effect
    plot: Callable[[int], Plot] | None = None

    def only(self, name: str) -> "Evidence":
        """Stakes everything on a statistic that was named in advance."""
        weights = np.zeros(len(self.names))
        weights[list(self.names).index(name)] = 1.0
        return replace(self, weights=weights)

    def allowing(self, bias: float) -> "Evidence":
        """Tests that each effect is at most `bias`, by the normal law."""
        if not bias or self.standard_error is None:
            return self
        shift = ratio(np.full(len(self.z), bias), self.standard_error)
        z = np.sign(self.z) * np.maximum(np.abs(self.z) - shift, 0.0)
        p = 2 * stats.norm.sf(np.abs(z))
        return replace(self, z=z, p=np.maximum(p, self.p), strict_p=np.maximum(p, self.strict_p))


def equal_shares(n: int) -> Floats:
    return np.full(n, 1 / n)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is 0."""
    zeros = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=zeros, where=denominator > 0)


def betting_p(total: Floats, squares: Floats) -> Floats:
    """A p-value for "the mean is 0", from Σd and Σd² of independent d in [−1, 1].

    For |λ| < 1, exp(λd + (ln(1 − |λ|) + |λ|) d²) ≤ 1 + λd, whose mean is 1. So the product over
    the draws, averaged over bets λ of both signs, has mean at most 1, and Markov's inequality
    makes its reciprocal a p-value at any sample size.
    """
    bets = np.concatenate([_BETS, -_BETS])[:, None]
    log_wealth = bets * total + (np.log1p(-np.abs(bets)) + np.abs(bets)) * squares
    return np.exp(np.minimum(np.log(len(bets)) - special.logsumexp(log_wealth, axis=0), 0.0))


def paired_evidence(
    n: int, names: Sequence[str], total: Floats, squares: Floats, spread: Floats, weights: Floats
) -> Evidence:
    """From Σd and Σd² over n independent changes d in [−2, 2]. `spread` scales the effect."""
    total = np.where(np.abs(total) > n * _ROUNDING, total, 0.0)
    squares = np.maximum(squares, total**2 / n)
    z = ratio(total, np.sqrt(squares))
    return Evidence(
        n=n,
        names=names,
        effect=ratio(total / n, spread),
        unit=STANDARD_DEVIATIONS,
        z=z,
        p=2 * stats.norm.sf(np.abs(z)),
        strict_p=betting_p(total / 2, squares / 4),
        weights=weights,
        standard_error=ratio(np.sqrt(squares) / n, spread),
    )


def welch_evidence(
    n: int, names: Sequence[str], first: Floats, second: Floats, spread: Floats, weights: Floats
) -> Evidence:
    """Compares two sets of independent batch means, each (batches, statistics).

    A batch holds whole chains, so its variance includes all of their autocorrelation.
    """
    from statsmodels.stats.weightstats import ttest_ind  # a second to import

    difference = first.mean(axis=0) - second.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        t, p, _ = ttest_ind(first, second, usevar="unequal")
    differs = np.abs(difference) > _ROUNDING
    p = np.where(differs, np.nan_to_num(p, nan=0.0), 1.0)
    variance = first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second)
    spread = np.where(spread > 1e3 * _ROUNDING, spread, 0.0)
    return Evidence(
        n=n,
        names=names,
        effect=ratio(difference, spread),
        unit=STANDARD_DEVIATIONS,
        z=np.where(differs, np.clip(t, -1e6, 1e6), 0.0),
        p=p,
        strict_p=p,
        weights=weights,
        standard_error=ratio(np.sqrt(variance), spread),
    )
