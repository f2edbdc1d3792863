"""`nbfa compare`."""

import sys
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.fitting.progress import Progress

from ..gate.verdict import EXIT_STATUS
from ..joint.regimes import Regime, listing_of
from ..joint.simulation import Design, simulate
from ..mcmc_tests.outcome import SubjectError, broken
from ..reports.comparison import Comparison
from ..reports.gate_files import save_requests
from ..runtime.errors import UsageError
from ..runtime.files import prepare_folder, write_json, write_text
from ..runtime.shell import command_line
from ..runtime.workers import run_tasks
from ..studies.comparison.agreement import AGREE, import_arviz
from ..studies.comparison.entrants import (
    Entrant,
    common_model,
    common_new_atoms,
    common_priors,
    own_sampler,
)
from ..studies.comparison.part import Part, pick_part
from ..studies.comparison.traces import Contest, Task, Trace, trace_or_error
from ..subjects.builtin import warm_up
from ..subjects.external.declaration import Declaration
from ..subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..subjects.external.serve import command_for
from .inputs import (
    describe,
    read_dataset,
    read_schedule,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)
from .reading import FILTER_OPTIONS, READING_OPTIONS

_SIMULATED = Design(covariates=6, samples=4, factors=2, eta=0.5, gamma0=60.0, c0=10.0)
_FEWEST_KEPT = 8
# Without --iterations, the chains that have not mixed double in length.
_FIRST_LENGTH = 10_000
_DOUBLINGS = 3
_NOT_REPEATED = ("subcommand", "file", "jobs", "out", *FILTER_OPTIONS, *READING_OPTIONS)

Entrants = dict[Entrant, Declaration | None]


def _blamed(entrant: Entrant, error: SubjectError, options: Namespace) -> SubjectError:
    text = f"{entrant.name}: {error}".removeprefix(": ")
    if error.requests:
        prepare_folder(options.out)
        replay = save_requests(error.requests, "compare", options.out, entrant.flags)
        text += f"\nThe request is saved. Send it again with: {replay}"
    return type(error)(text)


def _entrants(options: Namespace) -> tuple[str, Entrants]:
    named = [(command_for(text), ("--subject", text)) for text in options.subject or ()]
    named += [(split_command(text), ("--command", text)) for text in options.command or ()]
    if len(named) + len(options.sampler or ()) < 2:
        raise UsageError("give two or more of --sampler, --subject and --command")
    timeout = options.timeout or DEFAULT_TIMEOUT
    theirs = [Entrant("", Command(words, timeout), flags=flags) for words, flags in named]
    declared: list[Declaration] = []
    for entrant in theirs:
        try:
            declared += filter(None, [entrant.declaration()])
        except SubjectError as error:
            raise _blamed(entrant, error, options) from None
    model = common_model(declared, options.model)
    listed: list[tuple[Entrant, Declaration | None]] = [
        *((own_sampler(name, model), None) for name in options.sampler or ()),
        *((replace(entrant, name=d.name), d) for entrant, d in zip(theirs, declared, strict=True)),
    ]
    entrants, seen = {}, Counter[str]()
    for entrant, declaration in listed:
        seen[entrant.name] += 1
        suffix = f" ({seen[entrant.name]})" * (seen[entrant.name] > 1)
        entrants[replace(entrant, name=entrant.name + suffix)] = declaration
    return model, entrants


def _contest(
    options: Namespace, model: str, entrants: Entrants
) -> tuple[Contest, list[str], Part | None]:
    iterations = options.iterations or _FIRST_LENGTH
    burn_in = iterations // 5 if options.burn_in is None else options.burn_in
    schedule = read_schedule(iterations, burn_in, options.thin)
    if options.chains < 2 or schedule.iterations - schedule.burn_in < _FEWEST_KEPT * schedule.thin:
        raise UsageError(f"R-hat needs 2 chains or more, each with {_FEWEST_KEPT} kept sweeps")
    hyper = common_priors([d for d in entrants.values() if d], options.eta, options.factors)
    notes: list[str] = []
    if not listing_of(hyper.truncation).fixed_k:
        truncation, notes = common_new_atoms(model, entrants)
        hyper = replace(hyper, truncation=truncation)
    data_rng, split_rng = np.random.default_rng(options.seed).spawn(2)
    if options.file:
        dataset = read_dataset(options)
        print(describe(dataset), file=sys.stderr)
        part = None if options.iterations else pick_part(dataset, data_rng)
        data = part.counts if part else dataset.counts
        if part:
            print(part.note, file=sys.stderr)
    else:
        part, data = (
            None,
            SparseCounts.from_matrix(simulate(replace(_SIMULATED, model=model), data_rng)[0]),
        )
    regime = Regime(data.n_covariates, data.n_samples, hyper)
    require_room(data, regime.fixed_k or 100, "ref")
    train, test = heldout.split(data, options.train_fraction, rng=split_rng)
    return Contest(model, regime, train, test, schedule, options.seed), notes, part


def _command(options: Namespace) -> str:
    words = ["nbfa", "compare"]
    for name, value in vars(options).items():
        if name not in _NOT_REPEATED and value is not None:
            for one in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", str(one)]
    return command_line([*words, *(reading_arguments(options) if options.file else [])])


def _compare(options: Namespace) -> Comparison:
    require_file_for_its_options(options)
    import_arviz()
    model, entrants = _entrants(options)
    contest, notes, part = _contest(options, model, entrants)
    prepare_folder(options.out)
    warm_up()
    due, traces = list(entrants), dict[Task, Trace]()
    for _ in range(1 if options.iterations else 1 + _DOUBLINGS):
        tasks = [(entrant, number) for number in range(options.chains) for entrant in due]
        progress, work = Progress(len(tasks)), partial(trace_or_error, contest, dict(traces))
        for task, trace in run_tasks(work, tasks, options.jobs):
            if not isinstance(trace, Trace):
                raise _blamed(task[0], trace or SubjectError("a worker process died"), options)
            traces[task] = trace
            progress.advance(f"{task[0].name}, chain {task[1] + 1}, {trace.sweeps:,} sweeps")
        chains = {e.name: [traces[e, number] for number in range(options.chains)] for e in entrants}
        comparison = Comparison(contest, chains, notes, _command(options), part)
        if not (due := [entrant for entrant in due if not comparison.has_mixed(entrant.name)]):
            break
    return comparison


def run(options: Namespace) -> int:
    try:
        comparison = _compare(options)
    except SubjectError as error:
        print(f"nbfa compare: error: {error}", file=sys.stderr)
        return EXIT_STATUS[broken(error).verdict]
    write_json(options.out / "compare.json", comparison.as_json())
    write_text(options.out / "compare.html", comparison.page())
    print(comparison.text(), flush=True)
    print(f"wrote compare.html and compare.json in {options.out}", file=sys.stderr)
    return 0 if comparison.verdict == AGREE else 1
