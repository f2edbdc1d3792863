"""The stages of a comparison, as tasks for the workers, and how they share a budget of time."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import chain as joined
from typing import Any, TypeVar
from uuid import UUID, uuid4

from nbfa_fast import State
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.settings import PAPER

from ...runtime.heartbeat import heartbeat
from ...runtime.workers import run_tasks
from . import drift
from .audits import Audit, audit
from .branches import Branch, Branches, Stretch, first_source, next_source, run_stretch
from .drift import Drift
from .entrants import Broken, Entrant
from .terms import Contest
from .traces import Run, Trace, run_chain

Task = TypeVar("Task")

FEWEST_KEPT = 8
_SHARE_OF_THE_DRIFT = 0.5
_SHARE_OF_THE_FITS = 0.25
_BUDGET_FOR_WHOLE_AUDITS = 600.0


@dataclass(frozen=True)
class Visit:
    """One conversation with an entrant: its audit, or else a chain of its fit."""

    entrant: Entrant
    run: Run | None = None
    effort: float = 1.0  # of the audit

    def __str__(self) -> str:
        what = f"chain {self.run.chain + 1} of a fit" if self.run else "audit"
        return f"{self.entrant.name}, {what}"


@dataclass(frozen=True)
class Drifts:
    found: Sequence[Drift]
    n_starts: int
    ran_out_of_time: bool


class WorkerDied(RuntimeError):
    pass


def _visit(contest: Contest, visit: Visit) -> Audit | Trace:
    if visit.run:
        return run_chain(contest, visit.entrant, visit.run)
    return audit(contest, visit.entrant, visit.effort)


def _result_or_breakage(
    work: Callable[[Task], Any], name: Callable[[Task], str], task: Task
) -> Any:
    try:
        with heartbeat(name(task)):
            return work(task)
    except Broken as breakage:
        return breakage


def _source_name(number: int) -> str:
    return f"source chain {number + 1}"


@dataclass(frozen=True)
class _Departure:
    """A stretch, with the state of its source chain."""

    stretch: Stretch
    source: State = field(compare=False)

    def __str__(self) -> str:
        return f"drift from source chain {self.stretch.chain + 1}"


def _branch_off(contest: Contest, entrants: Sequence[Entrant], departure: _Departure) -> Branches:
    return run_stretch(contest, entrants, departure.source, departure.stretch)


def place_of(task: object) -> dict[str, Any]:
    """What `converse_again` needs to find a task again."""
    if isinstance(task, _Departure):
        return {"stretch": asdict(task.stretch)}
    assert isinstance(task, Visit)
    run = asdict(task.run) if task.run else None
    return {"run": run, "effort": task.effort, "start": task.entrant.start}


def converse_again(contest: Contest, entrant: Entrant, place: Mapping[str, Any]) -> None:
    """Sends the entrant the requests of one task."""
    if "stretch" not in place:
        run = Run(**place["run"]) if place["run"] else None
        _visit(contest, Visit(replace(entrant, start=place["start"]), run, place["effort"]))
        return
    stretch = Stretch(**place["stretch"])
    source = first_source(contest, stretch.chain)
    for number in range(stretch.first):
        source = next_source(contest, source, stretch.chain, number)
    run_stretch(contest, [entrant], source, stretch)


@dataclass(frozen=True)
class Stages:
    contest: Contest
    entrants: Sequence[Entrant]
    jobs: int
    budget: float  # in seconds
    team: UUID = field(default_factory=uuid4)  # new workers would load the kernels at every stage

    def _results(
        self, work: Callable[[Task], Any], tasks: Sequence[Task], name: Callable[[Task], str] = str
    ) -> Iterator[tuple[Task, Any]]:
        guarded = partial(_result_or_breakage, work, name)
        for task, result in run_tasks(guarded, tasks, self.jobs, self.team):
            if result is None:
                raise WorkerDied(f"a worker process died, in {name(task)}")
            if isinstance(result, Broken):
                result.task = task
                raise result
            yield task, result

    def _visited(self, visits: Sequence[Visit]) -> dict[Visit, Any]:
        progress = Progress(len(visits))
        results = {}
        for visit, result in self._results(partial(_visit, self.contest), visits):
            results[visit] = result
            progress.advance(str(visit))
        return results

    def drifts(self) -> Drifts:
        """It adds starts until the test is decided, or its share of the budget is spent."""
        chains = range(self.contest.settings.chains)
        sources = dict(self._results(partial(first_source, self.contest), chains, _source_name))
        branches: dict[str, list[list[Branch]]]
        branches = {entrant.name: [[] for _ in chains] for entrant in self.entrants}
        deadline = time.monotonic() + _SHARE_OF_THE_DRIFT * self.budget
        progress = Progress(len(drift.STAGES))
        done = 0  # starts of each source chain
        pace = 0.0  # seconds for one more of each
        is_cut = False
        for stage in drift.STAGES:
            count = max(1, -(-stage // len(chains)) - done)
            if pace:
                affordable = int((deadline - time.monotonic()) / pace)
                is_cut = affordable < count
                count = min(count, affordable)
            if count < 1:
                break
            started = time.monotonic()
            work = partial(_branch_off, self.contest, self.entrants)
            tasks = [_Departure(Stretch(chain, done, count), sources[chain]) for chain in chains]
            for task, result in self._results(work, tasks):
                chain = task.stretch.chain
                sources[chain] = result.source
                for name, own in result.by_entrant.items():
                    branches[name][chain] += own
            pace = (time.monotonic() - started) / count
            done += count
            progress.advance(f"drift from {done * len(chains):,} starts")
            found = drift.drifts({name: list(joined(*own)) for name, own in branches.items()})
            if is_cut or drift.is_decided(found):
                break
        return Drifts(found, done * len(chains), is_cut and not drift.is_decided(found))

    def audits(self) -> dict[str, Audit]:
        effort = min(1.0, self.budget / _BUDGET_FOR_WHOLE_AUDITS)
        visits = [Visit(entrant, effort=effort) for entrant in self.entrants]
        results = self._visited(visits)
        return {visit.entrant.name: results[visit] for visit in visits}

    def affordable_sweeps(self) -> dict[str, int]:
        """How long each entrant's chains may be, by the pace of a few sweeps."""
        settings = self.contest.settings
        trial = Run(0, iterations=2 * settings.thin, burn_in=0)
        visits = [Visit(replace(entrant, start=PAPER), trial) for entrant in self.entrants]
        traces = dict(self._results(partial(_visit, self.contest), visits))
        n_tasks = settings.chains * len(visits)
        seconds = _SHARE_OF_THE_FITS * self.budget * min(self.jobs, n_tasks) / n_tasks
        shortest = 2 * FEWEST_KEPT * settings.thin
        lengths = {}
        for visit in visits:
            affordable = int(seconds / traces[visit].pace) // shortest * shortest
            lengths[visit.entrant.name] = min(max(affordable, shortest), settings.iterations)
        return lengths

    def fits(self, lengths: Mapping[str, int]) -> dict[str, list[Trace]]:
        """A chain that is cut short keeps the share of its burn-in, if it can."""
        settings = self.contest.settings
        visits = []
        for chain in range(settings.chains):
            for entrant in self.entrants:
                length = lengths[entrant.name]
                burn_in = settings.burn_in * length // settings.iterations
                burn_in = min(burn_in, length - FEWEST_KEPT * settings.thin)
                visits.append(Visit(entrant, Run(chain, length, burn_in)))
        results = self._visited(visits)
        return {
            entrant.name: [results[visit] for visit in visits if visit.entrant == entrant]
            for entrant in self.entrants
        }
