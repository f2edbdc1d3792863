"""Scores the samples of a file under a stored model, and writes the scores."""

import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from nbfa_ref.types import Counts, Floats

from ..dataset import Dataset
from ..fitting.alignment import HardlyKnown, Match, OnlyByPosition, aligned, match, of_fitted_kind
from ..fitting.fitted import Fitted
from ..fitting.model_file import EstimatorState, load_model
from ..fitting.options import Filters, Reading
from ..fitting.progress import say
from ..fitting.storage import unopened_as_bad_input
from ..labels import are_names, made_unique
from ..limits import InputError
from ..outputs.annotated import Input, require_anndata, write_h5ad
from ..outputs.folder import FILES, H5AD, MODEL, SCORES, is_result
from ..outputs.locking import prepare_folder
from ..outputs.spreadsheet import marks_note, print_csv, write_csv
from ..outputs.tables import score_rows
from .scores import scores_of
from .source import describe, is_among, read_unfiltered

# For each suffix of --out, the file of a fit that has the same form.
_FORMS = {".csv": SCORES, ".h5ad": H5AD}


@dataclass(frozen=True, kw_only=True)
class TransformRequest:
    """What one call of `nbfa transform` asks for."""

    model: Path  # a stored model, or the folder of a fit
    file: Path
    reading: Reading = field(default_factory=Reading)
    filters: Filters = field(default_factory=Filters)  # they only bring a note
    by_position: bool = False
    drop_unknown: bool = False
    score_sweeps: int | None = None
    threads: int | None = None  # None takes one for each core
    out: Path | None = None  # None prints the scores
    overwrite: bool = False
    exact_names: bool = False


def _load(path: Path) -> tuple[Fitted, EstimatorState]:
    with unopened_as_bad_input():
        model, state = load_model(path)
    if not model.settings.model.has_scores:
        name = model.settings.model
        raise InputError(f"{name} gives all samples the same scores; fit another --model")
    return model, state


def _require_free(out: Path, request: TransformRequest, model: Path) -> None:
    if out.suffix not in _FORMS or out.is_dir():
        raise InputError(f"--out takes a file that ends in .csv or .h5ad, not {out}")
    if out.suffix == ".h5ad":
        require_anndata()
    if out.exists():
        protected = [request.file, request.reading.vocabulary, model]
        if model.name == MODEL:
            protected += [model.with_name(name) for name in FILES]
        is_of_a_fit = out.name in FILES and out.with_name(MODEL).exists()
        if is_of_a_fit or is_among(out, protected):
            raise InputError(f"{out} is an input or a file of a fit; choose another --out")
        if not request.overwrite:
            raise InputError(f"{out} exists; give --overwrite, or another --out")
        # It may be an input all the same: a reader also takes names from beside FILE.
        if not is_result(out, _FORMS[out.suffix]):
            raise InputError(f"{out} holds something other than scores; choose another --out")
    prepare_folder(out.parent)


def _read(request: TransformRequest, model: Fitted) -> Dataset:
    """As the fit's file was read, where the options and this file do not say otherwise."""
    given = request.reading
    presumed = [] if given.layer else ["layer"]
    reading = replace(given, layer=given.layer or model.layer)

    def read(feature_type: str | None) -> Dataset:
        of_that_type = replace(reading, feature_type=feature_type)
        return read_unfiltered(request.file, of_that_type, presumed)[0]

    data = read(given.feature_type) if given.feature_type else of_fitted_kind(model, read)
    # A few lines of svmlight may also be LDA-C, whose ids count from 0.
    was_svmlight = model.origin is not None and model.origin.format == "svmlight"
    if was_svmlight and data.source.startswith("LDA-C") and given.format is None:
        data, _ = read_unfiltered(request.file, replace(given, format="svmlight"))
    return data


def _match(request: TransformRequest, model: Fitted, data: Dataset) -> Match:
    from_one = request.reading.first_id == 1
    try:
        return match(model, data, by_position=request.by_position, from_one=from_one)
    except OnlyByPosition as error:
        ways = []
        if model.names is not None and not are_names(data.covariates):
            ways.append("--vocabulary")
        with suppress(OnlyByPosition):
            match(model, data, by_position=True)
            ways.append("--by-position if the columns are those of the fit")
        if not ways:
            raise
        raise InputError(f"{error}; give {', or '.join(ways)}") from None


def _write(
    request: TransformRequest, model: Fitted, data: Dataset, found: Counts, scores: Floats
) -> set[str]:
    """Returns the names that were marked as text."""
    out = request.out
    rows = score_rows(made_unique(data.samples), scores)
    if out is None:
        return print_csv(sys.stdout, rows, exact=request.exact_names)
    marked = set()
    try:
        if out.suffix == ".csv":
            marked = write_csv(out, rows, exact=request.exact_names)
        else:
            source = Input(request.file, data, request.reading.layer or data.layer)
            write_h5ad(out, source, model, found, scores)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    say(f"wrote the scores of {len(scores):,} samples in {out}")
    return marked


def transform_file(request: TransformRequest) -> None:
    """It talks on standard error."""
    if request.overwrite and not request.out:
        raise InputError("--overwrite needs --out")
    path = request.model / MODEL if request.model.is_dir() else request.model
    model, state = _load(path)
    if request.out:
        _require_free(request.out, request, path)

    data = _read(request, model)
    found, notes = _match(request, model, data)
    try:
        counts, changes = aligned(model, data, found, drop_unknown=request.drop_unknown)
    except HardlyKnown as error:
        raise InputError(f"{error}; if that is meant, give --drop-unknown") from None
    if request.filters.min_samples or request.filters.max_share:
        notes.append("--min-samples and --max-share are ignored: the model's covariates decide")
    say(describe(data, notes + changes))

    n_sweeps = request.score_sweeps or state.transform_iter
    scores = scores_of(model, counts, n_sweeps, request.threads).shares
    marked = _write(request, model, data, found, scores)
    if marked:
        say(f"note: {marks_note(marked)}")
