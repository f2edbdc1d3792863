"""The ways in which a continuous variable is moved, to see whether its draws lean that way.

Each is a family of bijections of the free scale, fixed by a pilot that is not tested.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Floats

from .charts import NoVariation, Support, Untestable, are_symmetric

SPREAD = "the spread"
LEVEL = "the level"
# An entry is moved only if its draws stay so many standard deviations from where they round off.
_ROOM = 15.0
_CONSTANT = 1e-5  # a sum that varies this little, in units of its terms' spread, is fixed
_PATTERN_SEED = 1  # the patterns must be the same at every state, to add up their evidence


class Direction(NamedTuple):
    name: str  # what is off, if the draws lean this way
    information: float  # a guess, for a step of 1
    shift: Floats | None = None
    # Without a shift it is a stretch about the mean: of all entries, or of a pattern along an axis.
    rank: int = 0
    pattern: Floats | None = None
    axis: int = -1
    leading: bool = False  # whether every draw is moved this way, and not only one in turn


@dataclass(frozen=True)
class Moves:
    """Of one variable, at one state of the chain."""

    support: Support
    active: NDArray[np.bool_]  # the other entries stay, so the test is conditional on them
    mean: Floats  # these two are on the free scale
    sd: Floats
    is_symmetric: bool

    @classmethod
    def fit(cls, support: Support, pilot: Floats, precision: np.finfo) -> "Moves":
        """`pilot` has the draws on its first axis."""
        free = support.free(pilot)
        mean = free.mean(axis=0)
        sd = free.std(axis=0, ddof=1)
        lowest, highest = support.free_range(precision)
        active = (mean - _ROOM * sd > lowest) & (mean + _ROOM * sd < highest)
        active &= (sd > 1e3 * precision.eps * np.abs(mean)) & (pilot != 0).all(axis=0)
        active &= np.ptp(pilot, axis=0) > 0
        if support.lost_dimensions:
            active &= active.sum(axis=-1, keepdims=True) > 1
        if not active.any():
            raise NoVariation(
                "each entry stays as it is, is often 0, or comes near a float's limits"
            )
        is_symmetric = are_symmetric(pilot)
        if not (support.lost_dimensions or is_symmetric):
            _require_no_constraint(pilot * active, np.asarray(active))
        return cls(support, np.asarray(active), mean, np.where(active, sd, 1.0), is_symmetric)

    def moved(self, x: Floats, direction: Direction, step: float) -> tuple[Floats, float]:
        """The image of x, and the log of the Jacobian of that map."""
        if direction.shift is not None:
            change = step * direction.shift
        else:
            deviation = (self.support.free(x) - self.mean) * self.active
            if (pattern := direction.pattern) is not None:
                along = (pattern * deviation / self.sd).sum(direction.axis, keepdims=True)
                deviation = along * pattern * self.sd
            change = np.expm1(step) * deviation
        new, log_jacobians = self.support.moved(x, change, self.active)
        return new, float(self._free_part(log_jacobians).sum()) + step * direction.rank

    def _free_part(self, values: Floats) -> Floats:
        """A symmetric matrix has a density in one triangle."""
        return np.triu(values) if self.is_symmetric else values

    def _shift(self, name: str, shift: Floats | float, leading: bool = False) -> Direction:
        shift = np.asarray(shift * self.active)
        information = float(np.sum((shift / self.sd) ** 2))
        return Direction(name, information, shift=shift, leading=leading)

    def _stretch(self) -> Direction:
        rank = np.count_nonzero(self._free_part(self.active))
        if self.support.lost_dimensions:
            rank -= np.count_nonzero(self.active.any(axis=-1))
        return Direction(SPREAD, 2.0 * rank, rank=int(rank), leading=True)

    def _stretch_along(self, name: str, axis: int, weights: Floats) -> Direction:
        shape = np.ones(self.active.ndim, dtype=int)
        shape[axis] = -1
        pattern = weights.reshape(shape) * self.active
        lengths = np.sqrt((pattern**2).sum(axis, keepdims=True))
        rank = int(np.count_nonzero(lengths))
        pattern = pattern / np.maximum(lengths, 1e-300)
        return Direction(name, 2.0 * rank, rank=rank, pattern=pattern, axis=axis)

    def _along_axis(self, axis: int) -> Iterator[Direction]:
        length = self.active.shape[axis]
        where = f" along axis {axis}" if self.active.ndim > 1 else ""
        places = np.indices(self.active.shape)[axis]
        yield self._shift(f"the level at the first place{where}", self.sd * (places == 0))
        yield self._shift(f"the level at the last place{where}", self.sd * (places == length - 1))
        if self.support.lost_dimensions:
            return
        rng = np.random.default_rng([_PATTERN_SEED, axis])
        patterns: dict[str, Floats] = {
            "the entries' sum": np.ones(length),
            "the entries' alternating sum": (-1.0) ** np.arange(length),
            "a weighted sum of the entries": rng.standard_normal((length,)),
            "a sum with falling weights": np.linspace(1, 0, length),
        }
        for name, weights in patterns.items():
            yield self._stretch_along(f"the spread of {name}{where}", axis, weights)

    def _all_directions(self) -> Iterator[Direction]:
        is_plain = not self.support.scaled
        yield self._stretch()
        if is_plain:
            yield self._shift(LEVEL, self.sd, leading=True)
        elif not self.support.lost_dimensions:
            yield self._shift(self.support.scaled, 1.0, leading=True)
        if np.count_nonzero(self.active) == 1:
            return
        yield self._shift("the level of its widest entries", self.sd**2, leading=not is_plain)
        if is_plain:
            yield self._shift("the size of the mean", self.mean)
            yield self._shift("the level of its narrowest entries", 1.0)
        else:
            yield self._shift(LEVEL, self.sd)
        if self.is_symmetric:
            return
        signs = np.random.default_rng(_PATTERN_SEED).choice([-1.0, 1.0], self.active.shape)
        yield self._shift("the level of some entries", self.sd * signs)
        for axis in sorted({0, self.active.ndim - 1}):
            if self.active.shape[axis] > 1:
                yield from self._along_axis(axis)

    def directions(self) -> list[Direction]:
        return [direction for direction in self._all_directions() if direction.information > 0]


def _require_no_constraint(pilot: Floats, active: NDArray[np.bool_]) -> None:
    """Draws that lie on a surface have no density on the whole support."""
    n_active = np.count_nonzero(active)
    is_constrained = False
    for values in (pilot, pilot**2):
        variances = values.var(axis=0)
        for axes in {*range(active.ndim), tuple(range(active.ndim))}:
            of_terms = variances.sum(axes)
            of_sums = (values - values.mean(axis=0)).sum(tuple(np.atleast_1d(axes) + 1)).var(axis=0)
            is_constrained |= bool((of_sums < _CONSTANT**2 * of_terms).any())
    if 1 < n_active < len(pilot) - 2:
        correlations = np.corrcoef(pilot[:, active].T)
        is_constrained |= np.linalg.eigvalsh(correlations)[0] < _CONSTANT**2
    if is_constrained:
        raise Untestable(
            "its entries obey a constraint, such as a fixed sum, that its support does not state"
        )
