"""Audits updates one visit at a time, and says what it found of each."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import PARTS, UPDATES, Model, Update
from nbfa_ref.types import Rng

from ...engine.audit.ledger import Ledger
from ...engine.audit.scoring import Impossible, require
from ...engine.outcome import Outcome, UnsoundState
from ..updates.common.extremes import Extreme
from ..updates.common.visit import Visit
from ..updates.laws import law_of
from .record import Record

# Work is counted in entries of arrays and never by the clock, so that a seed repeats a run.
_REPEATS_WORK = 8e7
_MADE_UP_WORK = 8e7
_MADE_UP_ROUNDS = 16
_WORK_PER_MASS = 5  # for the unused atoms, whose number grows with γ0
_MOST_AT_ONCE = 400
_FEW_AT_ONCE = 24  # on small states, the scores of a draw cost more than `Auditee.cost` allows for
_EXTREME_WORK = 1e7
_MOST_OVERSPENDING = 4  # an extreme state is left out if one draw costs so many times its share
_FIELDS = tuple(part.name for part in fields(State))


@dataclass(frozen=True)
class Auditee:
    """A sampler, as the audit sees it."""

    model: Model
    hyper: Hyperparameters  # what it was asked to use
    draw: Callable[[str, Visit, int], Iterable[State]]  # so many results of an update
    cost: Callable[[str, SparseCounts, State], float]  # of one
    resolution: float
    ours: bool


@contextmanager
def faults_as_impossible() -> Iterator[None]:
    """A floating-point warning fails too, whichever thread it comes from."""
    with warnings.catch_warnings(), np.errstate(all="raise", under="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        try:
            yield
        except (FloatingPointError, RuntimeWarning) as error:
            raise Impossible(f"its arithmetic broke down: {error}") from None
        except UnsoundState as error:
            raise Impossible(error.cause) from None


def _writable_fields(update: Update) -> set[str]:
    parts = update.draws | update.rewrites
    writable = {name for part in parts for name in PARTS[part].fast_fields}
    listing = {"factor_start", "r_star"}
    return writable | listing if update.relabels else writable - listing


def _checked(update: Update, before: State, afters: Iterable[State]) -> Iterator[State]:
    """The same results, each once its form has passed."""
    writable = _writable_fields(update)
    source = iter(afters)
    while True:
        with faults_as_impossible():
            after = next(source, None)
        if after is None:
            return
        for name in _FIELDS:
            old = getattr(before, name)
            new = getattr(after, name)
            if new is old or not (new.size or old.size):
                continue
            require(name in writable or np.array_equal(old, new), f"it changed {name}")
            if new.dtype.kind == "f":
                require(np.isfinite(new), f"{name} holds NaN or an infinity")
        yield after


def _new_ledger(data: SparseCounts) -> Ledger:
    tokens = {
        "covariate": np.bincount(data.covariate, data.count, data.n_covariates),
        "sample": np.bincount(data.sample, data.count, data.n_samples),
    }
    return Ledger(tokens)


def _outline(state: State) -> State:
    """The first entry of each part, which is enough to tell which parts the state has."""
    return State(**{name: getattr(state, name).ravel()[:1].copy() for name in _FIELDS})


@dataclass
class Auditor:
    auditee: Auditee
    data: SparseCounts
    rng: Rng
    effort: float = 1.0  # scales the repeats
    _records: dict[str, Record] = field(default_factory=dict)

    @property
    def stopped(self) -> bool:
        """Our chain cannot go on from an impossible state. An outsider's states are not used."""
        return self.auditee.ours and any(record.impossible for record in self._records.values())

    @property
    def found_a_fault(self) -> bool:
        return any(record.ledger.fails_as_a_whole for record in self._records.values())

    def _record(self, name: str) -> Record:
        if name not in self._records:
            model = self.auditee.model
            ledger = _new_ledger(self.data)
            self._records[name] = Record(UPDATES[model][name], law_of(model, name), ledger)
        return self._records[name]

    def visit(self, name: str, state: State) -> Visit:
        return Visit(
            model=self.auditee.model,
            hyper=self.auditee.hyper,
            data=self.data,
            state=state,
            ledger=self._record(name).ledger,
            rng=self.rng,
            resolution=self.auditee.resolution,
            ours=self.auditee.ours,
        )

    def _test_step(self, record: Record, visit: Visit, step: Iterable[State]) -> None:
        """Where the law cannot score a result from any state, only its form is tested."""
        with record.noting_the_impossible():
            results = list(_checked(record.update, visit.state, step))
            if record.law.scores_any_state:
                record.law.audit(visit, lambda visit, n: results, 1)
                record.n_tested += 1

    def _draw(self, update: Update, visit: Visit, n: int) -> Iterator[State]:
        return _checked(update, visit.state, self.auditee.draw(update.name, visit, n))

    def _repeat(self, record: Record, visit: Visit, n: int) -> None:
        draw = partial(self._draw, record.update)
        while n > 0 and not (self.stopped or record.impossible):
            size = min(n, _MOST_AT_ONCE)
            with record.noting_the_impossible():
                record.law.audit(visit, draw, size)
                record.n_tested += size
            n -= size

    def audit(self, name: str, state: State, step: Iterable[State] | None, n_sweeps: int) -> None:
        """Tests the chain's own step from this state, if there is one, and then repeats the update
        from the same state as often as the aims need and its share of the work allows."""
        visit = self.visit(name, state)
        record = self._record(name)
        if step is not None:
            self._test_step(record, visit, step)
        if step is None or not record.law.scores_any_state:
            self._repeat(record, visit, 1)
        record.last_visit = replace(visit, state=_outline(state))
        work = self.effort * _REPEATS_WORK / n_sweeps
        if record.law.made_up:
            work /= 2
        needed = math.ceil(record.n_tested * record.shortfall / n_sweeps) - 1
        affordable = int(work / self.auditee.cost(name, self.data, state))
        self._repeat(record, visit, min(needed, affordable))

    def _repeat_on_made_up(self, record: Record, visit: Visit, affordable: float) -> None:
        most = np.clip(self.effort * _MOST_AT_ONCE, _FEW_AT_ONCE, _MOST_AT_ONCE)
        n = int(np.clip(affordable, 1, most))
        self._repeat(record, visit, n * record.law.steps_per_draw)

    def _made_up_cost(self, record: Record, visit: Visit) -> float:
        cost = self.auditee.cost(record.update.name, visit.data, visit.state)
        return cost + _WORK_PER_MASS * float(visit.state.gamma0[0])

    def _audit_made_up(self, record: Record, last_visit: Visit) -> None:
        n_rounds = math.ceil(_MADE_UP_ROUNDS * min(self.effort, 1.0) ** 0.5)
        designs = record.law.made_up
        work = self.effort * _MADE_UP_WORK / n_rounds / len(designs)
        for _ in range(n_rounds):
            for design in designs:
                visit = design.like(last_visit)
                self._repeat_on_made_up(record, visit, work / self._made_up_cost(record, visit))
            if record.shortfall <= 1 or self.stopped:
                return

    def audit_made_up_states(self, *, only_moves: bool = False) -> None:
        for record in self._records.values():
            if only_moves and not record.update.metropolis:
                continue
            if record.law.made_up and record.last_visit and record.ledger.draws:
                self._audit_made_up(record, record.last_visit)

    def _audit_extreme(self, record: Record, last_visit: Visit, extreme: Extreme) -> None:
        visit = extreme.like(last_visit)
        affordable = self.effort * _EXTREME_WORK / self._made_up_cost(record, visit)
        if affordable * _MOST_OVERSPENDING < 1:
            return
        apart = Record(record.update, record.law, _new_ledger(visit.data))
        visit = replace(visit, ledger=apart.ledger)
        if extreme.score:
            with apart.noting_the_impossible():
                extreme.score(visit, self._draw(record.update, visit, 1))
        else:
            self._repeat_on_made_up(apart, visit, max(affordable, extreme.least_draws))
        record.at_extremes[extreme.description] = apart

    def audit_extreme_states(self) -> None:
        for record in self._records.values():
            if record.last_visit and record.ledger.draws and not self.stopped:
                for extreme in record.law.extremes:
                    self._audit_extreme(record, record.last_visit, extreme)

    def outcome(self, name: str) -> Outcome:
        return self._record(name).outcome(stopped=self.stopped)
