"""The checks that apply to a declared subject, and the reason for each that does not."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..mcmc_tests.outcome import Outcome
from ..mcmc_tests.sequential import Probe, Run
from ..subjects.backend import Backend
from ..subjects.builtin import builtin_subject
from ..subjects.external.declaration import Declaration
from ..subjects.external.link import Link, Speaker
from ..subjects.external.preflight import preflight
from ..subjects.external.priors import REQUESTED_NEW_ATOMS, Untestable, fitting_regimes
from ..subjects.external.remote import Remote
from ..subjects.roles import most_alike
from ..subjects.subject import Subject
from .check import Check, sampled_check, skipped_check
from .discrete import CASES, Case, case_probe
from .fixed_data import cross_check, posterior_check
from .samplers import sampler_checks

_DRAWS = 20_000
_FROM_A_START = ("calibration", "posterior", "cross")
_FAMILIES = ("movement", "invariance", "geweke", *_FROM_A_START)


def _counterpart(subject: Subject) -> Subject:
    """Our fast sampler whose state is most like the subject's."""
    sampler = most_alike(subject.model, subject.carries)
    ours = builtin_subject(Backend.named("fast"), subject.model, sampler.name)
    burn_in = max(ours.budget.burn_in, subject.budget.burn_in)
    return replace(ours, budget=replace(ours.budget, burn_in=burn_in))


def _reason_to_skip(family: str, declared: Declaration, subject: Subject) -> str | None:
    heavy = any(regime.most_tokens for regime in subject.regimes)
    if family == "geweke" and heavy:
        return "its constant priors have heavy tails, under which a Geweke chain's counts explode"
    if family in _FROM_A_START and declared.held_constant:
        return f"it never updates {', '.join(declared.held_constant)}, so its posterior is another"
    if family in _FROM_A_START and (heavy or declared.constants) and not declared.burn_in:
        return "under its constants, the gate cannot know how long a chain needs: declare burn_in"
    return None


def _notes(declared: Declaration, subject: Subject) -> Iterator[str]:
    if subject.new_atoms:
        source = "The gate asked for" if declared.new_atoms == "any" else "The subject always uses"
        yield (
            f"{source} K* = {subject.new_atoms} new atoms, a known approximation. To allow for its "
            f"measured bias, effects below {subject.allowance:.2g} sd do not fail."
        )
    if declared.held_constant:
        yield f"The subject reads {', '.join(declared.held_constant)} and does not update it."


def _sampler_checks(remote: Remote, effort: float) -> tuple[list[str], list[Check]]:
    declared, name = remote.declared, f"{remote.declared.model}/subject"
    try:
        subject = remote.subject(fitting_regimes(declared), effort)
    except Untestable as reason:
        return [], [
            skipped_check(f"{family}/{name}", str(reason), untested=True) for family in _FAMILIES
        ]
    preflight(remote, subject)
    fixed_data = [posterior_check(name, subject), cross_check(name, subject, _counterpart(subject))]
    checks = []
    for check in [*sampler_checks(name, subject), *fixed_data]:
        skip = _reason_to_skip(check.id.split("/")[0], declared, subject)
        checks.append(skipped_check(check.id, skip) if skip else check)
    return list(_notes(declared, subject)), checks


def _distribution_checks(remote: Remote, effort: float) -> Iterator[Check]:
    def probes(name: str, extreme: bool) -> list[Probe]:
        def probe(case: Case) -> Probe:
            draw = partial(remote.draws, name, case.support.shape[1:], case.parameters)
            return case_probe(case, draw, max(int(_DRAWS * effort), _DRAWS // 2))

        return [probe(case) for case in CASES[name]() if case.extreme == extreme]

    for name in remote.declared.distributions:
        for kind, extreme in [("draws", False), ("extremes", True)]:
            check_id = f"distribution/{name}/{kind}/subject"
            yield sampled_check(check_id, partial(probes, name, extreme), name)


def _conversing(link: Link, check: Check, run: Run) -> Outcome:
    with link.conversation():
        return check.test(run)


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
        return declared.name, notes, linked

    def __call__(self) -> list[Check]:
        return self.describe()[-1]
