"""Turns draws into p-values, for many statistics at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from nbfa_ref.types import Floats

from .outcome import STANDARD_DEVIATIONS, Plot

# A difference this small, in a statistic that lies in [−1, 1], is rounding.
_ROUNDING = 1e-9
# A short experiment can only win by betting high, so the highest bet gets a third of the stake.
_BETS = np.append(0.9, 0.5 ** np.arange(1, 15))
_STAKES = np.append(1 / 3, np.full(14, 2 / 3 / 14))
NINE_IN_TEN = stats.norm.isf(0.1)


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
    shown_at: Callable[[float], float] | None = None  # `detectable`, if no standard error gives it

    def detectable(self, level: float) -> Floats:
        """The effects that reach `level` nine times in ten, for the leading statistics."""
        level *= self.weights.max()
        if self.standard_error is None:
            return np.array([self.shown_at(level)] if self.shown_at else [])
        leading = (self.weights == self.weights.max()) & (self.standard_error > 0)
        return (stats.norm.isf(level / 2) + NINE_IN_TEN) * self.standard_error[leading]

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
    log_wealth += np.log(np.tile(_STAKES, 2) / 2)[:, None]
    return np.exp(np.minimum(-special.logsumexp(log_wealth, axis=0), 0.0))


def paired_evidence(
    n: int,
    names: Sequence[str],
    total: Floats,
    squares: Floats,
    spread: Floats,
    weights: Floats,
    rounding: Floats | float = _ROUNDING,
) -> Evidence:
    """From Σd and Σd² over n changes d in [−2, 2], each of mean 0 given those before it.

    `spread` scales the effect, and a mean change below `rounding` counts as none.
    """
    total = np.where(np.abs(total) > n * rounding, total, 0.0)
    squares = np.where(squares > n * rounding**2, squares, 0.0)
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
