"""What the commands that read counts share: the file, a schedule, a subject, and room."""

import math
from argparse import Namespace
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import Dataset, Labels, are_names, examples, keep_frequent, made_unique
from nbfa_fast.fitting.room import bytes_for_chain
from nbfa_fast.fitting.settings import Schedule
from nbfa_fast.limits import InputError, NotApplicable, memory_bytes, require_memory
from nbfa_fast.readers import read_counts

from ..nbfa.subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..nbfa.subjects.external.serve import command_for
from ..runtime.errors import UsageError
from .reading import FILTER_OPTIONS, READING_OPTIONS


def read_schedule(iterations: int, burn_in: int, thin: int) -> Schedule:
    if burn_in + thin > iterations:
        raise UsageError(
            f"no sweep would be kept: --iterations {iterations} is less than "
            f"--burn-in {burn_in} plus --thin {thin}"
        )
    return Schedule(iterations=iterations, burn_in=burn_in, thin=thin)


def _given(options: Namespace) -> dict[str, object]:
    return {name: value for name in READING_OPTIONS if (value := getattr(options, name))}


def require_file_for_its_options(options: Namespace) -> None:
    if options.file is None and (given := _given(options)):
        raise UsageError(f"--{next(iter(given)).replace('_', '-')} needs a FILE")


def read_unfiltered(options: Namespace, presumed: Collection[str] = ()) -> Dataset:
    """The `presumed` options come from an earlier file, and are dropped if they do not apply."""
    given = _given(options)
    given |= {name: given[name] == "yes" for name in ("header", "row_names") if name in given}
    try:
        return read_counts(options.file, **given)  # type: ignore[arg-type]
    except NotApplicable as error:
        if error.option not in presumed or error.option not in given:
            raise
        setattr(options, error.option, None)
    return read_unfiltered(options, presumed)


def filtered(data: Dataset, options: Namespace) -> Dataset:
    """Repeats are renamed first, as in scanpy, so that a name does not depend on the filter."""
    named = replace(
        data, samples=made_unique(data.samples), covariates=made_unique(data.covariates)
    )
    notes = [
        f"{len(new):,} of the {axis} repeat a name, and are called {examples(new)}"
        for axis in ("samples", "covariates")
        if len(new := getattr(named, axis)[getattr(named, axis) != getattr(data, axis)])
    ]
    data = replace(named, notes=(*data.notes, *notes))
    if not (options.min_samples or options.max_share):
        return data
    kept = keep_frequent(data, options.min_samples or 0, options.max_share or 1.0)
    totals = data.counts.to_matrix().sum(axis=1)
    left = set(kept.covariates.tolist())
    dropped = [v for v in (-totals).argsort(kind="stable") if data.covariates[v] not in left]
    flags = given_flags(options, (name for name in FILTER_OPTIONS if getattr(options, name)))
    note = f"{' '.join(flags)} dropped {len(dropped):,} of {len(totals):,} covariates"
    if dropped:
        note += (
            f" ({examples(data.covariates[dropped])}), with "
            f"{1 - kept.counts.n_tokens / data.counts.n_tokens:.1%} of the tokens"
        )
    if emptied := (data.counts.lengths > 0).sum() - (kept.counts.lengths > 0).sum():
        note += f", and left {emptied:,} of the samples empty"
    return replace(kept, notes=(*kept.notes, note))


def read_dataset(options: Namespace) -> Dataset:
    return filtered(read_unfiltered(options), options)


def is_input(path: Path, options: Namespace, *others: Path) -> bool:
    """Of a path that exists, under any of its names."""
    inputs = (options.file, options.vocabulary, *others)
    return any(one and one.exists() and path.samefile(one) for one in inputs)


def as_flags(values: Mapping[str, object]) -> list[str]:
    """One word for each value that is set, so that none can be taken for a flag."""
    flags = []
    for name, given in values.items():
        flag = f"--{name.replace('_', '-')}"
        if given is True:
            flags.append(flag)
        elif given:
            flags += [f"{flag}={one}" for one in (given if isinstance(given, list) else [given])]
    return flags


def reading_arguments(options: Namespace) -> tuple[str, ...]:
    """The arguments that make another command read the same counts."""
    filters = given_flags(options, FILTER_OPTIONS)
    return *as_flags(_given(options)), *filters, "--", str(options.file)


def require_one_truncation(options: Namespace) -> None:
    if options.factors and options.new_atoms:
        raise UsageError("--new-atoms is for an adaptive K, and --factors fixes K; give one")


def given_flags(options: Namespace, names: Iterable[str]) -> list[str]:
    """The words that repeat these options, where they have a value."""
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    return [w for name, value in given.items() for w in (f"--{name.replace('_', '-')}", str(value))]


def subject_flags(options: Namespace) -> list[str]:
    return given_flags(options, ("subject", "command", "timeout"))


def subject_command(options: Namespace) -> Command | None:
    if options.subject is None and options.command is None:
        if options.timeout:
            raise UsageError("--timeout needs --subject or --command")
        return None
    by_name = options.subject is not None
    words = command_for(options.subject) if by_name else split_command(options.command)
    return Command(words, options.timeout or DEFAULT_TIMEOUT)


def _examples(labels: Labels) -> str:
    return examples(labels) if are_names(labels) else f"numbered {labels[0]} to {labels[-1]}"


def describe(data: Dataset, notes: Iterable[str] = ()) -> str:
    """What was understood, so that the user can see a misreading before the run."""
    counts = data.counts
    return "\n".join(
        [
            f"read {counts.n_samples:,} samples x {counts.n_covariates:,} covariates, "
            f"{counts.n_tokens:,} tokens",
            f"  {data.source} (see --transpose)",
            f"  samples: {_examples(data.samples)}",
            f"  covariates: {_examples(data.covariates)}",
            *(f"  note: {note}" for note in (*data.notes, *notes)),
        ]
    )


def require_room(data: SparseCounts, n_factors: int, backend: str) -> None:
    """For a command that runs every kind of sampler."""
    needed = bytes_for_chain(data, n_factors, True, backend)
    if needed == math.inf:
        raise UsageError(f"this takes fewer than 10^9 tokens, not {data.n_tokens:,}")
    try:
        require_memory(needed, f"{data.n_samples:,} samples and {data.n_covariates:,} covariates")
    except InputError as error:
        factors_decide = bytes_for_chain(data, 1, True, backend) < memory_bytes() / 2
        advice = f"--factors below {n_factors:,}" if factors_decide else "a smaller FILE"
        raise UsageError(f"{error}; give {advice}") from None
