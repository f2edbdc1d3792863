"""Puts a user's statistic on a scale where the tests can see it, whatever its size or shape."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from nbfa_ref.types import Floats

from ..engine.statistics import SINGLE_PRECISION

# The relative error of a 32-bit float, and a larger one that shows whether a statistic is smooth.
JITTERS = (2.0**-23, 2.0**-16)
_DOUBLE_TO_SINGLE = 2.0**-29
_LARGEST_RESIDUE = 1e-5
_MOST_ROUNDING = 1e-4
_SKEWED = 0.25  # the interquartile range, in standard deviations
_FAR = 1e6
_INFINITE = 6.0  # an infinity must not squeeze the finite values together


def _size(values: Floats) -> float:
    """The root mean square of the finite values, even where their squares would underflow."""
    values = values[np.isfinite(values)]
    largest = float(np.abs(values).max(initial=0.0))
    return largest and largest * float(np.sqrt(np.mean((values / largest) ** 2)))


@dataclass(frozen=True)
class Scale:
    centre: float
    unit: float
    rounding: float = SINGLE_PRECISION  # in units
    constant: bool = False  # a value within one unit of the centre then counts as the centre
    quantiles: Floats | None = None  # where the statistic is replaced by its normal score

    @classmethod
    def fit(cls, pilot: Floats, fine: Floats, coarse: Floats) -> "Scale":
        """From joint draws, and from the same with their states changed by each of `JITTERS`."""
        finite = pilot[np.isfinite(pilot)] if np.isfinite(pilot).any() else np.zeros(1)
        centre = float(np.quantile(finite, 0.5, method="lower"))
        with np.errstate(invalid="ignore", over="ignore"):
            spread = _size(finite - centre)
            blur = _size(fine - pilot)
            wide_blur = _size(coarse - pilot)
        blur *= wide_blur > 10 * blur  # a jump is no rounding error
        residue = 30 * blur * (1 if spread < _LARGEST_RESIDUE else _DOUBLE_TO_SINGLE)
        if spread <= max(residue, 1e-13 * abs(centre)):
            unit = max(100 * blur, SINGLE_PRECISION * abs(centre), 100 * spread)
            return cls(centre, unit or SINGLE_PRECISION, constant=True)
        rounding = float(np.clip(10 * blur / spread, SINGLE_PRECISION, _MOST_ROUNDING))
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
