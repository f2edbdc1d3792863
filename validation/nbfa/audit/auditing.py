"""A whole audit, of one of our samplers or of someone else's, as a report of the gate."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import Model

from ...engine.gate.plan import cut_short
from ...engine.gate.verdict import AUDIT, GateReport, Result
from ...engine.outcome import ERROR, Outcome, SubjectError, broken_on_data
from ...engine.sequential import Run
from ...runtime.errors import UsageError
from ..subjects.backend import Backend
from ..subjects.external.declaration import Declaration
from ..subjects.external.link import Command, Link
from ..subjects.external.priors import prior_values
from ..subjects.external.remote import Remote
from . import outside
from .own import audit_fit

_LIMIT = (
    "Each update was tested against its conditional law, given the state before it. An audit "
    "cannot see a wrong order of right updates; nbfa verify does."
)


def _filled(
    report: GateReport, place: str, outcomes: Mapping[str, Outcome], started: float
) -> GateReport:
    seconds = (time.perf_counter() - started) / len(outcomes)  # the updates take turns
    results = [Result(f"{AUDIT}/{place}/{name}", one, seconds) for name, one in outcomes.items()]
    return replace(report, results=results, notes=[*report.notes, _LIMIT])


def audit_own(
    data: SparseCounts,
    settings: Settings,
    threads: int,
    report: GateReport,
    progress: Callable[[int], object] = id,
) -> GateReport:
    started = time.perf_counter()
    fit = Fit.start(data, settings, Backend.named(settings.backend).bound)
    fit.sampler.threads = threads
    place = f"{settings.model}/{settings.sampler}/{settings.backend}"
    try:
        outcomes = audit_fit(fit, Run(report.level, settings.seed).rng(AUDIT), progress=progress)
    except (ArithmeticError, LookupError, ValueError) as error:  # as in a check of the gate
        kind = type(error).__name__
        detail = f"{kind}. Its message may quote your data, so only the terminal has it"
        broken = Outcome(ERROR, detail=detail, private=f"{kind}: {error}")
        return replace(report, results=[Result(f"{AUDIT}/{place}", broken, 0.0)])
    return _filled(report, place, outcomes, started)


def converse(
    link: Link,
    declared: Declaration,
    data: SparseCounts,
    settings: Settings,
    as_text: bool,
    progress: Callable[[int], object] = id,
    effort: float = 1.0,
) -> dict[str, Outcome]:
    """The audit's requests, on an open link. The seed and the replies decide them."""
    outside.require_auditable(declared, settings)
    remote = Remote(link, declared, settings.new_atoms or outside.NEW_ATOMS, lenient=True)
    rng = Run("quick", settings.seed).rng(AUDIT)
    return outside.audit_subject(
        remote, data, settings, rng, as_text=as_text, effort=effort, progress=progress
    )


def audit_outsider(
    data: SparseCounts,
    settings: Settings,
    command: Command,
    model: Model | None,
    report: GateReport,
    recipe: Callable[[int], bytes],
    progress: Callable[[int], object] = id,
) -> GateReport:
    """`model` is the one that the user named, if any. `recipe` is as in `broken_on_data`."""
    started = time.perf_counter()
    link = Link(command)
    try:
        with link.conversation() as declared:
            report = replace(report, subject=declared.name)
            if declared.model and model not in (None, declared.model):
                raise UsageError(f"--model is {model}, but the subject's is {declared.model}")
            outcomes = converse(link, declared, data, settings, not command.packs_arrays, progress)
    except SubjectError as error:
        return cut_short(report, broken_on_data(error, recipe))
    priors = prior_values(outside.hyper_for(declared, settings))
    used = []
    for name, value in priors.items():
        part = name.split("_")[0]  # the protocol names a prior's parameter so, as in c0_rate
        if part in declared.carries:
            used.append(f"{name} = {value:g}")
    if used:
        report = replace(report, notes=[f"The priors were {', '.join(used)}."])
    return _filled(report, f"{declared.model}/subject", outcomes, started)
