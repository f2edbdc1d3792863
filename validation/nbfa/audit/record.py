"""What an audit has found of one update, and how it is told."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from nbfa_ref.declarations import Update

from ...engine.audit.ledger import FALSE_ALARMS_PER_UPDATE, Finding, Ledger
from ...engine.audit.scoring import Impossible
from ...engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ..updates.common.visit import AIMS, SHIFTS, Visit
from ..updates.laws import UpdateLaw

_STOPPED = "the chain stopped early, at an impossible state. Mend the update that failed"


def _amount(parameter: str, error: float) -> str:
    if parameter in SHIFTS:
        return f"{error:.2g} sd in {parameter}"
    return f"{100 * error:.2g}% in {parameter}"


@dataclass
class Record:
    update: Update
    law: UpdateLaw
    ledger: Ledger
    n_tested: int = 0  # results of the update
    last_visit: Visit | None = None  # the pattern of its made-up states
    impossible: str = ""
    at_extremes: dict[str, "Record"] = field(default_factory=dict)  # by the state's description

    @contextmanager
    def noting_the_impossible(self) -> Iterator[None]:
        try:
            yield
        except Impossible as error:
            self.impossible = str(error)

    @property
    def shortfall(self) -> float:
        """How many times the present information it would take to reach every aim."""
        shown = self.ledger.detectable()
        ratios = [error / AIMS[name] for name, error in shown.items() if name in AIMS]
        return max(ratios, default=0.0) ** 2

    def _judged(self, n_ledgers: int) -> Outcome:
        """By its own ledger, which shares the update's false alarms with so many."""
        name = self.update.name
        if self.impossible:
            detail = f"the update of {name} is impossible under its law: {self.impossible}"
            return Outcome(FAIL, self.ledger.draws, p_value=0.0, detail=detail, culprits=(name,))
        p_value, finding = self.ledger.verdict()
        p_value = min(1.0, n_ledgers * p_value)
        if finding and p_value <= FALSE_ALARMS_PER_UPDATE:
            return self._failure(finding, p_value)
        return Outcome(PASS, self.ledger.draws, p_value=p_value)

    def outcome(self, *, stopped: bool) -> Outcome:
        n_ledgers = 1 + len(self.at_extremes)
        own = self._judged(n_ledgers)
        if own.verdict == FAIL:
            return own
        p_values = [own.p_value]
        for description, record in self.at_extremes.items():
            found = record._judged(n_ledgers)
            if found.verdict == FAIL:
                detail = f"on a made-up state of {description}, {found.detail}"
                return replace(found, detail=detail)
            p_values.append(found.p_value)
        n = self.ledger.draws
        if stopped:
            return Outcome(INCONCLUSIVE, n, detail=_STOPPED)
        doubt = self.law.doubt(self.ledger)
        if doubt:
            return Outcome(INCONCLUSIVE, self.n_tested, detail=doubt)
        if not n:
            return Outcome(PASS, self.n_tested, detail="it draws nothing, and its result is right")
        return self._pass(min(p for p in p_values if p is not None))

    def _failure(self, finding: Finding, p_value: float) -> Outcome:
        n = self.ledger.draws
        errors = self.ledger.errors_behind(finding)
        way = "high" if finding.total > 0 else "low"
        detail = f"{finding.statistic} is too {way} {finding.where}".rstrip()
        detail += f" (z = {finding.z:.1f}, from {n:,} draws)"
        causes = [f"{error:+.2%} in {name}" for name, error in errors.items() if name not in SHIFTS]
        if causes:
            detail += f". An error of {' or '.join(causes)} would do that"
        return Outcome(
            FAIL,
            n,
            p_value=p_value,
            detail=detail,
            statistic=finding.statistic,
            effect=next(iter(errors.values()), None),
            z=finding.z,
            decisive_n=n,
            culprits=(self.update.name,),
        )

    def _pass(self, p_value: float) -> Outcome:
        detectable = self.ledger.detectable()
        shown = {name: error for name, error in detectable.items() if error < 1 or name in SHIFTS}
        amounts = ", ".join(_amount(name, error) for name, error in shown.items())
        aimed = [error for name, error in shown.items() if name in AIMS and name not in SHIFTS]
        return Outcome(
            PASS,
            self.ledger.draws,
            p_value=p_value,
            detail=f"would have shown {amounts or 'only a gross error'}",
            detectable=max(aimed or shown.values(), default=None),
        )
