"""Tests the draws of a continuous variable by ratios of the log joint.

If x is drawn from p, and T is a bijection fixed beforehand, then p(Tx) |det T′(x)| / p(x) has a
mean of at most 1, and p's normaliser cancels. So a product of such ratios ever reaches 1/α with a
chance of at most α, by Ville's inequality. A screen of small steps finds the T worth betting on.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..evidence import NINE_IN_TEN
from .charts import REAL, Signed, Support, Untestable
from .directions import LEVEL, SPREAD, Direction, Moves
from .suspicion import Gain, Shown

_SCREEN_STEP = 0.1  # in standard deviations of the whole draw
_LARGEST_LOG_RATIO = 3.0  # in a screen's sums
# No right draw gives this log ratio: the chance is below 10⁻¹⁷ each time.
_ABSURD = 40.0
_SUSPECT_Z = 3.0
_SUSPECT_Z_AT_ONE_STATE = 4.0
_CLEARED_Z = 2.2
_SLIGHT = 0.4  # for each draw, a z up to which the slopes give the size of an error
_HEDGE = 0.01  # so that one move out of the support does not lose all
_MOST_OUTSIDE = 0.05
_AIMED_ERROR = 0.003


@dataclass
class _Sums:
    """Of the slopes of the log density along a direction. For right draws their mean is 0."""

    n: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, slope: float) -> None:
        self.n += 1
        self.total += slope
        self.squares += slope * slope

    @property
    def z(self) -> float:
        return self.total / math.sqrt(self.squares) if self.squares else 0.0


@dataclass
class Lean:
    """A direction in which the draws at some states seem off, and the bets on that."""

    tester: "DensityRatios"
    name: str
    sums: _Sums
    states: list[int]
    log_wealth: float = 0.0

    @property
    def strength(self) -> float:
        return abs(self.sums.z)

    @property
    def is_cleared(self) -> bool:
        return self.strength < _CLEARED_Z

    def bet(self, state: int, x: Floats, gain: Gain, noise: float, rng: Rng) -> None:
        step = self.sums.total / self.sums.squares
        log_ratio = self.tester.log_ratio(state, self.name, x, gain, step)
        if log_ratio is not None:
            hedged = np.logaddexp(math.log1p(-_HEDGE) + log_ratio - noise, math.log(_HEDGE))
            self.log_wealth += float(hedged)

    @property
    def finding(self) -> str:
        error = -self.sums.total / self.sums.squares
        text = f"{self.name} is too {'high' if error > 0 else 'low'}"
        is_slight = self.strength < _SLIGHT * math.sqrt(self.sums.n)
        if is_slight and self.name in (SPREAD, self.tester.support.scaled):
            text += f", by about {100 * abs(error):.2g}%"
        return text


@dataclass
class DensityRatios:
    """Of one variable, over the states of a chain."""

    support: Support
    moves: dict[int, Moves] = field(default_factory=dict)  # by the number of the state
    directions: dict[int, dict[str, Direction]] = field(default_factory=dict)
    pooled: dict[str, _Sums] = field(default_factory=lambda: defaultdict(_Sums))
    by_state: dict[tuple[int, str], _Sums] = field(default_factory=lambda: defaultdict(_Sums))
    n_draws: int = 0
    n_moves: int = 0
    n_outside: int = 0
    absurdity: str = ""  # what a single draw has proved

    def prepare(self, state: int, pilot: Floats, precision: np.finfo, gain: Gain) -> None:
        """`gain` is for the pilot's last draw."""
        moves = Moves.fit(self.support, pilot, precision)
        if self.support is REAL and not self.moves:
            mirrored = np.where(moves.active, -pilot[-1], pilot[-1])
            keeps_signs = (np.sign(pilot) == np.sign(pilot[0])).all()
            if keeps_signs and not moves.is_symmetric and not gain(mirrored) > -np.inf:
                self.support = Signed()
                moves = Moves.fit(self.support, pilot, precision)
        self.moves[state] = moves
        self.directions[state] = {one.name: one for one in moves.directions()}

    def stayed(self, state: int, old: Floats, new: Any) -> bool:
        """Whether an entry has kept its value, which a draw of 64 bits never does by chance."""
        new = np.asarray(new)
        if state not in self.moves or new.dtype != np.float64:
            return False
        return bool(((new == old) & (new != 0) & self.moves[state].active).any())

    def log_ratio(self, state: int, name: str, x: Floats, gain: Gain, step: float) -> float | None:
        """None if this draw cannot be moved. It adds the slope to the sums."""
        moves = self.moves[state]
        if ((x == 0) & moves.active).any():  # an atom at 0 is no part of the density
            return None
        new, log_jacobian = moves.moved(x, self.directions[state][name], step)
        log_ratio = gain(new) + log_jacobian
        self.n_moves += 1
        if not log_ratio < np.inf:
            log_ratio = -np.inf
        if log_ratio == -np.inf:
            self.n_outside += 1
        if log_ratio > _ABSURD:
            self.absurdity = f"a draw is e^{log_ratio:.3g} times less likely than a value beside it"
        slope = math.expm1(min(log_ratio, _LARGEST_LOG_RATIO)) / step
        self.pooled[name].add(slope)
        self.by_state[state, name].add(slope)
        return log_ratio

    def screen(self, state: int, x: Floats, gain: Gain, noise: float, rng: Rng) -> None:
        directions = self.directions[state].values()
        chosen = [one for one in directions if one.leading]
        if others := [one for one in directions if not one.leading]:
            chosen.append(others[self.n_draws % len(others)])
        self.n_draws += 1
        for direction in chosen:
            sums = self.by_state[state, direction.name]
            information = (direction.information + sums.squares) / (1 + sums.n)
            step = _SCREEN_STEP / math.sqrt(max(information, direction.information / 4))
            self.log_ratio(state, direction.name, x, gain, step if rng.random() < 0.5 else -step)
        if self.n_outside > 10 + _MOST_OUTSIDE * self.n_moves:
            raise Untestable("its draws lie near an edge that its support does not state")

    def suspects(self) -> Iterator[Lean]:
        for name, sums in self.pooled.items():
            if abs(sums.z) > _SUSPECT_Z:
                states = [state for state, known in self.directions.items() if name in known]
                yield Lean(self, name, sums, states)
        for (state, name), sums in self.by_state.items():
            if abs(sums.z) > _SUSPECT_Z_AT_ONE_STATE:
                yield Lean(self, name, sums, [state])

    def shown(self) -> list[Shown]:
        """The errors that the screen flags nine times in ten."""
        z = _SUSPECT_Z + NINE_IN_TEN
        if self.support.scaled:
            places = {self.support.scaled: f"in {self.support.scaled}"}
        else:
            places = {LEVEL: "of a standard deviation in the level"}
        shown = []
        for name, place in (places | {SPREAD: "in the spread"}).items():
            if name in self.pooled and self.pooled[name].squares:
                shown.append(Shown(z / math.sqrt(self.pooled[name].squares), place, _AIMED_ERROR))
        return shown
