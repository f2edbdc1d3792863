"""Draws of one number against a law that is known by its probabilities, CDF or density."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, stats
from scipy.special import expit

from nbfa_ref.types import Counts, Floats, Rng

from .chi_squared import chi_squared
from .evidence import NINE_IN_TEN, Evidence, equal_shares
from .outcome import SubjectError

Function = Callable[[Floats], Floats]
Draw = Callable[[int, Rng], Floats]

_TAILS = np.append(0.0, np.geomspace(1e-4, 0.01, 5))
_LEVELS = np.concatenate([_TAILS, np.linspace(0.02, 0.98, 49), 1 - _TAILS[::-1]])
_ROUNDING = 1e-6  # of a draw, and of a probability
_MOST_VALUES = 10**7


def _are_whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def cuts_among(pilot: Floats) -> Floats:
    """Where to cut the line into cells. No cut lies on a value that rounding makes recur."""
    finite = pilot[np.isfinite(pilot)]
    if not len(finite):
        raise SubjectError("every draw is NaN or infinite")
    smallest = 1e-30 if finite.dtype == np.float32 else 1e-300
    quantiles = np.unique(np.quantile(finite.astype(float), _LEVELS, method="lower"))
    if _are_whole(finite):
        return np.append(quantiles[0] - 1, quantiles)
    values, counts = np.unique(finite, return_counts=True)
    recurs = np.isin(quantiles, values[counts > 2]) | (np.abs(quantiles) < smallest)
    ties = np.where(np.abs(quantiles) < smallest, 0.0, quantiles)[recurs]
    margins = np.maximum(_ROUNDING * np.abs(ties), smallest)
    is_near = (np.abs(quantiles[:, None] - ties) <= margins).any(axis=1)
    return np.unique(np.concatenate([quantiles[~is_near], ties - margins, ties + margins]))


@dataclass(frozen=True)
class Cells:
    """Cell i holds the values above cut i − 1, up to cut i. Cell 0 holds those up to cut 0."""

    cuts: Floats
    probabilities: Floats  # NaN for cell 0 if it is lumped with the values above the last cut
    whole: bool = False  # whether any other number is impossible

    def __post_init__(self) -> None:
        known = self.probabilities[int(self.lumps_tails) :]
        if not ((known >= -_ROUNDING).all() and known.sum() <= 1 + _ROUNDING):
            raise SubjectError(
                f"the law is no distribution: between {self.cuts[0]:.4g} and {self.cuts[-1]:.4g} "
                f"its least probability is {known.min():.4g}, and their sum is {known.sum():.7g}"
            )

    @property
    def lumps_tails(self) -> bool:
        return bool(np.isnan(self.probabilities[0]))

    @classmethod
    def of_cdf(cls, cdf: Function, cuts: Floats) -> "Cells":
        values = cdf(cuts)
        if np.isnan(values).any():
            raise SubjectError(f"the CDF is NaN at {cuts[np.isnan(values)][0]:.4g}")
        return cls(cuts, np.diff(values, prepend=0.0))

    @classmethod
    def of_pmf(cls, pmf: Function, cuts: Floats) -> "Cells":
        cuts = np.unique(np.floor(cuts))
        if cuts[-1] - cuts[0] > _MOST_VALUES:
            raise SubjectError(f"the draws span over {_MOST_VALUES:,} values, so give their cdf")
        values = np.arange(cuts[0] + 1, cuts[-1] + 1).astype(np.int64)
        sums = np.bincount(np.searchsorted(cuts, values), pmf(values), len(cuts))
        return cls(cuts, np.append(np.nan, sums[1:]), whole=True)

    @classmethod
    def of_density(cls, density: Function, cuts: Floats) -> "Cells":
        def mass(low: float, high: float) -> float:
            """Over the log odds of the place, since a density may soar towards either end."""

            def at(log_odds: float) -> float:
                above = (high - low) * expit(log_odds)
                return float(density(np.array([low + above]))[0] * above * expit(-log_odds))

            breaks = [-300, -100, -30, -5, 5]
            value, error, *_ = integrate.quad(at, -690, 30, points=breaks, full_output=True)
            if not error < _ROUNDING:
                raise SubjectError(f"the density cannot be integrated near {low:.4g}; give the cdf")
            return value

        # A density may be infinite at an end, where draws round to one value.
        wide = np.flatnonzero(np.diff(cuts) > 3 * np.maximum(_ROUNDING * np.abs(cuts[1:]), 1e-30))
        if not len(wide):
            raise SubjectError("nearly all draws are the same, which no density allows")
        cuts = cuts[wide[0] : wide[-1] + 2]
        return cls(cuts, np.array([np.nan, *map(mass, cuts[:-1], cuts[1:])]))

    def of(self, draws: Floats) -> Counts:
        """Each draw's cell. The last is that of the rest, and −1 is impossible."""
        cells = np.searchsorted(self.cuts, draws)
        if self.lumps_tails:
            cells[cells == 0] = len(self.cuts)
        impossible = ~np.isfinite(draws) | (self.whole & (draws != np.round(draws)))
        return np.where(impossible, -1, cells)


def against_law(draw: Draw, cells: Cells, n: int, rng: Rng) -> Evidence:
    """Pearson's test, which sees a bump, and an exact test of the CDF at each cut, for a shift."""
    known = np.maximum(np.nan_to_num(cells.probabilities), 0.0)
    probabilities = np.append(known, max(1 - known.sum(), _ROUNDING))
    observed = np.zeros(len(probabilities), dtype=np.int64)

    def counted(size: int, rng: Rng) -> Counts:
        found = cells.of(draw(size, rng))
        observed[:] += np.bincount(found[found >= 0], minlength=len(observed))
        return found

    pearson = chi_squared(counted, np.arange(len(probabilities)), probabilities, n, rng)
    first = int(cells.lumps_tails)
    expected = np.clip(np.cumsum(known)[first:], 0.0, 1.0)
    found = np.cumsum(observed[:-1])[first:]
    too_few = stats.binom.cdf(found, n, np.maximum(expected - _ROUNDING, 0.0))
    too_many = stats.binom.sf(found - 1, n, np.minimum(expected + _ROUNDING, 1.0))
    p = np.minimum(2 * np.minimum(too_few, too_many), 1.0)
    gaps = found / n - expected
    errors = np.sqrt(np.maximum(expected * (1 - expected), _ROUNDING) / n)
    lower = f"{cells.cuts[0]:.4g} < " if cells.lumps_tails else ""
    names = [f"P({lower}draw ≤ {cut:.4g})" for cut in cells.cuts[first:]]
    weights = np.append(0.8 * equal_shares(len(p)), 0.2 * pearson.weights)

    def shown_at(level: float) -> float:
        """At the cut where an error shows least."""
        critical = stats.norm.isf(level * weights[0] / weights.max() / 2)
        return float((critical + NINE_IN_TEN) * errors.max())

    return replace(
        pearson,
        names=[*names, *pearson.names],
        effect=np.append(gaps, pearson.effect),
        unit="in probability",
        z=np.append(gaps / errors, pearson.z),
        p=np.append(p, pearson.p),
        strict_p=np.append(p, pearson.strict_p),
        weights=weights,
        shown_at=shown_at,
    )
