"""Audits updates one visit at a time, and says what it found of each."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import PARTS, UPDATES, Model, Update
from nbfa_ref.types import Rng

from ...engine.audit.ledger import Ledger
from ...engine.audit.scoring import Impossible, require
from ...engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome, UnsoundState
from ..updates.close_ups import close_up
from ..updates.laws import LAWS
from ..updates.visit import AIMS, SHIFT, Visit

# Work is counted in entries of arrays and never by the clock, so that a seed repeats a run.
_REPEATS_WORK = 8e7
_CLOSE_UP_WORK = 8e7
_CLOSE_UP_ROUNDS = 16
_MOST_AT_ONCE = 400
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
    parts = {*update.draws, *update.rewrites}
    writable = {name for part in parts for name in PARTS[part].fast_fields}
    listing = {"factor_start", "r_star"}
    return writable | listing if update.relabels else writable - listing


def _checked(update: Update, before: State, afters: Iterable[State]) -> Iterator[State]:
    changes = _writable_fields(update)
    source = iter(afters)
    while True:
        with faults_as_impossible():
            after = next(source, None)
        if after is None:
            return
        for part in _FIELDS:
            old = getattr(before, part)
            new = getattr(after, part)
            if new is old or not (new.size or old.size):
                continue
            require(part in changes or np.array_equal(old, new), f"it changed {part}")
            if new.dtype.kind == "f":
                require(np.isfinite(new), f"{part} holds NaN or an infinity")
        yield after


def _new_ledger(data: SparseCounts) -> Ledger:
    return Ledger(
        {
            "covariate": np.bincount(data.covariate, data.count, data.n_covariates),
            "sample": np.bincount(data.sample, data.count, data.n_samples),
        }
    )


def _amount(name: str, error: float) -> str:
    if name == SHIFT:
        return f"{error:.2g} sd in a summary of the rounds"
    return f"{100 * error:.2g}% in {name}"


@dataclass
class _Record:
    ledger: Ledger
    visits: int = 0  # the results that were tested
    last: Visit | None = None
    impossible: str = ""

    @property
    def shortfall(self) -> float:
        """How many times the present information it would take to reach every aim."""
        shown = self.ledger.detectable()
        return max((shown[name] / AIMS[name] for name in shown.keys() & AIMS), default=0.0) ** 2


@dataclass
class Auditor:
    auditee: Auditee
    data: SparseCounts
    rng: Rng
    effort: float = 1.0  # scales the repeats
    _records: dict[str, _Record] = field(default_factory=dict)

    @property
    def stopped(self) -> bool:
        """Our chain cannot go on from an impossible state. An outsider's states are not used."""
        return self.auditee.ours and any(record.impossible for record in self._records.values())

    @property
    def found_a_fault(self) -> bool:
        return any(record.ledger.fails_as_a_whole for record in self._records.values())

    def visit(self, name: str, state: State) -> Visit:
        if name not in LAWS:
            raise LookupError(f"the audit knows no law for the update {name!r}")
        if name not in self._records:
            self._records[name] = _Record(_new_ledger(self.data))
        who = self.auditee
        ledger = self._records[name].ledger
        return Visit(
            who.model, who.hyper, self.data, state, ledger, self.rng, who.resolution, who.ours
        )

    def _test(self, name: str, visit: Visit, afters: Iterable[State], n: int) -> None:
        """Of n results. With n = 0, only their form is tested."""
        record = self._records[name]
        checked = _checked(UPDATES[visit.model][name], visit.state, afters)
        try:
            LAWS[name].test(visit, checked) if n else list(checked)
            record.visits += n
        except Impossible as error:
            record.impossible = str(error)

    def _repeat(self, name: str, visit: Visit, n: int) -> None:
        prepare = LAWS[name].prepare
        while n > 0 and not (self.stopped or self._records[name].impossible):
            size = 1 if prepare else min(n, _MOST_AT_ONCE)
            visit = replace(visit, state=prepare(visit)) if prepare else visit
            self._test(name, visit, self.auditee.draw(name, visit, size), size)
            n -= size

    def audit(self, name: str, state: State, step: Iterable[State] | None, n_sweeps: int) -> None:
        """Tests the chain's own step from this state, if there is one, and then repeats the update
        from the same state as often as the aims need and its share of the work allows."""
        visit = self.visit(name, state)
        law = LAWS[name]
        record = self._records[name]
        if step is not None:
            self._test(name, visit, step, 0 if law.prepare else 1)
        if step is None or law.prepare:
            self._repeat(name, visit, 1)
        work = self.effort * _REPEATS_WORK / n_sweeps / (2 if law.close_ups else 1)
        needed = math.ceil(record.visits * record.shortfall / n_sweeps) - 1
        self._repeat(
            name, visit, min(needed, int(work / self.auditee.cost(name, self.data, state)))
        )
        if law.close_ups:  # they need only to know which parts the state has
            shrunk = {part: getattr(state, part).ravel()[:1].copy() for part in _FIELDS}
            record.last = replace(visit, state=State(**shrunk))

    def close_up(self) -> None:
        n_rounds = math.ceil(_CLOSE_UP_ROUNDS * min(self.effort, 1.0) ** 0.5)
        for name, record in self._records.items():
            designs = LAWS[name].close_ups if record.last and record.ledger.draws else ()
            for _ in range(n_rounds if designs else 0):
                for design in designs:
                    assert record.last
                    visit = close_up(record.last, design)
                    cost = self.auditee.cost(name, visit.data, visit.state) + 5 * design.gamma0
                    work = self.effort * _CLOSE_UP_WORK / n_rounds / len(designs)
                    self._repeat(name, visit, int(np.clip(work / cost, 1, _MOST_AT_ONCE)))
                if record.shortfall <= 1 or self.stopped:
                    break

    def outcome(self, name: str) -> Outcome:
        record = self._records.get(name) or _Record(_new_ledger(self.data))
        ledger = record.ledger
        n = record.ledger.draws
        blamed = (name,)
        if record.impossible:
            detail = f"the update of {name} is impossible under its law: {record.impossible}"
            return Outcome(FAIL, n, 0.0, detail, culprits=blamed)
        p_value, finding = ledger.verdict()
        if finding:
            errors = ledger.errors_behind(finding)
            way = "high" if finding.total > 0 else "low"
            detail = f"{finding.statistic} is too {way} {finding.where}".rstrip()
            detail += f" (z = {finding.z:.1f}, from {n:,} draws)"
            causes = [f"{error:+.2%} in {x}" for x, error in errors.items() if x != SHIFT]
            detail += f". An error of {' or '.join(causes)} would do that" * bool(causes)
            statistic = finding.statistic
            effect = next(iter(errors.values()), None)
            return Outcome(
                FAIL, n, p_value, detail, None, statistic, effect, finding.z, n, culprits=blamed
            )
        if self.stopped:
            detail = "the chain stopped early, at an impossible state. Mend the update that failed"
            return Outcome(INCONCLUSIVE, n, detail=detail)
        if not n:
            return Outcome(PASS, record.visits, detail="it draws nothing, and its result is right")
        shown = {x: error for x, error in ledger.detectable().items() if error < 1 or x == SHIFT}
        detail = ", ".join(_amount(*item) for item in shown.items())
        detail = f"would have shown {detail}" if shown else "would have shown only a gross error"
        aimed = [error for x, error in shown.items() if x in AIMS and x != SHIFT]
        return Outcome(
            PASS, n, p_value, detail, detectable=max(aimed or shown.values(), default=None)
        )
