"""What the commands that read counts share: the file, a schedule, a subject, and room."""

from argparse import Namespace
from collections.abc import Iterable

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import Dataset, Labels, are_names, keep_frequent, quoted
from nbfa_fast.fitting.settings import Schedule, bytes_for_chain
from nbfa_fast.limits import require_memory
from nbfa_fast.readers import read_counts

from ..runtime.errors import UsageError
from ..subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..subjects.external.serve import command_for
from .reading import FILTER_OPTIONS, READING_OPTIONS


def read_schedule(options: Namespace, dropped_share: float) -> Schedule:
    burn_in = (
        int(options.iterations * dropped_share) if options.burn_in is None else options.burn_in
    )
    if burn_in + options.thin > options.iterations:
        raise UsageError(
            f"no sweep would be kept: --iterations {options.iterations} is less than "
            f"--burn-in {burn_in} plus --thin {options.thin}"
        )
    return Schedule(iterations=options.iterations, burn_in=burn_in, thin=options.thin)


def _given(options: Namespace) -> dict[str, object]:
    return {name: value for name in READING_OPTIONS if (value := getattr(options, name))}


def require_file_for_its_options(options: Namespace) -> None:
    if options.file is None and (given := _given(options)):
        raise UsageError(f"--{next(iter(given)).replace('_', '-')} needs a FILE")


def read_dataset(options: Namespace) -> Dataset:
    given = _given(options)
    given |= {name: given[name] == "yes" for name in ("header", "row_names") if name in given}
    data = read_counts(options.file, **given)  # type: ignore[arg-type]
    if options.min_samples or options.max_share:
        return keep_frequent(data, options.min_samples, options.max_share or 1.0)
    return data


def reading_arguments(options: Namespace) -> tuple[str, ...]:
    """The arguments that make another command read the same counts."""
    flags = [
        f"--{name.replace('_', '-')}" + f"={value}" * (value is not True)
        for name, given in _given(options).items()
        for value in (given if isinstance(given, list) else [given])
    ]
    return *flags, *given_flags(options, FILTER_OPTIONS), "--", str(options.file)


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
    if not are_names(labels):
        return f"numbered {labels[0]} to {labels[-1]}"
    return ", ".join(map(quoted, labels[:3])) + ", ..." * (len(labels) > 3)


def describe(data: Dataset) -> str:
    """What was understood, so that the user can see a misreading before the run."""
    counts = data.counts
    return "\n".join(
        [
            f"read {counts.n_samples:,} samples x {counts.n_covariates:,} covariates, "
            f"{counts.n_tokens:,} tokens",
            f"  {data.source}",
            f"  samples: {_examples(data.samples)}",
            f"  covariates: {_examples(data.covariates)}",
            *(f"  note: {note}" for note in data.notes),
        ]
    )


def require_room(data: SparseCounts, n_factors: int, backend: str) -> None:
    require_memory(
        bytes_for_chain(data, n_factors, True, backend),
        f"{data.n_covariates:,} covariates, {data.n_samples:,} samples and {n_factors:,} factors",
    )
