"""Turns parsed flags into options, and back into the words that repeat a command."""

import math
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.options import YES_OR_NO, Filters, Reading, as_flags, flag_of
from nbfa_fast.fitting.room import bytes_for_chain
from nbfa_fast.limits import InputError, memory_bytes, require_memory
from nbfa_fast.runs.source import filtered, read_unfiltered

from ..runtime.errors import UsageError


def given_values(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that have a value."""
    values = {name: getattr(options, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def given_flags(options: Namespace, names: Iterable[str]) -> list[str]:
    """The words that repeat these options, where they have a value."""
    words = []
    for name, value in given_values(options, names).items():
        repeats = value if isinstance(value, list) else [value]
        for one in repeats:
            words += [flag_of(name), str(one)]
    return words


def reading_of(options: Namespace) -> Reading:
    values: dict[str, Any] = {}
    for name in Reading.names():
        value = getattr(options, name)
        if not value:
            continue
        if name in YES_OR_NO:
            values[name] = value == "yes"
        elif name == "first_id":
            values[name] = int(value)
        elif isinstance(value, list):
            values[name] = tuple(value)
        else:
            values[name] = value
    return Reading(**values)


def filters_of(options: Namespace) -> Filters:
    return Filters(min_samples=options.min_samples, max_share=options.max_share)


def require_file_for_its_options(options: Namespace) -> None:
    given = list(reading_of(options).given())
    if options.file is None and given:
        raise UsageError(f"{flag_of(given[0])} needs a FILE")


def read_dataset(options: Namespace) -> Dataset:
    data, _ = read_unfiltered(options.file, reading_of(options))
    return filtered(data, filters_of(options))


def reading_flags(options: Namespace, *, with_vocabulary: bool = True) -> list[str]:
    """Those that say how FILE was read and filtered."""
    reading = reading_of(options)
    if not with_vocabulary:
        reading = reading.without("vocabulary")
    return as_flags(reading.given()) + given_flags(options, Filters.names())


def reading_arguments(options: Namespace) -> tuple[str, ...]:
    """The arguments that make another command read the same counts."""
    return *reading_flags(options), "--", str(options.file)


def require_room(data: SparseCounts, n_factors: int, backend: str) -> None:
    """For a command that runs every kind of sampler."""
    needed = bytes_for_chain(data, n_factors, visits_tokens=True, backend=backend)
    if needed == math.inf:
        raise UsageError(f"this takes fewer than 10^9 tokens, not {data.n_tokens:,}")
    try:
        require_memory(needed, f"{data.n_samples:,} samples and {data.n_covariates:,} covariates")
    except InputError as error:
        with_one_factor = bytes_for_chain(data, 1, visits_tokens=True, backend=backend)
        if with_one_factor < memory_bytes() / 2:
            raise UsageError(f"{error}; give --factors below {n_factors:,}") from None
        raise UsageError(f"{error}; give a smaller FILE") from None
