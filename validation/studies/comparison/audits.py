"""The audit of each entrant that declares its updates, on the comparison's counts and priors."""

from dataclasses import dataclass, field, replace

from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER

from ...engine.outcome import FAIL, PASS, Outcome
from ...nbfa.audit import outside, own
from ...nbfa.audit.auditing import converse
from ...nbfa.subjects.backend import Backend
from ...nbfa.subjects.external.link import Link
from ...runtime.errors import UsageError
from .entrants import Entrant, blamed_on
from .terms import Contest, defaults_for


@dataclass(frozen=True)
class Audit:
    updates: dict[str, Outcome] = field(default_factory=dict)
    obstacle: str = ""  # why there is none

    @property
    def failed(self) -> dict[str, Outcome]:
        return {name: one for name, one in self.updates.items() if one.verdict == FAIL}

    @property
    def untested(self) -> list[str]:
        return [name for name, one in self.updates.items() if one.verdict not in (PASS, FAIL)]


def audit(contest: Contest, entrant: Entrant, effort: float) -> Audit:
    """At effort 1, it is as keen as `nbfa audit`."""
    settings = replace(
        contest.settings, burn_in=0, thin=1, chains=1, train_fraction=1.0, **AS_IN_THE_PAPER
    )
    if entrant.command is None:
        settings = replace(
            settings, sampler=entrant.sampler, backend=entrant.backend, iterations=own.SWEEPS
        )
        fit = Fit.start(contest.counts, settings, Backend.named(entrant.backend).bound)
        effort *= defaults_for(contest.counts).effort_on_ours
        return Audit(own.audit_fit(fit, contest.rng("audit", entrant.name), effort))
    settings = replace(settings, new_atoms=None, iterations=outside.SWEEPS)
    link = Link(entrant.command)
    with blamed_on(entrant), link.conversation() as declared:
        if not declared.updates:
            return Audit(obstacle="it declares no single updates")
        try:
            outside.require_auditable(declared, settings)
        except UsageError as refusal:
            return Audit(obstacle=str(refusal))
        as_text = not entrant.command.packs_arrays
        return Audit(converse(link, declared, contest.counts, settings, as_text, effort=effort))
