"""The checks that apply to a declared subject, and the reason for each that does not."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from nbfa_ref.declarations import most_alike

from ...engine.budget import within_budget
from ...engine.check import Check, sampled_check, skipped_check, unrunnable_check
from ...engine.gate.plan import Plan, cut_short, plan
from ...engine.gate.verdict import GateReport
from ...engine.outcome import INCONCLUSIVE, PASS, Outcome, SubjectError, UnsoundState, broken
from ...engine.sequential import Probe, Run
from ..models.selection import TooRare
from ..subjects.backend import Backend
from ..subjects.builtin import builtin_subject
from ..subjects.external.declaration import Declaration
from ..subjects.external.link import Link, Speaker
from ..subjects.external.preflight import preflight
from ..subjects.external.priors import (
    REQUESTED_NEW_ATOMS,
    USE_THE_AUDIT,
    Untestable,
    fitting_regimes,
)
from ..subjects.external.remote import Remote
from ..subjects.subject import Subject
from .discrete import CASES, Case, case_probe
from .fixed_data import cross_check, posterior_check
from .reach import outside_reach_check
from .samplers import sampler_checks

_DRAWS = 20_000
_FROM_A_START = ("calibration", "posterior", "cross")
_FAMILIES = ("movement", "invariance", "geweke", *_FROM_A_START)
_RESIDUALS = (
    "The residual of a variable is its value less its mean given the rest of the state, so a wrong "
    "update of that variable moves it most. ℓ are the tables, ℓ̃ the top tables, and G the sum of r."
)


def _counterpart(subject: Subject) -> Subject:
    """Our fast sampler whose state is most like the subject's."""
    sampler = most_alike(subject.model, subject.carries)
    return builtin_subject(Backend.named("fast"), subject.model, sampler.name)


def _reason_to_skip(family: str, declared: Declaration, subject: Subject) -> str | None:
    if family in _FROM_A_START and declared.held_constant:
        return f"it never updates {', '.join(declared.held_constant)}, so its posterior is another"
    if family in ("geweke", *_FROM_A_START) and subject.regimes[-1].totals:
        return f"under its constants, the gate must choose the size of the data. {USE_THE_AUDIT}"
    return None


def _under_constants(declared: Declaration, subject: Subject, check: Check, run: Run) -> Outcome:
    """What the subject's own priors make hard to test is no failure of its code, and no pass."""
    try:
        outcome = check.test(run)
    except TooRare:
        return Outcome(
            INCONCLUSIVE, detail=f"its states hardly ever give small data. {USE_THE_AUDIT}"
        )
    except UnsoundState as error:
        if not subject.regimes[-1].totals:
            raise
        cause = f"{error}, as plain arithmetic may under its hard-coded priors. {USE_THE_AUDIT}"
        return Outcome(INCONCLUSIVE, detail=cause)
    heavy = any(regime.selection for regime in subject.mixing_regimes)
    guessed = check.id.startswith(_FROM_A_START) and heavy and not declared.burn_in
    if outcome.verdict == INCONCLUSIVE and guessed:
        remedy = "Its priors have heavy tails, so declare a burn_in that is long enough for them"
        return replace(outcome, detail=f"{outcome.detail}. {remedy}")
    return outcome


def _notes(declared: Declaration, subject: Subject) -> Iterator[str]:
    if subject.new_atoms:
        source = "The gate asked for" if declared.new_atoms == "any" else "The subject always uses"
        yield (
            f"{source} K* = {subject.new_atoms} new atoms, a known approximation. The gate allows "
            "for its measured bias, which makes the smallest error that it can catch larger."
        )
    if declared.held_constant:
        yield f"The subject holds {', '.join(declared.held_constant)} fixed."
    if subject.regimes[-1].totals:
        yield (
            "Under the subject's hard-coded priors, most draws have no token or far too many. So "
            f"it was tested on one tiny model, with data of a chosen size. {USE_THE_AUDIT}."
        )


def _sampler_checks(remote: Remote, effort: float) -> tuple[list[str], list[Check]]:
    declared = remote.declared
    name = f"{remote.declared.model}/subject"
    try:
        subject = remote.subject(fitting_regimes(declared), effort)
    except Untestable as reason:
        return [], [
            unrunnable_check(f"{family}/{name}", INCONCLUSIVE, str(reason)) for family in _FAMILIES
        ]
    preflight(remote, subject)
    fixed_data = [posterior_check(name, subject), cross_check(name, subject, _counterpart(subject))]
    checks = []
    for check in [*sampler_checks(name, subject), *fixed_data]:
        skip = _reason_to_skip(check.id.split("/")[0], declared, subject)
        if any(regime.selection for regime in subject.regimes):
            check = replace(check, test=partial(_under_constants, declared, subject, check))
        checks.append(skipped_check(check.id, skip) if skip else check)
    checks.append(outside_reach_check(name, declared, subject))
    return list(_notes(declared, subject)), checks


def _distribution_checks(remote: Remote, effort: float) -> Iterator[Check]:
    def probes(name: str, extreme: bool) -> list[Probe]:
        def probe(case: Case) -> Probe:
            draw = partial(remote.draws, name, case.parameters)
            return case_probe(case, draw, max(int(_DRAWS * effort), _DRAWS // 2))

        return [probe(case) for case in CASES[name]() if case.extreme == extreme]

    for name in remote.declared.distributions:
        for kind, extreme in [("draws", False), ("extremes", True)]:
            check_id = f"distribution/{name}/{kind}/subject"
            yield sampled_check(check_id, partial(probes, name, extreme), name)


def _conversing(link: Link, check: Check, run: Run) -> Outcome:
    with link.conversation():
        outcome = check.test(run)
    if outcome.verdict == PASS or "residual of" not in outcome.detail:
        return outcome
    return replace(outcome, detail=f"{outcome.detail}\n{_RESIDUALS}")


@dataclass(frozen=True)
class SubjectChecks:
    """A catalogue of checks. Building it has a first exchange with the subject."""

    start: Callable[[], Speaker]
    effort: float = 1.0

    def describe(self) -> tuple[str, list[str], list[Check]]:
        """The subject's name, what a reader of its report should know, and its checks."""
        link = Link(self.start)
        with link.conversation() as declared:
            remote = Remote(link, declared, REQUESTED_NEW_ATOMS)
            notes, checks = _sampler_checks(remote, self.effort) if declared.model else ([], [])
        checks += _distribution_checks(remote, self.effort)
        linked = [replace(check, test=partial(_conversing, link, check)) for check in checks]
        return declared.name, notes, within_budget(linked)

    def __call__(self) -> list[Check]:
        return self.describe()[-1]


def subject_plan(catalogue: SubjectChecks, report: GateReport) -> Plan:
    """If the first exchange breaks, the report already holds that error and nothing is to run."""
    try:
        name, notes, checks = catalogue.describe()
    except SubjectError as error:
        return Plan(list, [], cut_short(report, broken(error)))
    return plan(catalogue, replace(report, subject=report.subject or name, notes=notes), checks)
