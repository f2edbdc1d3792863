"""`nbfa compare`."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.options import Filters, Reading
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.settings import Schedule
from nbfa_fast.runs.source import describe
from nbfa_ref.declarations import Model

from ..engine.gate.verdict import EXIT_STATUS
from ..engine.outcome import ERROR, Outcome, SubjectError, broken, broken_on_data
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
from ..runtime.workers import run_tasks
from ..studies.comparison.agreement import AGREE, import_arviz
from ..studies.comparison.entrants import (
    Entrant,
    common_model,
    common_priors,
    common_truncation,
    own_sampler,
)
from ..studies.comparison.terms import Terms
from ..studies.comparison.traces import Task, Trace, run_chain, trace_or_error
from .inputs import (
    given_flags,
    read_dataset,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)
from .recipes import data_flags, recipe_line

_FEWEST_KEPT = 8
# Without --iterations, the chains that have not mixed double in length.
_FIRST_LENGTH = 10_000
_DOUBLINGS = 3
_NOT_REPEATED = ("subcommand", "file", "jobs", "out", *Filters.names(), *Reading.names())

Entrants = dict[Entrant, Declaration | None]


class _Broken(Exception):
    """An entrant broke, which ends the comparison."""

    def __init__(self, entrant: Entrant, outcome: Outcome) -> None:
        self.entrant = entrant
        self.outcome = outcome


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
    try:
        declared = entrant.declaration()
    except SubjectError as error:
        raise _Broken(entrant, broken(error)) from None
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
        entrants[replace(entrant, name=name)] = declaration

    for name in own_names:
        entrant = own_sampler(name, model)
        enter(entrant, entrant.name, None)
    for entrant, declaration in zip(outsiders, declarations, strict=True):
        enter(entrant, declaration.name, declaration)
    return model, entrants


def _terms(options: Namespace, model: Model, entrants: Entrants) -> tuple[Terms, list[str]]:
    """Also the notes on them."""
    iterations = options.iterations or _FIRST_LENGTH
    burn_in = iterations // 5 if options.burn_in is None else options.burn_in
    schedule = Schedule(iterations=iterations, burn_in=burn_in, thin=options.thin)
    schedule.require_kept_sweep()
    if options.chains < 2 or schedule.iterations - schedule.burn_in < _FEWEST_KEPT * schedule.thin:
        raise UsageError(f"R-hat needs 2 chains or more, each with {_FEWEST_KEPT} kept sweeps")
    declarations = [declaration for declaration in entrants.values() if declaration]
    hyper = common_priors(declarations, options.eta, options.factors)
    notes: list[str] = []
    if not listing_of(hyper.truncation).fixed_k:
        truncation, notes = common_truncation(model, entrants)
        hyper = replace(hyper, truncation=truncation)
    terms = Terms(
        model=model,
        hyper=hyper,
        schedule=schedule,
        seed=options.seed,
        train_fraction=options.train_fraction,
        whole=bool(options.iterations),
    )
    return terms, notes


def _words(options: Namespace) -> list[str]:
    repeated = [name for name in vars(options) if name not in _NOT_REPEATED]
    words = ["nbfa", "compare", *given_flags(options, repeated)]
    if options.file:
        words += reading_arguments(options)
    return words


def converse_again(stored: Mapping[str, Any], data: Dataset, command: Command) -> None:
    """Runs one chain of a subject, from the options of a recipe."""
    terms = Terms.stored_in(stored["terms"])
    contest = terms.contest(terms.counts(data)[0])
    # Each doubling is a conversation of its own, and `command` cuts one short.
    entrant = Entrant("", Command(command.words, command.timeout))
    declared = entrant.declaration()
    assert declared
    common_model([declared], terms.model)
    entrant = replace(entrant, name=declared.name + stored["suffix"])
    trace = None
    for _ in range(stored["doublings"]):
        trace = run_chain(contest, entrant, stored["chain"], trace)
    run_chain(contest, replace(entrant, command=command), stored["chain"], trace)


def _compare(options: Namespace) -> Comparison:
    require_file_for_its_options(options)
    import_arviz()
    model, entrants = _entrants(options)
    terms, notes = _terms(options, model, entrants)
    dataset = read_dataset(options) if options.file else None
    counts, part = terms.counts(dataset)
    if dataset:
        print(describe(dataset), file=sys.stderr)
        if part:
            print(part.note, part.names_in(dataset), file=sys.stderr)
    require_room(counts, listing_of(terms.hyper.truncation).fixed_k or 100, "ref")
    contest = terms.contest(counts)

    def outcome_of(error: SubjectError, task: Task, doublings: int) -> Outcome:
        entrant, number = task
        declared = entrants[entrant]
        if not (dataset and declared):
            return broken(error)
        stored = {
            "terms": terms.as_json(),
            "suffix": entrant.name.removeprefix(declared.name),
            "chain": number,
            "doublings": doublings,
        }
        return broken_on_data(error, partial(recipe_line, options, dataset.counts, stored))

    warm_up()
    due = list(entrants)
    traces: dict[Task, Trace] = {}
    most_doublings = 0 if options.iterations else _DOUBLINGS
    for doublings in range(1 + most_doublings):
        tasks = [(entrant, number) for number in range(options.chains) for entrant in due]
        progress = Progress(len(tasks))
        work = partial(trace_or_error, contest, dict(traces))
        for task, trace in run_tasks(work, tasks, options.jobs):
            entrant, number = task
            if trace is None:
                raise _Broken(entrant, Outcome(ERROR, detail="a worker process died"))
            if isinstance(trace, SubjectError):
                raise _Broken(entrant, outcome_of(trace, task, doublings))
            traces[task] = trace
            progress.advance(f"{entrant.name}, chain {number + 1}, {trace.sweeps:,} sweeps")
        chains = {}
        for entrant in entrants:
            chains[entrant.name] = [traces[entrant, number] for number in range(options.chains)]
        comparison = Comparison(contest, chains, notes, _words(options), part)
        due = [entrant for entrant in due if not comparison.has_mixed(entrant.name)]
        if not due:
            break
    return comparison


def _report_breakage(entrant: Entrant, outcome: Outcome, options: Namespace) -> None:
    who = f"{entrant.name}: " if entrant.name else ""
    message = who + (outcome.private or outcome.detail)
    replay = []
    if outcome.requests:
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


def run(options: Namespace) -> int:
    try:
        comparison = _compare(options)
    except _Broken as breakage:
        _report_breakage(breakage.entrant, breakage.outcome, options)
        return EXIT_STATUS[breakage.outcome.verdict]
    publish(options.out, comparison, Comparison.texts)
    print(comparison.text(), flush=True)
    print(f"wrote compare.html and compare.json in {options.out}", file=sys.stderr)
    return 0 if comparison.verdict == AGREE else 1
