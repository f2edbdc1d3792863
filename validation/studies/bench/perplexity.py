"""The time that ours and the peers take to reach a held-out perplexity."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nbfa_fast import heldout
from nbfa_fast.fitting.chain import Rates
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.samplers import HGNBP, PFA

from ...runtime.errors import UsageError
from . import learners
from .learners import Learner, LearningTask
from .timing import TIMES, Figure, seconds_per_sweep
from .workload import Workload

OURS = {"NBFA": partial(learners.ours, HGNBP), "PFA": partial(learners.ours, PFA)}
PEERS = {
    "LDA": learners.tomotopy_lda,
    "HDP": learners.tomotopy_hdp,
    "sklearn LDA": learners.sklearn_lda,
}
_SHARE_TO_CHOOSE_ETA = 0.2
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
        points = zip(self.seconds, self.perplexity, strict=True)
        return next((seconds for seconds, value in points if value <= target), None)

    @property
    def late_gain(self) -> float:
        """The per cent by which its best fell in the last quarter of its time."""
        n_early = max(1, int(np.searchsorted(self.seconds, 0.75 * self.seconds[-1], "right")))
        return 100 * (1 - self.best / min(self.perplexity[:n_early]))


class TimedRun:
    """A learner and its curve. It can go on from where it stopped."""

    def __init__(
        self, name: str, make: Callable[[LearningTask], Learner], task: LearningTask
    ) -> None:
        self.learner, self.test = make(task), task.test
        self.curve = PerplexityCurve(name, task.factors, task.eta)
        self.sweeps, self.seconds = 0, 0.0
        self.strides: deque[tuple[int, Rates]] = deque()  # the last sweep of each, and its sums

    def _stride(self, budget: float) -> Rates:
        at_cells, totals = np.zeros(len(self.test.count)), np.zeros(self.test.n_samples)
        for _ in range(1 + self.learner.averages * self.sweeps // _SWEEPS_PER_STRIDE):
            self.seconds += seconds_per_sweep(lambda _: self.learner.sweep(), 1)
            self.sweeps += 1
            started = time.perf_counter()
            rates = self.learner.rates()
            at_cells, totals = at_cells + rates[0], totals + rates[1]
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
    """Each as it ends."""
    rng = np.random.default_rng(work.seed).spawn(1)[0]  # the split of `nbfa fit`
    train, test = heldout.split(work.data, work.train_fraction, rng=rng)
    if not test.n_tokens:
        raise UsageError("no token is held out; lower --train-fraction")
    default = LearningTask(train, test, Settings.initial_factors, work.eta, work.seed)
    for name, make in OURS.items():
        yield TimedRun(name, make, default).run_until(work.budget)
    for name, make_peer in PEERS.items():
        for factors in work.grid_factors:
            tasks = (replace(default, factors=factors, eta=eta) for eta in work.grid_eta)
            runs = [TimedRun(name, make_peer, task) for task in tasks]
            for run in runs:
                run.run_until(_SHARE_TO_CHOOSE_ETA * work.budget)
            # At equal sweeps, so that a slow spell of the machine does not choose.
            n_points = min(len(run.curve.sweeps) for run in runs)
            runs.sort(key=lambda run: min(run.curve.perplexity[:n_points]))
            yield from (run.curve for run in runs[1:])
            yield runs[0].run_until(work.budget)


def best_curves(curves: list[PerplexityCurve]) -> dict[str, PerplexityCurve]:
    names = dict.fromkeys(curve.name for curve in curves)
    return {n: min((c for c in curves if c.name == n), key=lambda c: c.best) for n in names}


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
    seconds, theirs = own.time_to(peer.best), peer.time_to(peer.best)
    yield f"reaches the best of {peer.name} (1 is yes)", "", seconds is not None
    if seconds and theirs:
        yield f"time to the best of {peer.name}", "s", seconds
        yield f"speed to that best, against {peer.name}", TIMES, theirs / seconds


def race_figures(curves: list[PerplexityCurve]) -> Iterator[Figure]:
    best = best_curves(curves)
    for name, curve in best.items():
        races = (_of_race(curve, best[peer]) for peer in best if name in OURS and peer in PEERS)
        for rows in (_of_curve(curve), *races):
            for what, unit, value in rows:
                if value is not None and math.isfinite(value):
                    yield Figure.of(f"{name}: {what}", unit, [float(value)])


def perplexity(work: Workload) -> Iterator[Figure | PerplexityCurve]:
    """Held-out perplexity against time, on one split of the tokens and one thread.

    - All are scored by §6.1: the predictive rates at the held-out cells, normalised in each sample.
    - Each sampler, ours or a peer's, predicts after every sweep, and is scored on the mean over
      about the latter half of its sweeps so far. scikit-learn is scored on its latest iterate.
    - Only sweeps are timed. Loading, the first state, compilation and predictions are charged to
      nobody; the time in predictions is reported.
    - LDA and HDP are tomotopy's. At each K of the grid, a peer runs every η for a fifth of the
      budget, and the best of them goes on to the whole budget. So a large K is not dropped for its
      slow start. A peer is charged for its best run alone, and its best is that within the budget.
    - Ours have no grid: they run as the default fit does, at `--eta`. NBFA's rates use a sample's
      own training counts. PFA's, like the peers', do not.
    """
    curves = []
    progress = Progress(len(OURS) + len(PEERS) * len(work.grid_factors) * len(work.grid_eta))
    for curve in _curves(work):
        curves.append(curve)
        setting = f"{curve.name}, K = {curve.factors}, η = {curve.eta:g}"
        progress.advance(f"{setting}: {curve.best:.1f} in {curve.seconds[-1]:.0f} s", keep=True)
    yield from curves
    yield from race_figures(curves)
