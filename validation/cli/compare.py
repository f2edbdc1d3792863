"""`nbfa compare`."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.options import Filters, Reading
from nbfa_fast.fitting.settings import WARM, Schedule, Settings
from nbfa_fast.runs.source import describe
from nbfa_ref.declarations import Model

from ..engine.gate.verdict import EXIT_STATUS
from ..engine.outcome import ERROR, Outcome, broken, broken_on_data
from ..nbfa.models.regimes import listing_of
from ..nbfa.subjects.builtin import warm_up
from ..nbfa.subjects.external.declaration import Declaration
from ..nbfa.subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..nbfa.subjects.external.serve import command_for
from ..reports.comparison import Comparison
from ..reports.no_verdict import NoVerdict
from ..reports.ownership import COMPARE_FILES
from ..reports.publishing import publish, save_requests
from ..runtime.errors import UsageError
from ..runtime.shell import command_line
from ..studies.comparison import stages
from ..studies.comparison.agreement import AGREE, import_arviz
from ..studies.comparison.entrants import (
    Broken,
    Entrant,
    blamed_on,
    common_model,
    common_priors,
    common_truncation,
    own_sampler,
)
from ..studies.comparison.findings import Findings
from ..studies.comparison.fits import Fits
from ..studies.comparison.stages import FEWEST_KEPT, Stages, WorkerDied
from ..studies.comparison.terms import Contest, defaults_for, simulated_counts
from .inputs import (
    given_flags,
    read_dataset,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)
from .recipes import data_flags, recipe_line

_FACTORS_WITH_ALL_ATOMS = 500  # about as many as a common start lists
_NOT_REPEATED = ("subcommand", "file", "jobs", "out", *Filters.names(), *Reading.names())

Entrants = dict[Entrant, Declaration | None]


class _BrokenOnData(Exception):
    """An entrant broke on the user's counts, which its outcome does not quote."""

    def __init__(self, outcome: Outcome, entrant: Entrant) -> None:
        self.outcome = outcome
        self.entrant = entrant


def _outside_entrants(options: Namespace) -> list[Entrant]:
    """They have no names until they have declared themselves."""
    timeout = options.timeout or DEFAULT_TIMEOUT
    entrants = []
    for text in options.subject or ():
        command = Command(command_for(text), timeout)
        entrants.append(Entrant("", command, flags=("--subject", text)))
    for text in options.command or ():
        command = Command(split_command(text), timeout)
        entrants.append(Entrant("", command, flags=("--command", text)))
    return entrants


def _declaration(entrant: Entrant) -> Declaration:
    with blamed_on(entrant):
        declared = entrant.declaration()
    assert declared, "only our own samplers have none"
    return declared


def _entrants(options: Namespace) -> tuple[Model, Entrants]:
    outsiders = _outside_entrants(options)
    own_names = options.sampler or ()
    if len(outsiders) + len(own_names) < 2:
        raise UsageError("give two or more of --sampler, --subject and --command")
    declarations = [_declaration(entrant) for entrant in outsiders]
    model = common_model(declarations, options.model)
    entrants: Entrants = {}
    times_named = Counter[str]()

    def enter(entrant: Entrant, name: str, declaration: Declaration | None) -> None:
        times_named[name] += 1
        if times_named[name] > 1:
            name = f"{name} ({times_named[name]})"
        entrants[replace(entrant, name=name, start=options.start or entrant.start)] = declaration

    for name in own_names:
        entrant = own_sampler(name, model)
        enter(entrant, entrant.name, None)
    for entrant, declaration in zip(outsiders, declarations, strict=True):
        enter(entrant, declaration.name, declaration)
    return model, entrants


def _contest(
    options: Namespace, counts: SparseCounts, model: Model, entrants: Entrants
) -> tuple[Contest, list[str]]:
    """Also the notes on it."""
    defaults = defaults_for(counts)
    iterations = options.iterations or defaults.iterations
    burn_in = options.burn_in
    if burn_in is None:
        burn_in = int(iterations * defaults.burn_in_share)
    schedule = Schedule(iterations=iterations, burn_in=burn_in, thin=options.thin)
    schedule.require_kept_sweep()
    if options.chains < 2 or iterations - burn_in < FEWEST_KEPT * schedule.thin:
        raise UsageError(f"R-hat needs 2 chains or more, each with {FEWEST_KEPT} kept sweeps")
    declarations = [declaration for declaration in entrants.values() if declaration]
    if options.start == WARM and any("K" in declared.constants for declared in declarations):
        raise UsageError("--start warm begins with spare factors, but a subject's K is constant")
    hyper = common_priors(declarations, options.eta, options.factors, defaults.eta)
    notes: list[str] = []
    if not listing_of(hyper.truncation).fixed_k:
        truncation, notes = common_truncation(model, entrants)
        hyper = replace(hyper, truncation=truncation)
    contest = Contest.of(
        counts,
        model,
        hyper,
        schedule,
        chains=options.chains,
        train_fraction=options.train_fraction,
        seed=options.seed,
    )
    if options.perplexity and not contest.halves[1].n_tokens:
        raise UsageError("--perplexity needs held-out tokens; lower --train-fraction")
    return contest, notes


def _words(options: Namespace) -> list[str]:
    repeated = [name for name in vars(options) if name not in _NOT_REPEATED]
    words = ["nbfa", "compare", *given_flags(options, repeated)]
    if options.file:
        words += reading_arguments(options)
    return words


def converse_again(stored: Mapping[str, Any], data: Dataset, command: Command) -> None:
    """Sends a subject the requests of one task, from the options of a recipe."""
    contest = Contest(Settings(**stored["settings"]), data.counts)
    # `command` would end this first conversation as it ends the one that is wanted.
    declared = Entrant("", Command(command.words, command.timeout)).declaration()
    assert declared
    common_model([declared], contest.settings.model)
    entrant = Entrant(declared.name + stored["suffix"], command)
    try:
        stages.converse_again(contest, entrant, stored["place"])
    except Broken as breakage:
        raise breakage.error from None


def _findings(options: Namespace, contest: Contest, entrants: Entrants) -> Findings:
    warm_up()
    work = Stages(contest, list(entrants), options.jobs, options.budget)
    drifts = work.drifts()
    audits = work.audits()
    if options.iterations:
        lengths = {entrant.name: options.iterations for entrant in entrants}
    else:
        lengths = work.affordable_sweeps()
    return Findings(drifts, audits, Fits(contest, work.fits(lengths), options.perplexity))


def _compare(options: Namespace) -> Comparison:
    require_file_for_its_options(options)
    import_arviz()
    model, entrants = _entrants(options)
    dataset = read_dataset(options) if options.file else None
    counts = dataset.counts if dataset else simulated_counts(model, options.seed)
    contest, notes = _contest(options, counts, model, entrants)
    if dataset:
        print(describe(dataset), file=sys.stderr)
    holds_densely = any(entrant.command or entrant.backend == "ref" for entrant in entrants)
    n_factors = contest.settings.factors or _FACTORS_WITH_ALL_ATOMS
    require_room(counts, n_factors, "ref" if holds_densely else "fast")
    try:
        findings = _findings(options, contest, entrants)
    except Broken as breakage:
        entrant = breakage.entrant
        declared = next(entrants[one] for one in entrants if one.name == entrant.name)
        if not (dataset and declared):
            raise
        stored = {
            "settings": asdict(contest.settings),
            "suffix": entrant.name.removeprefix(declared.name),
            "place": stages.place_of(breakage.task),
        }
        recipe = partial(recipe_line, options, counts, stored)
        raise _BrokenOnData(broken_on_data(breakage.error, recipe), entrant) from None
    return Comparison(list(entrants), findings, notes, _words(options))


def _without_verdict(outcome: Outcome, entrant: Entrant | None, options: Namespace) -> int:
    who = f"{entrant.name}: " if entrant and entrant.name else ""
    message = who + (outcome.private or outcome.detail)
    replay = []
    if entrant and outcome.requests:
        flags = list(entrant.flags)
        if options.file:
            flags += data_flags(options)
        replay = save_requests(outcome.requests, "compare", options.out, flags)
        message += f"\nThe request is saved. Send it again with: {command_line(replay)}"
    told = NoVerdict(
        tool="compare",
        words=_words(options),
        level="",
        seed=options.seed,
        cause=who + outcome.detail,
        verdict=outcome.verdict,
        replay=replay,
    )
    told.write(options.out, COMPARE_FILES)
    print(f"nbfa compare: error: {message}", file=sys.stderr)
    return EXIT_STATUS[outcome.verdict]


def run(options: Namespace) -> int:
    try:
        comparison = _compare(options)
    except _BrokenOnData as breakage:
        return _without_verdict(breakage.outcome, breakage.entrant, options)
    except Broken as breakage:
        return _without_verdict(broken(breakage.error), breakage.entrant, options)
    except WorkerDied as death:
        return _without_verdict(Outcome(ERROR, detail=str(death)), None, options)
    publish(options.out, comparison, Comparison.texts)
    print(comparison.text(), flush=True)
    print(f"wrote compare.html and compare.json in {options.out}", file=sys.stderr)
    return 0 if comparison.verdict == AGREE else 1
