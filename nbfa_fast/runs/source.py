"""Reads and filters a run's file of counts, and says what was understood."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..dataset import Dataset, keep_frequent
from ..fitting.options import Filters, Reading, flag_of
from ..labels import Labels, are_names, examples, made_unique
from ..limits import NotApplicable
from ..readers import read_counts


def read_unfiltered(
    file: Path, reading: Reading, presumed: Collection[str] = ()
) -> tuple[Dataset, Reading]:
    """The counts, and the options that applied.

    The `presumed` options come from an earlier file, and are dropped if this one has no use for
    them.
    """
    while True:
        given = reading.given()
        try:
            return read_counts(file, **given), reading
        except NotApplicable as error:
            if error.option not in presumed or error.option not in given:
                raise
            reading = reading.without(error.option)


def _with_unique_names(data: Dataset) -> Dataset:
    samples = made_unique(data.samples)
    covariates = made_unique(data.covariates)
    renamed = {
        "samples": samples[samples != data.samples],
        "covariates": covariates[covariates != data.covariates],
    }
    notes = list(data.notes)
    for axis, names in renamed.items():
        if len(names):
            notes.append(
                f"{len(names):,} of the {axis} repeat a name, and are called {examples(names)}"
            )
    return replace(data, samples=samples, covariates=covariates, notes=tuple(notes))


def _filter_note(data: Dataset, kept: Dataset, filters: Filters) -> str:
    totals = data.counts.to_matrix().sum(axis=1)
    commonest_first = data.covariates[np.argsort(-totals, kind="stable")]
    left = set(kept.covariates.tolist())
    dropped = commonest_first[[name not in left for name in commonest_first.tolist()]]
    flags = [f"{flag_of(name)} {value}" for name, value in filters.given().items() if value]
    note = f"{' '.join(flags)} dropped {len(dropped):,} of {len(totals):,} covariates"
    if len(dropped):
        share = 1 - kept.counts.n_tokens / data.counts.n_tokens
        note += f" ({examples(dropped)}), with {share:.1%} of the tokens"
    n_emptied = np.count_nonzero(data.counts.lengths) - np.count_nonzero(kept.counts.lengths)
    if n_emptied:
        note += f", and left {n_emptied:,} of the samples empty"
    return note


def filtered(data: Dataset, filters: Filters) -> Dataset:
    """Repeats are renamed first, as in scanpy, so that a name does not depend on the filter."""
    data = _with_unique_names(data)
    if not (filters.min_samples or filters.max_share):
        return data
    kept = keep_frequent(data, filters.min_samples or 0, filters.max_share or 1.0)
    return replace(kept, notes=(*kept.notes, _filter_note(data, kept, filters)))


def is_among(path: Path, files: Iterable[Path | None]) -> bool:
    """Whether a file that exists is one of these, under any of its names."""
    return any(file and file.exists() and path.samefile(file) for file in files)


def _examples(labels: Labels) -> str:
    if are_names(labels):
        return examples(labels)
    return f"numbered {labels[0]} to {labels[-1]}"


def describe(data: Dataset, notes: Iterable[str] = ()) -> str:
    """What was understood, so that the user can see a misreading before the run."""
    counts = data.counts
    shape = f"{counts.n_samples:,} samples x {counts.n_covariates:,} covariates"
    lines = [
        f"read {shape}, {counts.n_tokens:,} tokens",
        f"  {data.source} (see --transpose)",
        f"  samples: {_examples(data.samples)}",
        f"  covariates: {_examples(data.covariates)}",
    ]
    lines += [f"  note: {note}" for note in (*data.notes, *notes)]
    return "\n".join(lines)
