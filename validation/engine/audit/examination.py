"""Tests that an update draws from its conditional, from the log joint alone.

The update is repeated at some states of a chain, which need not have mixed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, cycle
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ...runtime.deadline import OutOfTime, seconds_left
from ..outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from .charts import REAL, NoVariation, Support, Untestable
from .density_ratios import DensityRatios
from .pair_odds import PairOdds
from .suspicion import Gain, Shown, Suspect

Values = dict[str, Any]  # a state, or a part of one
Tester = DensityRatios | PairOdds

_MOST_SUSPECTS = 4
_FIRST_DRAWS = 25  # at the first state. Each further one gets twice as many
_MOST_DRAWS_AT_A_STATE = 3000
_MOST_DRAWS = 60_000
_FEWEST_DRAWS = 3000  # unless the time is up
_PILOT = (12, 60)
_GLARING_Z = 7.0
_DOUBTFUL_Z = 5.5  # a suspect that strong keeps an update from passing, even unconfirmed
_BLIND = 1.0  # a pass that would not have shown this error is none
_DRAWS_IN_A_TURN = 20
_FEW = 5
_MOST_BARREN_STATES = 6
_DRAWS_OF_A_CERTAINTY = 500
KEEPS_ITS_VALUE = (
    "it depends on the old values of what it draws, as a Metropolis step or a scan does"
)


class _Impossible(Exception):
    """One draw has proved the update wrong."""


@dataclass(frozen=True)
class Subject:
    """An update, or several in a row, with all that is needed to judge it."""

    draw: Callable[[Values, Rng], Values]  # gives the whole next state
    supports: Mapping[str, Support]  # of the variables that it draws
    log_joint: Callable[[Values], float]
    state_at: Callable[[int], Values]  # by the number of sweeps


def tidied(state: Values, supports: Mapping[str, Support]) -> Values:
    """With those variables as arrays or numbers that a log joint can take."""
    tidy = dict(state)
    for name, support in supports.items():
        x = np.asarray(state[name])
        if x.dtype.kind not in "biuf" or not support.holds(x):
            raise ValueError(f"{name} is outside its support, which is {support.name}")
        tidy[name] = (x if support.is_discrete else support.clipped(x.astype(float)))[()]
    return tidy


class Examination:
    """A right update fails with a chance of at most `level`."""

    def __init__(self, subject: Subject, level: float, rng: Rng) -> None:
        self.subject = subject
        self.outcome: Outcome | None = None  # once it is decided
        self.is_screened = False
        self.hidden_error = _BLIND  # the largest that it might still miss
        self._convicting = math.log((_MOST_SUSPECTS + len(subject.supports)) / level)
        self._rng = rng
        self._states: dict[int, Values] = {}  # each after the last draw there
        self._precisions: dict[str, Any] = {}
        self._is_single = True  # whether the log joint has only 32 bits
        self._n_draws = 0
        self._notes: set[str] = set()
        self._testers: dict[str, Tester] = {}
        self._screening = self._screen()

    def _drawn(self, number: int) -> Values:
        """Each draw starts from the last. A conditional ignores that, and another update shows."""
        old = self._states[number]
        raw = self.subject.draw(old, self._rng)
        try:
            new = tidied(raw, self.subject.supports)
        except ValueError as error:
            raise _Impossible(f"its draw of {error}") from None
        for name in self.subject.supports:
            if np.shape(new[name]) != np.shape(old[name]):
                raise Untestable(f"it changes the shape of {name}")
            kind = np.asarray(raw[name]).dtype
            self._precisions[name] = np.finfo(kind if kind.kind == "f" else float)
            tester = self._testers.get(name)
            if isinstance(tester, DensityRatios) and tester.stayed(number, old[name], raw[name]):
                raise Untestable(KEEPS_ITS_VALUE)
        self._require_one_measure(new)
        self._states[number] = new
        return new

    def _require_one_measure(self, state: Values) -> None:
        """If an integer switches a real on and off, a move of it compares a density with a mass."""
        supports = self.subject.supports
        if any(support.is_discrete for support in supports.values()):
            for name, support in supports.items():
                if support is REAL and np.any(state[name] == 0):
                    raise Untestable(f"{name} has a point mass at 0, beside its density")

    def _gains(self, state: Values) -> tuple[Callable[[str], Gain], float]:
        """For each variable, and a bound on the rounding of the log joint."""
        log_joint = self.subject.log_joint
        base = log_joint(state)
        if not math.isfinite(base):
            values = np.concatenate([np.ravel(state[name]) for name in self.subject.supports])
            if base == -math.inf and not ((values != 0) & (np.abs(values) < 1e-100)).any():
                raise _Impossible("it drew a state that the log joint calls impossible")
            raise Untestable(f"the log joint is {base} at one of its draws")

        def gain(name: str, x: Floats) -> float:
            return log_joint(state | {name: x[()]}) - base

        self._is_single &= float(np.float32(base)) == base
        rounding = 1e-7 if self._is_single else 2e-16
        return partial(partial, gain), 4 * rounding * abs(base)

    def _new_tester(self, name: str, pilot: list[Values], gain: Gain) -> Tester | None:
        """None if the log joint does not change with the variable, as with a cached sum."""
        support = self.subject.supports[name]
        values = [np.asarray(state[name]) for state in pilot]
        others = [one for one in values if (one != values[-1]).any()]
        if others and len(self.subject.supports) > 1 and not any(map(gain, others[-_FEW:])):
            return None
        if not support.is_discrete:
            return DensityRatios(support)
        first = np.asarray(self.subject.state_at(0)[name])
        return PairOdds((int(first.min()), int(first.max())))

    def _prepare(self, number: int, n_draws: int) -> None:
        self._states[number] = self.subject.state_at(number)
        pilot = [self._drawn(number) for _ in range(int(np.clip(n_draws // 10, *_PILOT)))]
        gain_of, _ = self._gains(pilot[-1])
        for name in self.subject.supports if number == 0 else ():
            if tester := self._new_tester(name, pilot, gain_of(name)):
                self._testers[name] = tester
            else:
                self._notes.add(f"{name} was left out, since the log joint does not change with it")
        if not self._testers:
            raise Untestable("the log joint does not change with its draws")
        for name, tester in self._testers.items():
            values = np.array([state[name] for state in pilot])
            tester.prepare(number, values, self._precisions[name], gain_of(name))

    def _use_draw(self, number: int, users: Mapping[str, Callable[..., None]]) -> None:
        state = self._drawn(number)
        gain_of, noise = self._gains(state)
        self._n_draws += 1
        for name, use in users.items():
            use(number, np.asarray(state[name]), gain_of(name), noise, self._rng)
            if absurdity := self._testers[name].absurdity:
                raise _Impossible(f"{name}: {absurdity}")

    def _suspects(self) -> list[tuple[str, Suspect]]:
        found: list[tuple[str, Suspect]] = []
        for name, tester in self._testers.items():
            found += [(name, suspect) for suspect in tester.suspects()]
        return sorted(found, key=lambda pair: -pair[1].strength)

    @property
    def strength(self) -> float:
        """Of its strongest suspect."""
        return max((suspect.strength for _, suspect in self._suspects()), default=0.0)

    def _shown(self) -> dict[str, list[Shown]]:
        return {name: tester.shown() for name, tester in self._testers.items()}

    def _take_stock(self) -> None:
        figures = list(self._shown().values())
        enough = _MOST_DRAWS
        if all(figures):
            self.hidden_error = max(one.error for own in figures for one in own)
            if all(one.error <= one.aim for own in figures for one in own):
                enough = min(_FEWEST_DRAWS, enough)
        if self._n_draws >= enough or self.strength > _GLARING_Z:
            self.is_screened = True

    def _screen(self) -> Iterator[None]:
        """Yields after each draw."""
        n_barren = 0
        for number in count():
            n_draws = min(_FIRST_DRAWS * 2 ** (number - n_barren), _MOST_DRAWS_AT_A_STATE)
            try:
                self._prepare(number, n_draws)
            except NoVariation:
                n_barren += 1
                if n_barren < _MOST_BARREN_STATES + number // 2:
                    continue
                raise
            users = {name: tester.screen for name, tester in self._testers.items()}
            for i in range(n_draws):
                self._use_draw(number, users)
                if i % 100 == _FIRST_DRAWS - 1:
                    self._take_stock()
                yield

    @contextmanager
    def _deciding(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Untestable as reason:
            self.decide(not_tested(str(reason)))
        except _Impossible as proof:
            self.decide(Outcome(FAIL, n=self._n_draws, detail=str(proof)))
        except OutOfTime:
            self.is_screened = True

    def decide(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.is_screened = True

    def screen_once(self) -> None:
        with self._deciding():
            next(self._screening)

    def _is_convicted(self, name: str, suspect: Suspect, until: float) -> bool:
        turns = (number for number in cycle(suspect.states) for _ in range(_DRAWS_IN_A_TURN))
        last_draw = self._n_draws + 3 * _MOST_DRAWS
        while suspect.log_wealth < self._convicting:
            if suspect.is_cleared or seconds_left() <= until or self._n_draws >= last_draw:
                return False
            self._use_draw(next(turns), {name: suspect.bet})
        return True

    def _found(self, verdict: str, name: str, suspect: Suspect) -> Outcome:
        detail = f"{name}: {suspect.finding} (z = {suspect.strength:.1f}, {self._n_draws:,} draws)"
        p_value = math.exp(-max(suspect.log_wealth, 0.0))
        return Outcome(
            verdict, self._n_draws, p_value, detail, statistic=f"{name}: {suspect.finding}"
        )

    def _passed(self) -> Outcome:
        too_few = not_tested(f"its {self._n_draws:,} draws are too few. Raise the budget")
        errors = []
        clauses = []
        for name, shown in self._shown().items():
            errors += [one.error for one in shown]
            figures = ", ".join(f"{100 * one.error:.2g}% {one.place}" for one in shown)
            if not shown:
                if self._n_draws < _DRAWS_OF_A_CERTAINTY:
                    return too_few
                figures = "only a gross error in the nearly certain value"
            clauses.append(f"{figures} of {name}" if len(self._testers) > 1 else figures)
        if not clauses or max(errors, default=0.0) > _BLIND:
            return too_few
        detail = "; ".join([f"would have shown {'; '.join(clauses)}", *sorted(self._notes)])
        detectable = max(errors, default=None)
        return Outcome(PASS, self._n_draws, detail=detail, detectable=detectable, unit="relative")

    def conclude(self, until: float) -> Outcome:
        """Follows up the screen's suspects, until only so many seconds are left."""
        with self._deciding():
            for name, suspect in [] if self.outcome else self._suspects()[:_MOST_SUSPECTS]:
                if self._is_convicted(name, suspect, until):
                    self.outcome = self._found(FAIL, name, suspect)
                    break
        if self.outcome is None and self.strength > _DOUBTFUL_Z:
            found = self._found(INCONCLUSIVE, *self._suspects()[0])
            cause = "Further draws neither cleared nor confirmed it. Raise the budget"
            self.outcome = replace(found, detail=f"{found.detail}. {cause}")
        return self.outcome or self._passed()


def not_tested(reason: str) -> Outcome:
    return Outcome(INCONCLUSIVE, detail=f"it was not tested: {reason}")
