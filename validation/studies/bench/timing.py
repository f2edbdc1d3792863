"""Times contenders in turns, so that a machine's slow spells fall on all of them alike."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nbfa_ref.types import Floats

# A turn is long enough to warm the caches that the contender before it has emptied.
_SECONDS_PER_TURN = 0.3
_MOST_SWEEPS_PER_TURN = 50

TIMES = "×"

# Runs that many sweeps. One that times itself returns its seconds, as a float.
Contender = Callable[[int], object]


@dataclass(frozen=True)
class Figure:
    """The median and the quartiles of repeated measurements."""

    name: str
    unit: str
    median: float
    low: float
    high: float
    n: int

    @classmethod
    def of(cls, name: str, unit: str, values: Sequence[float] | Floats) -> "Figure":
        median, low, high = map(float, np.quantile(values, [0.5, 0.25, 0.75]))
        return cls(name, unit, median=median, low=low, high=high, n=len(values))


def repeated(function: Callable[..., object], *arguments: object) -> Contender:
    """A contender whose sweep is one call."""

    def run(n_times: int) -> None:
        for _ in range(n_times):
            function(*arguments)

    return run


def seconds_per_sweep(contender: Contender, n_sweeps: int) -> float:
    started = time.perf_counter()
    own_seconds = contender(n_sweeps)
    if isinstance(own_seconds, float):
        return own_seconds / n_sweeps
    return (time.perf_counter() - started) / n_sweeps


def _sweeps_per_turn(contender: Contender) -> int:
    affordable = _SECONDS_PER_TURN / seconds_per_sweep(contender, 1)
    return int(np.clip(affordable, 1, _MOST_SWEEPS_PER_TURN))


def interleave(contenders: Mapping[str, Contender], rounds: int) -> dict[str, Floats]:
    """Each one's seconds per sweep in each round. Every other round runs in reverse."""
    lengths = {name: _sweeps_per_turn(contender) for name, contender in contenders.items()}
    order = list(contenders)
    seconds = {name: np.empty(rounds) for name in contenders}
    for i in range(rounds):
        for name in order:
            seconds[name][i] = seconds_per_sweep(contenders[name], lengths[name])
        order.reverse()
    return seconds
