"""`nbfa transform`."""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from nbfa_fast.dataset import Dataset, are_names, made_unique
from nbfa_fast.fitting.alignment import (
    HardlyKnown,
    Match,
    OnlyByPosition,
    aligned,
    match,
    of_fitted_kind,
)
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.model_file import EstimatorState, load_model
from nbfa_fast.limits import InputError
from nbfa_ref.declarations import DCMLDA

from ..reports.annotated import Input, require_anndata, write_h5ad
from ..reports.fit_files import FILES, H5AD, MODEL, is_result, score_rows
from ..reports.spreadsheet import print_csv, write_csv
from ..runtime.errors import UsageError
from ..runtime.files import prepare_folder
from .inputs import describe, is_input, read_unfiltered
from .results import marks_note, say, scores_of


def _load(path: Path) -> tuple[Fitted, EstimatorState]:
    try:
        model, state = load_model(path)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    if not model.settings.model.has_scores:
        raise UsageError(f"{DCMLDA} gives all samples the same scores; fit another --model")
    return model, state


def _require_free(options: Namespace, model: Path) -> None:
    out = options.out
    if out.suffix not in (".csv", ".h5ad") or out.is_dir():
        raise UsageError(f"--out takes a file that ends in .csv or .h5ad, not {out}")
    if out.suffix == ".h5ad":
        require_anndata()
    if out.exists():
        of_the_fit = [model.with_name(name) for name in FILES if model.name == MODEL]
        of_another = out.name in FILES and out.with_name(MODEL).exists()
        if of_another or is_input(out, options, model, *of_the_fit):
            raise UsageError(f"{out} is an input or a file of a fit; choose another --out")
        if not options.overwrite:
            raise UsageError(f"{out} exists; give --overwrite, or another --out")
        # It may be an input all the same: a reader also takes names from beside FILE.
        if not is_result(out, "scores.csv" if out.suffix == ".csv" else H5AD):
            raise UsageError(f"{out} holds something other than scores; choose another --out")
    prepare_folder(out.parent)


def _read(options: Namespace, model: Fitted) -> Dataset:
    """As the fit's file was read, where the flags and this file do not say otherwise."""
    presumed = [] if options.layer else ["layer"]
    options.layer = options.layer or model.layer

    def read(feature_type: str | None) -> Dataset:
        options.feature_type = feature_type
        return read_unfiltered(options, presumed)

    data = read(options.feature_type) if options.feature_type else of_fitted_kind(model, read)
    # A few lines of svmlight may also be LDA-C, whose ids count from 0.
    fitted_to = model.origin and model.origin.format
    if data.source.startswith("LDA-C") and fitted_to == "svmlight" and options.format is None:
        return read_unfiltered(Namespace(**vars(options) | {"format": "svmlight"}))
    return data


def _match(options: Namespace, model: Fitted, data: Dataset) -> Match:
    try:
        return match(model, data, by_position=options.by_position, from_one=options.first_id == "1")
    except OnlyByPosition as error:
        ways = ["--vocabulary"] * (model.names is not None and not are_names(data.covariates))
        with suppress(OnlyByPosition):
            match(model, data, by_position=True)
            ways += ["--by-position if the columns are those of the fit"]
        raise InputError(f"{error}" + f"; give {', or '.join(ways)}" * bool(ways)) from None


def run(options: Namespace) -> int:
    path = options.model / MODEL if options.model.is_dir() else options.model
    out = options.out
    if options.overwrite and not out:
        raise UsageError("--overwrite needs --out")
    model, state = _load(path)
    if out:
        _require_free(options, path)
    data = _read(options, model)
    found, notes = _match(options, model, data)
    try:
        counts, changes = aligned(model, data, found, drop_unknown=options.drop_unknown)
    except HardlyKnown as error:
        raise InputError(f"{error}; if that is meant, give --drop-unknown") from None
    if options.min_samples or options.max_share:
        notes.append("--min-samples and --max-share are ignored: the model's covariates decide")
    say(describe(data, [*notes, *changes]))
    scores = scores_of(model, counts, options.score_sweeps or state.transform_iter, options.threads)
    rows = score_rows(made_unique(data.samples), scores)
    marked = set()
    if not out:
        marked = print_csv(sys.stdout, rows, exact=options.exact_names)
    else:
        try:
            if out.suffix == ".csv":
                marked = write_csv(out, rows, exact=options.exact_names)
            else:
                write_h5ad(out, Input(options.file, data, options.layer), model, found, scores)
        except OSError as error:
            raise UsageError(f"cannot write {out}: {error.strerror}") from None
        say(f"wrote the scores of {len(scores):,} samples in {out}")
    if marked:
        say(f"note: {marks_note(marked)}")
    return 0
