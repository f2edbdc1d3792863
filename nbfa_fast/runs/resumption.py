"""What `nbfa fit --resume` takes from the checkpoint: every option that was left out."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..dataset import Dataset
from ..fitting.chain import BoundSampler
from ..fitting.checkpoint import (
    OtherData,
    StoredRun,
    can_move_burn_in,
    load_checkpoint,
    require_same_run,
)
from ..fitting.fit import Fit
from ..fitting.options import Outputs, Reading, RunOptions, as_flags
from ..fitting.settings import Settings, default_burn_in
from ..fitting.storage import opened, unopened_as_bad_input
from ..limits import InputError
from ..outputs.folder import CHECKPOINT, H5AD, MODEL, NEXT_CHECKPOINT, PHI, results_in


def resumed_settings(stored: StoredRun, given: Mapping[str, Any]) -> Settings:
    """Without --burn-in, a longer run drops its first half too, where it still can."""
    settings = replace(stored.settings, **given)
    is_longer = settings.iterations > stored.settings.iterations
    burn_in = default_burn_in(settings.iterations)
    if is_longer and "burn_in" not in given and can_move_burn_in(stored.settings, burn_in):
        settings = replace(settings, burn_in=burn_in)
    require_same_run(stored.path, stored.settings, settings)
    settings.require_kept_sweep()
    return settings


def _can_resume(stored: StoredRun, given: Mapping[str, Any]) -> bool:
    try:
        resumed_settings(stored, given)
    except InputError:
        return False
    return True


def _stored_run(path: Path) -> StoredRun | None:
    if not path.exists():
        return None
    with unopened_as_bad_input():
        return StoredRun.open(path)


def run_to_resume(folder: Path, given: Mapping[str, Any]) -> StoredRun | None:
    """An unfinished --overwrite comes first, unless the given settings fit only the earlier run."""
    overwrite = _stored_run(folder / NEXT_CHECKPOINT)
    earlier = _stored_run(folder / CHECKPOINT)
    if overwrite is None or earlier is None:
        return overwrite or earlier
    if not _can_resume(earlier, given):
        return overwrite
    if not _can_resume(overwrite, given):
        return earlier
    if given.get("iterations") not in (None, overwrite.settings.iterations):
        raise InputError(
            f"{overwrite.path} is of an unfinished --overwrite, and {earlier.path} of the earlier "
            "run; delete the one that you do not want to extend"
        )
    return overwrite


def _had_exact_names(model: Path) -> bool:
    try:
        with opened(model, "model", header_only=True) as (header, _):
            estimator = header.get("estimator")
    except InputError:
        return False
    return isinstance(estimator, dict) and estimator.get("exact_names") is True


def _options_of_earlier_format(folder: Path) -> RunOptions:
    """Formats 1 and 2 stored no options. These were their defaults, or show in their results."""
    results = results_in(folder)
    outputs = Outputs(
        phi=PHI in results,
        h5ad=H5AD in results,
        exact_names=MODEL in results and _had_exact_names(folder / MODEL),
    )
    return RunOptions(reading=Reading(feature_type="all"), outputs=outputs)


def _found_vocabulary(stored: Path, file: Path) -> Path:
    for path in (stored, file.parent / stored.name):
        if os.path.isfile(path):  # which, unlike the method, takes any text
            return path
    raise InputError(f"the run began with --vocabulary {stored}, which is not here; give it again")


def resumed_options(stored: StoredRun, given: RunOptions, file: Path) -> RunOptions:
    earlier = stored.options or _options_of_earlier_format(stored.path.parent)
    options = given.completed_by(earlier)
    if earlier.reading.vocabulary and not given.reading.vocabulary:
        vocabulary = _found_vocabulary(earlier.reading.vocabulary, file)
        options = replace(options, reading=replace(options.reading, vocabulary=vocabulary))
    return options


def resume(
    stored: StoredRun, data: Dataset, settings: Settings, kind: type[BoundSampler]
) -> tuple[Fit, list[str]]:
    """The fit as it was stored, and notes for the user."""
    overwrites = stored.path.name == NEXT_CHECKPOINT
    try:
        notes = stored.require_same_labels(data)
        fit, changed_software = load_checkpoint(stored.path, data.counts, settings, kind)
    except InputError as error:
        if overwrites:
            raise InputError(f"{error}; to go on with the earlier run, delete that file") from None
        if stored.options is None and isinstance(error, OtherData):
            raise InputError(f"{error}; repeat the flags that read and filtered it") from None
        raise
    if overwrites:
        notes.append("this is an unfinished --overwrite, which will replace the earlier results")
    notes.append(f"resuming after sweep {fit.sweeps_done // settings.chains}")
    if settings.iterations > stored.settings.iterations:
        notes.append(
            f"extending the run from {stored.settings.iterations} sweeps to "
            f"{settings.iterations}, with --burn-in {settings.burn_in}"
        )
    for change in changed_software:
        notes.append(f"warning: {change}, so the last bits of the result may differ")
    return fit, notes


def flags_taken(stored: StoredRun, options: RunOptions, given: Mapping[str, Any]) -> list[str]:
    """Those that came from the checkpoint and are no defaults, to tell the user.

    `options` are those in force, and `given` are the settings and options of this call.
    """
    defaults = asdict(Settings.chosen({}))
    defaults["sampler"] = Settings.chosen({"model": stored.settings.model}).sampler
    in_force = {
        name: value
        for name, value in asdict(stored.settings).items()
        if name != "burn_in" and value != defaults[name]
    }
    if stored.options is not None:
        in_force |= options.given()
    return as_flags({name: value for name, value in in_force.items() if name not in given})
