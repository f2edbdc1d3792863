"""Puts a user's statistic on a scale where the tests can see it, whatever its size or shape."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from nbfa_ref.types import Floats

from ..engine.statistics import SINGLE_PRECISION

FINE_JITTER = 2.0**-23  # the relative error of a 32-bit float
COARSE_JITTER = 2.0**-16  # it shows whether a statistic is smooth
_DOUBLE_TO_SINGLE = 2.0**-29
_LARGEST_RESIDUE = 1e-5
_MOST_ROUNDING = 1e-4
_SKEWED = 0.25  # the interquartile range, in standard deviations
_FAR = 1e6
_INFINITE = 6.0  # an infinity must not squeeze the finite values together


def _root_mean_square(values: Floats) -> float:
    """Of the finite values, even where their squares would underflow."""
    values = values[np.isfinite(values)]
    largest = float(np.abs(values).max(initial=0.0))
    if largest == 0:
        return 0.0
    return largest * float(np.sqrt(np.mean((values / largest) ** 2)))


@dataclass(frozen=True)
class Scale:
    centre: float
    unit: float
    rounding: float = SINGLE_PRECISION  # in units
    constant: bool = False  # a value within one unit of the centre then counts as the centre
    quantiles: Floats | None = None  # where the statistic is replaced by its normal score

    @classmethod
    def fit(cls, pilot: Floats, fine: Floats, coarse: Floats) -> "Scale":
        """From joint draws, and from the same with their states changed by each jitter."""
        finite = pilot[np.isfinite(pilot)]
        if finite.size == 0:
            finite = np.zeros(1)
        centre = float(np.quantile(finite, 0.5, method="lower"))
        with np.errstate(invalid="ignore", over="ignore"):
            spread = _root_mean_square(finite - centre)
            fine_error = _root_mean_square(fine - pilot)
            coarse_error = _root_mean_square(coarse - pilot)
        is_smooth = coarse_error > 10 * fine_error
        if not is_smooth:  # a jump is no rounding error
            fine_error = 0.0
        residue = 30 * fine_error
        if spread >= _LARGEST_RESIDUE:
            residue *= _DOUBLE_TO_SINGLE
        if spread <= max(residue, 1e-13 * abs(centre)):
            unit = max(100 * fine_error, SINGLE_PRECISION * abs(centre), 100 * spread)
            return cls(centre, unit or SINGLE_PRECISION, constant=True)
        rounding = float(np.clip(10 * fine_error / spread, SINGLE_PRECISION, _MOST_ROUNDING))
        distinct = np.unique(finite)
        if stats.iqr(distinct / spread) < _SKEWED:
            return cls(centre, spread, rounding, quantiles=distinct)
        return cls(centre, spread, rounding)

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            units = np.clip((values - self.centre) / self.unit, -_FAR, _FAR)
        if self.constant:
            units[np.abs(units) <= 1] = 0.0
        if self.quantiles is not None:
            size = len(self.quantiles)
            with np.errstate(all="ignore"):  # between two tiny quantiles, the slope overflows
                ranks = np.interp(values, self.quantiles, np.arange(size))
            ranks = np.where(np.isfinite(ranks), ranks, np.searchsorted(self.quantiles, values))
            units = stats.norm.ppf((np.minimum(ranks, size - 1) + 0.5) / size)
        return np.where(np.isinf(values), np.sign(values) * _INFINITE, units)
