"""What `nbfa fit --resume` takes from the checkpoint: every option that was left out."""

import os
from argparse import ArgumentError, ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from nbfa_fast.fitting.checkpoint import StoredRun, can_move_burn_in, require_same_run
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.fitting.storage import opened
from nbfa_fast.limits import InputError
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP

from ..reports.fit_files import H5AD, MODEL, PHI, results_in
from .fit_arguments import add_fit
from .inputs import as_flags, read_schedule
from .reading import FILTER_OPTIONS, READING_OPTIONS

# Beside the settings. --json and --threads change no file, and belong to one call.
_REMEMBERED = (
    *READING_OPTIONS,
    *FILTER_OPTIONS,
    *("phi", "h5ad", "exact_names", "score_sweeps", "checkpoint_every"),
)
# Either says which way the file lies, so one that is given replaces the other.
_RIVALS = {"transpose": "samples_in", "samples_in": "transpose"}


def given_settings(options: Namespace) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(Settings)}
    return {name: value for name, value in values.items() if value is not None}


def resumed_settings(options: Namespace, stored: StoredRun) -> Settings:
    """Without --burn-in, a longer run drops its first half too, where it still can."""
    then = stored.settings
    now = replace(then, **given_settings(options))
    half = now.iterations // 2
    if (
        options.burn_in is None
        and now.iterations > then.iterations
        and can_move_burn_in(then, half)
    ):
        now = replace(now, burn_in=half)
    require_same_run(stored.path, then, now)
    read_schedule(now.iterations, now.burn_in, now.thin)
    return now


def run_to_resume(options: Namespace, paths: list[Path]) -> StoredRun | None:
    """Of an unfinished --overwrite and the run that it was to replace, the one that is meant."""
    try:
        runs = [StoredRun.open(path) for path in paths]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    if len(runs) < 2:
        return runs[0] if runs else None
    fitting = []
    for run in runs:
        with suppress(InputError):
            resumed_settings(options, run)
            fitting.append(run)
    if len(fitting) == 2 and options.iterations not in (None, runs[0].settings.iterations):
        raise InputError(
            f"{paths[0]} is of an unfinished --overwrite, and {paths[1]} of the earlier run; "
            "delete the one that you do not want to extend"
        )
    return (fitting or runs)[0]


def remembered_flags(options: Namespace) -> list[str]:
    """For the checkpoint. It names a vocabulary by no path that leaves the working folder."""
    values = {name: getattr(options, name) for name in _REMEMBERED}
    if options.vocabulary:
        path = options.vocabulary.resolve()
        here = Path.cwd().resolve()
        is_inside = path.is_relative_to(here) and here != here.parent
        values["vocabulary"] = path.relative_to(here) if is_inside else path.name
    return as_flags(values)


def _flags_of_earlier_format(folder: Path) -> list[str]:
    """Formats 1 and 2 stored no flags. These were their defaults, or show in their results."""
    results = results_in(folder)
    flags = {"feature_type": "all", "phi": PHI in results, "h5ad": H5AD in results}
    if MODEL in results:
        with suppress(InputError), opened(folder / MODEL, "model", header_only=True) as (header, _):
            more = header.get("estimator")
            flags["exact_names"] = isinstance(more, dict) and more.get("exact_names") is True
    return as_flags(flags)


def _found_vocabulary(stored: Path, file: Path) -> Path:
    for path in (stored, file.parent / stored.name):
        if os.path.isfile(path):  # which, unlike the method, takes any text
            return path
    raise InputError(f"the run began with --vocabulary {stored}, which is not here; give it again")


def omitted_options(options: Namespace, stored: StoredRun) -> dict[str, Any]:
    """Those of the run's other options that this call leaves out."""
    flags = _flags_of_earlier_format(options.out) if stored.flags is None else stored.flags
    parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    add_fit(parser)
    try:
        then, unknown = parser.parse_known_args(["FILE", *flags])
    except ArgumentError as error:
        unknown = [error.argument_name or ""]
    if unknown:
        raise InputError(f"{stored.path} is damaged: its flag {unknown[0][:40]!r} is not valid")
    omitted = {
        name: value
        for name in _REMEMBERED
        if (value := getattr(then, name))
        and getattr(options, name) in (None, False)
        and not getattr(options, _RIVALS.get(name, name))
    }
    if "vocabulary" in omitted:
        omitted["vocabulary"] = _found_vocabulary(omitted["vocabulary"], options.file)
    return omitted


def flags_taken(options: Namespace, stored: StoredRun, omitted: dict[str, Any]) -> list[str]:
    """Those that came from the checkpoint and are no defaults, to tell the user."""
    defaults = Settings(model=HGNBP, sampler=DEFAULT_SAMPLER[stored.settings.model])
    taken = {
        name: value
        for name, value in asdict(stored.settings).items()
        if name != "burn_in" and getattr(options, name) is None and value != getattr(defaults, name)
    }
    if stored.flags is not None:
        taken |= {name: getattr(options, name) for name in omitted}
    return as_flags(taken)
