"""Tests the draws of an integer variable by the odds that the log joint gives within a pair.

A move and its reverse are equally likely. So given the pair of a draw and its moved copy, the log
joint gives the odds of which one was drawn, and a bet at those odds is fair. The draw is then
replaced by a right choice from its pair, which makes the next bet fair too.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logsumexp

from nbfa_ref.types import Counts, Floats, Rng

from .charts import Untestable, are_symmetric
from .known_pairs import Dependent, Hits, KnownPairs
from .suspicion import Gain, Shown

Steps = dict[int, int]  # by the place in the flat array

_NO_PARTNER = -1
_MOST_MOVES = 100  # of one draw
_MOVES_BESIDE_KNOWN_PAIRS = 4
_BLIND_SHARE = 0.15  # of the moves, which ignore what the pilot drew
_FEW_VALUES = 64  # larger values and places share their bets with these
_MOST_LABELS = 16  # so few values may be labels, whose order means nothing
_LARGEST_LOG_ODDS = 4.0
# A bet tilts the odds by one of these times the change in a feature.
_TILTS = np.outer([1, -1], np.geomspace(1e-4, 3.0, 14)).ravel()
_UP, _SHARPNESS, _SIZE, _LEARNT, _FIRST_VALUE = range(5)
_FIRST_PLACE = _FIRST_VALUE + _FEW_VALUES
_FEATURES = [
    ("its values are too high", "its values are too low"),
    ("it favours likely values too much", "it favours likely values too little"),
    ("its large entries are too high", "its large entries are too low"),
    ("some of its values are too common, and others too rare",) * 2,
    *((f"the value {i} is too common", f"the value {i} is too rare") for i in range(_FEW_VALUES)),
    *((f"place {i} is too high", f"place {i} is too low") for i in range(_FEW_VALUES)),
]
_STAKES = np.append(np.full(_FIRST_VALUE, 0.15), np.full(2 * _FEW_VALUES, 0.2 / _FEW_VALUES))
_LOG_STAKES = np.log(_STAKES[:, None] / len(_TILTS))
_CAUTION = 100.0  # the prior precision of a tilt that is learnt from the earlier bets
_SUSPECT_LOG_WEALTH = 1.0
_SHOWN_Z = 7.3  # a bet of the right tilt then wins about 18 nats, nine times in ten
_AIMED_ERROR = 0.03
_LEAST_INFORMATION = (_SHOWN_Z / math.log(2)) ** 2  # below it, not even twice the odds would show


def _axis_of_fixed_sums(pilot: Counts) -> int | None:
    for axis in reversed(range(pilot.ndim - 1)):
        if pilot.shape[axis + 1] > 1 and not np.ptp(pilot.sum(axis + 1), axis=0).any():
            return axis
    return None


@dataclass(frozen=True)
class _Moves:
    """Each adds a step to an entry. If sums are fixed, it takes that step from a partner."""

    seen: Counts  # (moves, 3) the entry, the partner and the step, between draws of the pilot
    lowest: Counts  # (entries,) in the pilot
    highest: Counts
    sizes: Floats  # (entries,) the centred logs of their means
    places: Counts  # (entries,) along the axis of fixed sums, or else the last
    axis: int | None  # of fixed sums
    stride: int  # between partners. It is 0 if no sum is fixed
    extent: tuple[int, int]  # the log joint is never asked about a value outside
    per_draw: int

    @classmethod
    def fit(cls, pilot: Counts, extent: tuple[int, int]) -> "_Moves":
        shape = pilot.shape[1:] or (1,)
        varies = np.ptp(pilot, axis=0).any()
        if varies and are_symmetric(pilot):
            raise Untestable("it draws a symmetric matrix of integers, whose entries are tied")
        axis = _axis_of_fixed_sums(pilot) if varies else None
        rows = pilot.reshape(len(pilot), -1)
        if axis is None:
            changes = np.diff(rows, axis=0)
            which, entries = np.nonzero(changes)
            partners = np.full(len(entries), _NO_PARTNER)
            steps = changes[which, entries]
        else:
            changes = np.moveaxis(np.diff(pilot, axis=0), axis + 1, -1)
            numbers = np.moveaxis(np.arange(rows.shape[1]).reshape(shape), axis, -1)
            changed = changes.any(axis=-1)
            numbers = np.broadcast_to(numbers, changes.shape)[changed]
            changes = changes[changed]
            entries = numbers[np.arange(len(changes)), changes.argmax(axis=1)]
            partners = numbers[np.arange(len(changes)), changes.argmin(axis=1)]
            steps = np.minimum(changes.max(axis=1), -changes.min(axis=1))
        if not len(entries):  # then all moves are as good as blind
            entries = np.zeros(1, dtype=int)
            partners = np.full(1, _NO_PARTNER)
            steps = np.zeros(1, dtype=int)
        sizes = np.log(rows.mean(axis=0) - extent[0] + 0.1)
        places: Counts = np.indices(shape, sparse=True)[-1 if axis is None else axis]
        return cls(
            seen=np.column_stack([entries, partners, steps]),
            lowest=rows.min(axis=0),
            highest=rows.max(axis=0),
            sizes=sizes - sizes[entries].mean(),
            places=np.broadcast_to(places, shape).ravel(),
            axis=axis,
            stride=0 if axis is None else math.prod(shape[axis + 1 :]),
            extent=extent,
            per_draw=int(np.clip(len(entries) / len(pilot), 1, _MOST_MOVES)),
        )

    def proposed(self, n_moves: int, rng: Rng) -> list[list[int]]:
        """Rows of an entry, a partner, a step, and whether the move is blind."""
        moves = self.seen[rng.integers(len(self.seen), size=n_moves)]
        is_blind = (rng.random(n_moves) < _BLIND_SHARE) | (moves[:, 2] == 0)
        n_blind = np.count_nonzero(is_blind)
        entries = rng.integers(len(self.places), size=n_blind)
        moves[is_blind, 0] = entries
        width = self.extent[1] - self.extent[0]
        longest = width if width < _MOST_LABELS and not self.stride else 1
        moves[is_blind, 2] = rng.integers(1, max(longest, 1) + 1, n_blind)
        if self.stride:
            length = self.places.max() + 1
            others = (self.places[entries] + rng.integers(1, length, n_blind)) % length
            moves[is_blind, 1] = entries + (others - self.places[entries]) * self.stride
        moves[:, 2] *= 1 - 2 * rng.integers(2, size=n_moves)
        return np.column_stack([moves, is_blind]).tolist()

    def steps(self, flat: Counts, entry: int, partner: int, step: int, is_blind: int) -> Steps:
        """By entry, or none if the move is not allowed. Its reverse is allowed just when it is."""
        steps = {entry: step} if partner == _NO_PARTNER else {entry: step, partner: -step}
        for i in steps:
            lowest, highest = self.extent if is_blind else (self.lowest[i], self.highest[i])
            old = int(flat[i])
            if partner == _NO_PARTNER:  # around the ends, so that no draw is wasted
                steps[i] = int(lowest + (old + step - lowest) % (highest - lowest + 1) - old)
            if not (steps[i] and lowest <= old <= highest and lowest <= old + steps[i] <= highest):
                return {}
        return steps

    def changes(self, olds: Steps, steps: Steps) -> dict[int, float]:
        """In the features of places and values."""
        changes: dict[int, float] = defaultdict(float)
        for i, step in steps.items():
            changes[_FIRST_PLACE + self.places[i] % _FEW_VALUES] += step
            if not self.stride:
                changes[_UP] += step
                changes[_FIRST_VALUE + (olds[i] + step) % _FEW_VALUES] += 1
                changes[_FIRST_VALUE + olds[i] % _FEW_VALUES] -= 1
        return changes

    def changes_within(self, known: KnownPairs) -> Floats:
        """(pairs, features) from each pair's first value to its second, as in `changes`."""
        table = np.zeros((len(known.entries), len(_FEATURES)))
        for pair, entries in enumerate(known.entries):
            first = known.first[pair]
            second = known.second[pair]
            differing = np.flatnonzero(first != second)
            olds = {entries[i]: first[i] for i in differing}
            steps = {entries[i]: second[i] - first[i] for i in differing}
            for feature, change in self.changes(olds, steps).items():
                table[pair, feature] = change
        return table


@dataclass
class PairOdds:
    """Of one variable, over the states of a chain. It is its own suspect."""

    extent: tuple[int, int]  # of the values that are known to be possible
    moves: dict[int, _Moves] = field(default_factory=dict)
    log_wealths: Floats = field(default_factory=lambda: np.zeros((len(_FEATURES), len(_TILTS))))
    information: Floats = field(default_factory=lambda: np.zeros(len(_FEATURES)))
    scores: Floats = field(default_factory=lambda: np.zeros(len(_FEATURES)))
    absurdity: str = ""
    known: dict[int, tuple[KnownPairs, Floats]] = field(default_factory=dict)  # and their changes
    dependent_cells: set[int | None] = field(default_factory=set)  # by their axis

    def prepare(self, state: int, pilot: Floats, precision: np.finfo, gain: Gain) -> None:
        values = pilot.astype(np.int64)
        lowest, highest = self.extent
        self.extent = (min(lowest, int(values.min())), max(highest, int(values.max())))
        moves = self.moves[state] = _Moves.fit(values, self.extent)
        if moves.per_draw < _MOST_MOVES:  # then the moves alone use all that a draw tells
            return
        axes = [None, *range(1, pilot.ndim - 1)[-1:]] if moves.axis is None else [moves.axis]
        for axis in [axis for axis in axes if axis not in self.dependent_cells][:1]:
            if known := KnownPairs.of(pilot, axis, gain):
                self.known[state] = (known, moves.changes_within(known))

    @property
    def _learnt(self) -> Floats:
        return self.scores / (self.information + _CAUTION)

    def _tried(
        self, moves: _Moves, n_moves: int, x: Floats, height: float, gain: Gain, rng: Rng
    ) -> Iterator[tuple[int, float, float]]:
        """For each bet: its feature, the change in that, and the log odds of the moved copy.

        `height` is the log joint at `x`, above that of the draw itself.
        """
        x = x.copy()
        flat = x.reshape(-1)
        learnt = self._learnt
        for proposal in moves.proposed(n_moves, rng):
            steps = moves.steps(flat, *proposal)
            if not steps:
                continue
            olds = {i: int(flat[i]) for i in steps}
            for i in steps:
                flat[i] = olds[i] + steps[i]
            log_odds = gain(x) - height
            if math.isfinite(log_odds):
                changes = moves.changes(olds, steps)
                changes[_LEARNT] = sum(learnt[one] * total for one, total in changes.items())
                changes[_SIZE] = sum(steps[i] * moves.sizes[i] for i in steps)
                changes[_SHARPNESS] = max(-_LARGEST_LOG_ODDS, min(log_odds, _LARGEST_LOG_ODDS))
                for feature, change in changes.items():
                    yield feature, change, log_odds
                if rng.random() < expit(log_odds):
                    height += log_odds
                    continue
            for i in steps:
                flat[i] = olds[i]

    def _settle(self, features: Counts, changes: Floats, log_odds: Floats, noise: float) -> None:
        chances = expit(log_odds)
        tilts = np.clip(np.outer(changes, _TILTS), -30, 30)
        payoffs = 1 / (expit(-log_odds)[:, None] + chances[:, None] * np.exp(tilts))
        np.add.at(self.log_wealths, features, np.log(payoffs) - noise * np.abs(tilts))
        np.add.at(self.information, features, chances * (1 - chances) * changes**2)
        np.add.at(self.scores, features, -chances * changes)

    def _settle_known(self, state: int, hits: Hits, noise: float) -> None:
        known, table = self.known[state]
        changes = hits.signs[:, None] * table[hits.pairs]
        changes[:, _LEARNT] = changes @ self._learnt
        steps = known.second[hits.pairs] - known.first[hits.pairs]
        sizes = self.moves[state].sizes[known.entries[hits.pairs]]
        changes[:, _SIZE] = hits.signs * (steps * sizes).sum(axis=1)
        changes[:, _SHARPNESS] = np.clip(hits.log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
        rows, features = np.nonzero(changes)
        self._settle(features, changes[rows, features], hits.log_odds[rows], noise)

    def screen(self, state: int, x: Floats, gain: Gain, noise: float, rng: Rng) -> None:
        moves = self.moves[state]
        n_moves = moves.per_draw
        height = 0.0
        if state in self.known:
            known, _ = self.known[state]
            try:
                hits = known.hits(x, gain, noise, rng)
            except Dependent:
                self.dependent_cells.add(known.axis)
                self.known.clear()
                return
            self._settle_known(state, hits, noise)
            n_moves = _MOVES_BESIDE_KNOWN_PAIRS
            x = hits.redrawn
            height = hits.height
        if bets := list(self._tried(moves, n_moves, x, height, gain, rng)):
            features, changes, log_odds = np.transpose(bets)
            self._settle(features.astype(int), changes, log_odds, noise)

    bet = screen

    def suspects(self) -> list["PairOdds"]:
        return [self] if self.log_wealth > _SUSPECT_LOG_WEALTH else []

    @property
    def states(self) -> list[int]:
        return list(self.moves)

    @property
    def log_wealth(self) -> float:
        return float(logsumexp(self.log_wealths + _LOG_STAKES))

    @property
    def strength(self) -> float:
        return math.sqrt(2 * max(self.log_wealths.max(), 0.0))

    @property
    def is_cleared(self) -> bool:
        return self.log_wealth < 0

    @property
    def finding(self) -> str:
        log_wealths = self.log_wealths + _LOG_STAKES
        log_wealths[_LEARNT] /= 2  # a single feature says more, if it comes close
        best = np.argmax(log_wealths)
        feature, tilt = np.unravel_index(best, self.log_wealths.shape)
        return _FEATURES[feature][int(_TILTS[tilt] < 0)]

    def shown(self) -> list[Shown]:
        by_place = self.information[_FIRST_PLACE:]
        by_value = self.information[_FIRST_VALUE:_FIRST_PLACE]
        places = {"in the weight of its commonest place": by_place.max()}
        if self.information[_UP]:
            places = {"in the odds of every value against the next": self.information[_UP]}
        if self.information[_UP] and self.extent[1] - self.extent[0] < _MOST_LABELS:
            places["in the weight of its commonest value"] = by_value.max()
        return [
            Shown(math.expm1(_SHOWN_Z / math.sqrt(information)), place, _AIMED_ERROR)
            for place, information in places.items()
            if information > _LEAST_INFORMATION
        ]
