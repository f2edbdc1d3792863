"""`nbfa compare`."""

import shlex
import sys
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.fitting.progress import Progress

from ..joint.regimes import Regime, listing_of
from ..joint.simulation import Design, simulate
from ..mcmc_tests.outcome import SubjectError
from ..reports.comparison import Comparison
from ..runtime.errors import UsageError
from ..runtime.files import prepare_folder, write_json, write_text
from ..runtime.workers import run_tasks
from ..studies.comparison.agreement import AGREE, import_arviz
from ..studies.comparison.entrants import (
    Entrant,
    common_model,
    common_new_atoms,
    common_priors,
    own_sampler,
)
from ..studies.comparison.traces import Contest, Trace, trace_or_error
from ..subjects.builtin import warm_up
from ..subjects.external.declaration import Declaration
from ..subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..subjects.external.serve import command_for
from .arguments import READING_OPTIONS
from .inputs import (
    describe,
    read_dataset,
    read_schedule,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)

_SIMULATED = Design(covariates=6, samples=4, factors=2, eta=0.5, gamma0=60.0, c0=10.0)
_FEWEST_KEPT = 8
_NOT_REPEATED = ("subcommand", "file", "jobs", "out", "min_samples", *READING_OPTIONS)

Entrants = dict[Entrant, Declaration | None]


def _entrants(options: Namespace) -> tuple[str, Entrants]:
    words = [*map(command_for, options.subject or ()), *map(split_command, options.command or ())]
    if len(words) + len(options.sampler or ()) < 2:
        raise UsageError("give two or more of --sampler, --subject and --command")
    theirs = [Entrant("", Command(one, options.timeout or DEFAULT_TIMEOUT)) for one in words]
    declared = [d for entrant in theirs if (d := entrant.declaration())]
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


def _contest(options: Namespace, model: str, entrants: Entrants) -> tuple[Contest, list[str]]:
    schedule = read_schedule(options, 1 / 5)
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
        data = dataset.counts
    else:
        data = SparseCounts.from_matrix(simulate(replace(_SIMULATED, model=model), data_rng)[0])
    regime = Regime(data.n_covariates, data.n_samples, hyper)
    require_room(data, regime.fixed_k or 100, "ref")
    train, test = heldout.split(data, options.train_fraction, rng=split_rng)
    return Contest(model, regime, train, test, schedule, options.seed), notes


def _command(options: Namespace) -> str:
    words = ["nbfa", "compare"]
    for name, value in vars(options).items():
        if name not in _NOT_REPEATED and value is not None:
            for one in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", str(one)]
    return shlex.join([*words, *(reading_arguments(options) if options.file else [])])


def _compare(options: Namespace) -> Comparison:
    require_file_for_its_options(options)
    import_arviz()
    model, entrants = _entrants(options)
    contest, notes = _contest(options, model, entrants)
    prepare_folder(options.out)
    warm_up()
    tasks = [(entrant, number) for number in range(options.chains) for entrant in entrants]
    progress, traces = Progress(len(tasks)), {}
    for task, trace in run_tasks(partial(trace_or_error, contest), tasks, options.jobs):
        if not isinstance(trace, Trace):
            raise trace or SubjectError("a worker process died")
        traces[task] = trace
        progress.advance(f"{task[0].name}, chain {task[1] + 1}")
    by_subject = {e.name: [traces[e, number] for number in range(options.chains)] for e in entrants}
    return Comparison(contest, by_subject, notes, _command(options))


def run(options: Namespace) -> int:
    try:
        comparison = _compare(options)
    except SubjectError as error:
        print(f"nbfa compare: error: {error}", file=sys.stderr)
        return 3
    write_json(options.out / "compare.json", comparison.as_json())
    write_text(options.out / "compare.html", comparison.page())
    print(comparison.text(), flush=True)
    print(f"wrote compare.html and compare.json in {options.out}", file=sys.stderr)
    return 0 if comparison.verdict == AGREE else 1
