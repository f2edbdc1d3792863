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
from nbfa_fast.fitting.defaults import with_suited_sampler, with_suited_start
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP, PFA, SAMPLERS, Sampler

from ...runtime.errors import UsageError
from . import learners
from .learners import Learner, LearningTask
from .timing import TIMES, Figure, seconds_per_sweep
from .warp import warp_can_fit
from .workload import Workload

DEFAULT_FITS = {
    "NBFA": SAMPLERS[HGNBP][DEFAULT_SAMPLER[HGNBP]],
    "PFA": SAMPLERS[PFA][DEFAULT_SAMPLER[PFA]],
}
WARP = "WarpLDA"
_STEPPED_PEERS = {
    "LDA": learners.tomotopy_lda,
    "HDP": learners.tomotopy_hdp,
    "sklearn LDA": learners.sklearn_lda,
}
PEERS = (*_STEPPED_PEERS, WARP)
_NEARLY_ALL = 0.95  # of the budget; one more fit of WarpLDA would take as long and show little
# Points lie 2% apart, which bounds the memory of the averages and the error of a time.
_SWEEPS_PER_STRIDE = 50
_STILL_IMPROVING = 0.1  # per cent


@dataclass
class PerplexityCurve:
    """One run. `factors` is where an adaptive K starts."""

    name: str
    factors: int
    eta: float
    sweeps: list[int] = field(default_factory=list)  # without those of a warm-up
    seconds: list[float] = field(default_factory=list)  # with them
    perplexity: list[float] = field(default_factory=list)
    predicting_seconds: float = 0.0  # not in `seconds`

    @property
    def best(self) -> float:
        return min(self.perplexity)

    def best_within(self, budget: float) -> float:
        """Up to the end of the sweep in which the budget was spent."""
        n_points = int(np.searchsorted(self.seconds, budget)) + 1
        return min(self.perplexity[:n_points])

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
        if warm_up := self.learner.warm_up:
            self.seconds += seconds_per_sweep(lambda _: warm_up(), 1)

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

    def run_until(self, budget: float, target: float = 0.0) -> PerplexityCurve:
        """To the end of the sweep in which the budget is spent, or the target is reached."""
        while not self.sweeps or (self.seconds < budget and self.curve.best > target):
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


def refitted_curve(
    name: str, fit: Callable[[int], tuple[float, Rates]], task: LearningTask, budget: float
) -> PerplexityCurve:
    """Of a peer that cannot pause, so that each point is a new fit. See `learners.topica_warp`."""
    curve = PerplexityCurve(name, task.factors, task.eta)
    started = time.perf_counter()
    quarter = 2
    while True:
        per_sweep, rates = fit(quarter)
        curve.sweeps.append(4 * quarter)
        curve.perplexity.append(heldout.perplexity(task.test, [rates]))
        if 4 * quarter * per_sweep >= _NEARLY_ALL * budget:
            break
        # The next is the length that spends the budget, or a third, a ninth, … of that.
        longest = 4 * quarter
        quarter = math.ceil(budget / (4 * per_sweep))
        while quarter > longest:
            quarter //= 3
    curve.seconds = [per_sweep * n_sweeps for n_sweeps in curve.sweeps]  # by the best timing
    curve.predicting_seconds = max(0.0, time.perf_counter() - started - curve.seconds[-1])
    return curve


def _peers_curve(name: str, task: LearningTask, budget: float) -> PerplexityCurve:
    if name == WARP:
        return refitted_curve(name, learners.topica_warp(task), task, budget)
    return TimedRun(name, _STEPPED_PEERS[name], task).run_until(budget)


def _our_curves(
    name: str, row: Sampler, tasks: list[LearningTask], work: Workload, target: float
) -> Iterator[PerplexityCurve]:
    """The run that does best within the budget comes last. It goes on toward the target."""
    leader = None
    for task in tasks:
        run = TimedRun(name, partial(learners.ours, row), task)
        run.run_until(work.budget)
        if leader is None:
            leader = run
        elif run.curve.best < leader.curve.best:
            yield leader.curve
            leader = run
        else:
            yield run.curve
    assert leader
    yield leader.run_until(work.overtime * work.budget, target)


def _curves(work: Workload) -> list[PerplexityCurve]:
    rng = np.random.default_rng(work.seed).spawn(1)[0]  # the split of `nbfa fit`
    train, test = heldout.split(work.data, work.train_fraction, rng=rng)
    if not test.n_tokens:
        raise UsageError("no token is held out; lower --train-fraction")
    default = LearningTask(
        train=train, test=test, factors=Settings.initial_factors, eta=work.eta, seed=work.seed
    )
    grid = [
        replace(default, factors=factors, eta=eta)
        for factors, eta in product(work.grid_factors, work.grid_eta)
    ]
    chosen = {f"{row.model}/{row.name}".removeprefix(f"{HGNBP}/"): row for row in work.samplers}
    entrants = []
    for name, row in (chosen or DEFAULT_FITS).items():
        settings = Settings(model=row.model, sampler=row.name, eta=work.eta, seed=work.seed)
        if not chosen:
            settings = with_suited_sampler(settings, train)
        start = with_suited_start(settings, train).initial_factors
        entrants.append((name, settings.row, [replace(default, factors=start)]))
        if not row.model.bursty:  # it is a model like the peers', so it gets their grid too
            entrants.append((f"tuned {name}", settings.row, grid))

    curves = []
    peers = [
        (name, task)
        for name, task in product(PEERS, grid)
        if name != WARP or warp_can_fit(task.train, task.factors)
    ]
    progress = Progress(len(peers) + sum(len(tasks) for _, _, tasks in entrants))

    def keep(curve: PerplexityCurve) -> None:
        curves.append(curve)
        setting = f"{curve.name}, K = {curve.factors}, η = {curve.eta:g}"
        progress.advance(f"{setting}: {curve.best:.1f} in {curve.seconds[-1]:.0f} s", keep=True)

    for name, task in peers:
        keep(_peers_curve(name, task, work.budget))
    best_of_peers = min(curve.best for curve in curves)
    for name, row, tasks in entrants:
        for curve in _our_curves(name, row, tasks, work, best_of_peers):
            keep(curve)
    return curves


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


def race_figures(curves: list[PerplexityCurve], budget: float) -> Iterator[Figure]:
    best = best_curves(curves)
    peers = [curve for name, curve in best.items() if name in PEERS]
    for name, curve in best.items():
        rows = list(_of_curve(curve))
        if name not in PEERS:
            rows.append(("best perplexity within the budget", "", curve.best_within(budget)))
            for peer in peers:
                rows.extend(_of_race(curve, peer))
        for what, unit, value in rows:
            if value is not None and math.isfinite(value):
                yield Figure.of(f"{name}: {what}", unit, [float(value)])


def perplexity(work: Workload) -> Iterator[Figure | PerplexityCurve]:
    """Held-out perplexity against time, on one split and one thread. See docs/speed.md."""
    curves = _curves(work)
    yield from curves
    yield from race_figures(curves, work.budget)
