"""`nbfa audit`."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.defaults import with_suited_sampler
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.room import require_room
from nbfa_fast.fitting.settings import (
    AS_IN_THE_PAPER,
    Settings,
    choose_sampler,
    require_one_truncation,
)
from nbfa_fast.runs.source import describe
from nbfa_ref.declarations import HGNBP

from ..engine.gate.verdict import AUDIT, GateReport
from ..nbfa.audit import outside, own
from ..nbfa.audit.auditing import audit_outsider, audit_own, converse
from ..nbfa.subjects.external.link import Command, Link
from ..runtime.errors import UsageError
from .inputs import given_flags, read_dataset, reading_arguments
from .recipes import data_flags, recipe_line
from .subjects import subject_command, subject_flags
from .verify import hand_in

_OURS = ("sampler", "backend", "threads")
_REPEATED = (
    "model",
    *_OURS,
    "eta",
    "factors",
    "initial_factors",
    "new_atoms",
    "train_fraction",
    "iterations",
    "subject",
    "command",
    "timeout",
)


def _settings(options: Namespace, ours: bool) -> Settings:
    require_one_truncation(options.factors, options.new_atoms)
    given = given_flags(options, _OURS)
    if given and not ours:
        raise UsageError(f"{given[0]} is for our own samplers, and not for a subject")
    model = options.model or HGNBP
    return Settings(
        model=model,
        sampler=choose_sampler(model, options.sampler),
        backend=options.backend or "fast",
        iterations=options.iterations or (own.SWEEPS if ours else outside.SWEEPS),
        burn_in=0,
        initial_factors=options.initial_factors or Settings.initial_factors,
        train_fraction=options.train_fraction or 1.0,
        eta=options.eta,
        factors=options.factors,
        new_atoms=options.new_atoms,
        seed=options.seed,
        chains=1,
        **AS_IN_THE_PAPER,
    )


def _training_part(data: Dataset, settings: Settings) -> SparseCounts:
    rng = np.random.default_rng(settings.seed)
    return heldout.split(data.counts, settings.train_fraction, rng=rng)[0]


def converse_again(stored: Mapping[str, Any], data: Dataset, command: Command) -> None:
    """Sends a subject the audit's requests, from the options of a recipe."""
    settings = Settings(**(AS_IN_THE_PAPER | stored["settings"]))
    link = Link(command)
    with link.conversation() as declared:
        converse(link, declared, _training_part(data, settings), settings, stored["as_text"])


def run(options: Namespace) -> int:
    command = subject_command(options)
    settings = _settings(options, ours=not command)
    data = read_dataset(options)
    if not (command or options.sampler):
        settings = with_suited_sampler(settings, data.counts)
    require_room(data.counts, settings)
    print(describe(data), file=sys.stderr, flush=True)
    arguments = [*given_flags(options, _REPEATED), "--seed", str(options.seed)]
    report = GateReport(
        results=[],
        level="quick",
        seed=options.seed,
        arguments=[*arguments, *reading_arguments(options)],
        tool=AUDIT,
        replay_flags=[*subject_flags(options), *data_flags(options)],
    )
    progress = Progress(settings.iterations)

    def show(done: int) -> None:
        progress.show(done, f"audited {done}/{settings.iterations} sweeps")

    if not command:
        report = audit_own(data.counts, settings, options.threads or 1, report, show)
        return hand_in(report, options.out)
    stored = {"settings": asdict(settings), "as_text": not command.packs_arrays}
    recipe = partial(recipe_line, options, data.counts, stored)
    train = _training_part(data, settings)
    report = audit_outsider(train, settings, command, options.model, report, recipe, show)
    return hand_in(report, options.out)
