"""The time that ours and the peers take to reach a held-out perplexity."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from nbfa_fast import heldout
from nbfa_fast.fitting.chain import Rates
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP, PFA, SAMPLERS

from ...runtime.errors import UsageError
from . import learners
from .learners import Learner, LearningTask
from .timing import TIMES, Figure, seconds_per_sweep
from .workload import Workload

DEFAULT_FITS = {
    "NBFA": SAMPLERS[HGNBP][DEFAULT_SAMPLER[HGNBP]],
    "PFA": SAMPLERS[PFA][DEFAULT_SAMPLER[PFA]],
}
PEERS = {
    "LDA": learners.tomotopy_lda,
    "HDP": learners.tomotopy_hdp,
    "sklearn LDA": learners.sklearn_lda,
}
# Points lie 2% apart, which bounds the memory of the averages and the error of a time.
_SWEEPS_PER_STRIDE = 50
_STILL_IMPROVING = 0.1  # per cent


@dataclass
class PerplexityCurve:
    """One run. `factors` is where an adaptive K starts."""

    name: str
    factors: int
    eta: float
    sweeps: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    perplexity: list[float] = field(default_factory=list)
    predicting_seconds: float = 0.0  # not in `seconds`

    @property
    def best(self) -> float:
        return min(self.perplexity)

    def time_to(self, target: float) -> float | None:
        for seconds, value in zip(self.seconds, self.perplexity, strict=True):
            if value <= target:
                return seconds
        return None

    @property
    def late_gain(self) -> float:
        """The per cent by which its best fell in the last quarter of its time."""
        n_early = int(np.searchsorted(self.seconds, 0.75 * self.seconds[-1], "right"))
        early_best = min(self.perplexity[: max(1, n_early)])
        return 100 * (1 - self.best / early_best)


class TimedRun:
    """A learner and its curve."""

    def __init__(
        self, name: str, make: Callable[[LearningTask], Learner], task: LearningTask
    ) -> None:
        self.learner = make(task)
        self.test = task.test
        self.curve = PerplexityCurve(name, task.factors, task.eta)
        self.sweeps = 0
        self.seconds = 0.0
        self.strides: deque[tuple[int, Rates]] = deque()  # the last sweep of each, and its sums

    def _stride(self, budget: float) -> Rates:
        at_cells = np.zeros(len(self.test.count))
        totals = np.zeros(self.test.n_samples)
        n_sweeps = 1
        if self.learner.averages:
            n_sweeps += self.sweeps // _SWEEPS_PER_STRIDE
        for _ in range(n_sweeps):
            self.seconds += seconds_per_sweep(lambda _: self.learner.sweep(), 1)
            self.sweeps += 1
            started = time.perf_counter()
            new_at_cells, new_totals = self.learner.rates()
            at_cells += new_at_cells
            totals += new_totals
            self.curve.predicting_seconds += time.perf_counter() - started
            if self.seconds >= budget:
                break
        return at_cells, totals

    def run_until(self, budget: float) -> PerplexityCurve:
        """To the end of the sweep in which the budget is spent."""
        while self.seconds < budget:
            rates = self._stride(budget)
            self.strides.append((self.sweeps, rates))
            dropped = self.sweeps // 2 if self.learner.averages else self.sweeps - 1
            while self.strides[0][0] <= dropped:
                self.strides.popleft()
            self.curve.sweeps.append(self.sweeps)
            self.curve.seconds.append(self.seconds)
            kept = (sums for _, sums in self.strides)
            self.curve.perplexity.append(heldout.perplexity(self.test, kept))
        return self.curve


def _curves(work: Workload) -> Iterator[PerplexityCurve]:
    rng = np.random.default_rng(work.seed).spawn(1)[0]  # the split of `nbfa fit`
    train, test = heldout.split(work.data, work.train_fraction, rng=rng)
    if not test.n_tokens:
        raise UsageError("no token is held out; lower --train-fraction")
    default = LearningTask(
        train=train, test=test, factors=Settings.initial_factors, eta=work.eta, seed=work.seed
    )
    chosen = {f"{row.model}/{row.name}".removeprefix(f"{HGNBP}/"): row for row in work.samplers}
    runs: list[tuple[str, Callable[[LearningTask], Learner], LearningTask]] = [
        (name, partial(learners.ours, row), default)
        for name, row in (chosen or DEFAULT_FITS).items()
    ]
    for name, factors, eta in product(PEERS, work.grid_factors, work.grid_eta):
        runs.append((name, PEERS[name], replace(default, factors=factors, eta=eta)))
    progress = Progress(len(runs))
    for name, make, task in runs:
        curve = TimedRun(name, make, task).run_until(work.budget)
        setting = f"{curve.name}, K = {curve.factors}, η = {curve.eta:g}"
        progress.advance(f"{setting}: {curve.best:.1f} in {curve.seconds[-1]:.0f} s", keep=True)
        yield curve


def best_curves(curves: list[PerplexityCurve]) -> dict[str, PerplexityCurve]:
    """Of each learner, the one that reaches the lowest perplexity."""
    best: dict[str, PerplexityCurve] = {}
    for curve in curves:
        if curve.name not in best or curve.best < best[curve.name].best:
            best[curve.name] = curve
    return best


def _of_curve(curve: PerplexityCurve) -> Iterator[tuple[str, str, float | None]]:
    yield "K (the start, if adaptive)", "", curve.factors
    yield "η", "", curve.eta
    yield "best perplexity", "", curve.best
    yield "time to its best", "s", curve.time_to(curve.best)
    yield "sweeps run", "", curve.sweeps[-1]
    yield "gain in the last quarter of its time", "%", curve.late_gain
    unsettled = len(curve.sweeps) == 1 or curve.late_gain > _STILL_IMPROVING
    yield "still improving (1 is yes)", "", unsettled
    yield "time in predictions, not charged", "s", curve.predicting_seconds


def _of_race(own: PerplexityCurve, peer: PerplexityCurve) -> Iterator[tuple[str, str, float]]:
    seconds = own.time_to(peer.best)
    theirs = peer.time_to(peer.best)
    yield f"reaches the best of {peer.name} (1 is yes)", "", seconds is not None
    if seconds and theirs:
        yield f"time to the best of {peer.name}", "s", seconds
        yield f"speed to that best, against {peer.name}", TIMES, theirs / seconds


def race_figures(curves: list[PerplexityCurve]) -> Iterator[Figure]:
    best = best_curves(curves)
    peers = [curve for name, curve in best.items() if name in PEERS]
    for name, curve in best.items():
        rows = list(_of_curve(curve))
        if name not in PEERS:
            for peer in peers:
                rows.extend(_of_race(curve, peer))
        for what, unit, value in rows:
            if value is not None and math.isfinite(value):
                yield Figure.of(f"{name}: {what}", unit, [float(value)])


def perplexity(work: Workload) -> Iterator[Figure | PerplexityCurve]:
    """Held-out perplexity against time, on one split and one thread. See docs/speed.md."""
    curves = list(_curves(work))
    yield from curves
    yield from race_figures(curves)
