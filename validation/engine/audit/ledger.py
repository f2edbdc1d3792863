"""Adds up the scores of one update's draws, and judges them.

A score d has mean 0 given all that came before it, and comes with a known variance v, such that
ln E exp(λd) ≤ v g(|λ|) for |λ| < 1, where g(λ) = −λ − ln(1 − λ). So exp(λ Σd − g(|λ|) Σv) has mean
at most 1, in any group of draws that is chosen before them. Markov's inequality then bounds a
false alarm, at any sample size and whenever the sampling stops.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats, Integers, Reals

FALSE_ALARMS_PER_UPDATE = 1e-7
_MOST_STATISTICS = 32
_BETS = np.array([0.9, *0.5 ** np.arange(1, 25)])
_COMMON_BETS = 0.25 ** np.arange(0.5, 6)
_NINE_IN_TEN = 1.2816  # the normal quantile

# The axes along which draws are grouped. A draw's size class is from `size_class`.
_WHOLE = ""
_FACTOR_PLACES = 1024
_SIZE_CLASSES = 64
_SMALLEST_SIZE = -24


def size_class(values: Reals) -> Counts:
    """Values within a factor of two share a class."""
    return np.clip(np.frexp(values)[1] - _SMALLEST_SIZE, 0, _SIZE_CLASSES - 1)


def _penalty(bets: Floats) -> Floats:
    return -bets - np.log1p(-bets)


def _log_wealth(total: Floats, variance: Floats) -> Floats:
    """At the best bet, less the price of choosing it and its sign."""
    gains = np.abs(total)[:, None] * _BETS - variance[:, None] * _penalty(_BETS)
    return gains.max(axis=1) - math.log(2 * len(_BETS))


class Finding(NamedTuple):
    surprise: float  # −ln of a p-value
    statistic: str
    where: str
    total: float
    variance: float

    @property
    def fails(self) -> bool:
        return self.surprise > -math.log(FALSE_ALARMS_PER_UPDATE)

    @property
    def z(self) -> float:
        return self.total / math.sqrt(max(self.variance, 1e-12))


@dataclass
class _Account:
    one_sided: bool
    sums: dict[str, Floats] = field(default_factory=dict)  # by axis: Σd and Σv, as (2, places)
    slopes: Counter[str] = field(default_factory=Counter)


def _binned(values: Floats, index: Counts, size: int) -> Floats:
    """`index` broadcasts against `values`."""
    index = index.reshape((1,) * (values.ndim - index.ndim) + index.shape)
    spread = tuple(axis for axis in range(values.ndim) if index.shape[axis] == 1)
    values = values.sum(axis=spread, keepdims=True) if spread else values
    return np.bincount(np.minimum(index, size - 1).ravel(), values.ravel(), size)


class Ledger:
    def __init__(self, tokens: Mapping[str, Floats]) -> None:
        """`tokens` gives, for each axis of the data, how much of them lies at each place."""
        self._by_tokens = {axis: np.argsort(n, kind="stable") for axis, n in tokens.items()}
        self._sizes = {_WHOLE: 1, "factor": _FACTOR_PLACES, "size": _SIZE_CLASSES}
        self._sizes |= {axis: len(n) for axis, n in tokens.items()}
        self._accounts: dict[str, _Account] = {}
        self.draws = 0

    def add(
        self,
        statistic: str,
        scores: Floats,
        variances: Reals,
        slopes: Mapping[str, Reals] | None = None,
        axes: Mapping[str, Integers] | None = None,
        *,
        one_sided: bool = False,
    ) -> None:
        """`slopes` gives, for a parameter, how far the scores' sum moves with its logarithm.
        `axes` gives each score's place on each axis. A one-sided statistic may be too low."""
        account = self._accounts.setdefault(statistic, _Account(one_sided))
        assert len(self._accounts) <= _MOST_STATISTICS, "the false alarms allow for no more"
        account.slopes.update({name: float(np.sum(x)) for name, x in (slopes or {}).items()})
        variances = np.broadcast_to(np.maximum(variances, 0.0), scores.shape)
        if not scores.size:
            return
        for axis, index in {_WHOLE: 0, **(axes or {})}.items():
            size = self._sizes[axis]
            index = np.asarray(index)
            if axis not in account.sums:
                account.sums[axis] = np.zeros((2, size))
            account.sums[axis][0] += _binned(scores, index, size)
            account.sums[axis][1] += _binned(variances, index, size)

    def _place(self, axis: str, i: int) -> str:
        return f"sizes near 2^{i + _SMALLEST_SIZE}" if axis == "size" else f"{axis} {i:,}"

    def _bands(self, axis: str, sums: Floats) -> Iterator[tuple[str, Floats]]:
        """Groups of 2, 4, 8, … at either end of the axis, so that no corner drowns."""
        size = sums.shape[1]
        if axis == "size":  # its classes double already
            cuts = np.arange(1, size)
        else:
            cuts = 2 ** np.arange(1, (size - 1).bit_length())
        rising = np.cumsum(sums, axis=1)
        falling = np.cumsum(sums[:, ::-1], axis=1)
        for n in cuts.tolist():
            yield f"before {self._place(axis, n)}", rising[:, n - 1]
            yield f"from {self._place(axis, n)} on", falling[:, size - n - 1]
        if axis in self._by_tokens:
            ordered = sums[:, self._by_tokens[axis]]
            fewest = np.cumsum(ordered, axis=1)
            most = np.cumsum(ordered[:, ::-1], axis=1)
            for n in cuts.tolist():
                yield f"in the last {n:,} {axis}s", falling[:, n - 1]
                yield f"in the {n:,} {axis}s with the fewest tokens", fewest[:, n - 1]
                yield f"in the {n:,} {axis}s with the most tokens", most[:, n - 1]

    def _along(self, statistic: str, axis: str, account: _Account) -> Iterator[Finding]:
        """Three bets: on a band, on a single place, and on each place erring in its own way."""
        least = 0.0 if account.one_sided else -np.inf
        if bands := dict(self._bands(axis, account.sums[axis])):
            total, variance = np.transpose(list(bands.values()))
            wealth = _log_wealth(np.maximum(total, least), variance) - math.log(len(bands))
            i = int(wealth.argmax())
            yield Finding(wealth[i], statistic, list(bands)[i], total[i], variance[i])

        total = np.maximum(account.sums[axis][0], least)
        variance = account.sums[axis][1]
        far = np.abs(total)
        i = int(np.argmax(far - variance * np.log1p(far / np.maximum(variance, 1e-100))))
        wealth = _log_wealth(total[[i]], variance[[i]])[0] - math.log(len(total))
        yield Finding(wealth, statistic, f"at {self._place(axis, i)}", total[i], variance[i])

        stakes = np.outer(_COMMON_BETS, far[far > 0])
        log_cosh = stakes + np.log1p(np.exp(-2 * stakes)) - math.log(2)
        gains = log_cosh.sum(axis=1) - _penalty(_COMMON_BETS) * variance.sum()
        where = f"from one {axis} to the next, and most at {self._place(axis, i)}"
        yield Finding(gains.max() - math.log(len(gains)), statistic, where, total[i], variance[i])

    def _findings(self, *, by_axis: bool = True) -> Iterator[Finding]:
        """Half of a statistic's share goes to all its draws, and half to its axes."""
        for statistic, account in self._accounts.items():
            for axis, (total, variance) in account.sums.items():
                if axis == _WHOLE:
                    total = np.maximum(total, 0.0) if account.one_sided else total
                    wealth = _log_wealth(total, variance)[0]
                    found = [Finding(wealth, statistic, "", total[0], variance[0])]
                    ways = 1
                else:
                    found = list(self._along(statistic, axis, account)) if by_axis else []
                    ways = 3 * 4
                price = math.log(2 * ways * _MOST_STATISTICS)
                yield from (one._replace(surprise=float(one.surprise) - price) for one in found)

    @property
    def fails_as_a_whole(self) -> bool:
        """The part of the verdict that is cheap enough to ask for after every sweep."""
        return any(one.fails for one in self._findings(by_axis=False))

    def verdict(self) -> tuple[float, Finding | None]:
        """The p-value, and the finding if it fails. One about all the draws is told first."""
        findings = list(self._findings())
        if any(math.isnan(one.surprise) for one in findings):
            raise FloatingPointError("a score of the audit is not a number")
        surprise = max([0.0, *(one.surprise for one in findings)])
        failing = [one for one in findings if one.fails]
        worst = max(failing, key=lambda one: one.surprise * (1 if one.where else 1.5), default=None)
        return math.exp(-surprise), worst

    def errors_behind(self, finding: Finding) -> dict[str, float]:
        """The relative error in each parameter that would explain a finding about all the draws."""
        slopes = {} if finding.where else self._accounts[finding.statistic].slopes
        return {name: finding.total / slope for name, slope in slopes.items() if slope}

    def detectable(self) -> dict[str, float]:
        """For each parameter, the relative error that would fail nine times in ten."""
        price = math.log(4 * len(_BETS) * _MOST_STATISTICS / FALSE_ALARMS_PER_UPDATE)
        smallest: dict[str, float] = {}
        for account in self._accounts.values():
            variance = account.sums[_WHOLE][1, 0] if account.sums else 0.0
            needed = ((price + _penalty(_BETS) * variance) / _BETS).min()
            needed += _NINE_IN_TEN * math.sqrt(variance)
            for name, slope in account.slopes.items():
                if abs(slope) > 1e-9:
                    smallest[name] = min(float(needed / abs(slope)), smallest.get(name, math.inf))
        return smallest
