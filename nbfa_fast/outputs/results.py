"""Writes the results of a fit into an empty folder."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_ref.types import Floats

from ..dataset import Dataset
from ..fitting.alignment import places
from ..fitting.fitted import Fitted
from ..fitting.model_file import save_model
from ..fitting.options import RunOptions
from ..fitting.replacement import replacing
from ..fitting.scoring import Scores
from ..fitting.sealing import fingerprint
from . import folder as files
from . import tables
from .annotated import Input, write_h5ad
from .factors import Factor, times_leading
from .json_fields import environment
from .page import fit_page, trace_plots
from .posterior import write_draws
from .spreadsheet import marks_note, write_csv
from .svg import svg

SCHEMA_VERSION = 1
_BACKGROUND_LEADS = 0.8  # in this share of the samples


@dataclass(frozen=True, kw_only=True)
class FitResults:
    """All that a fit's files tell."""

    file: Path
    options: RunOptions
    unfiltered: Dataset
    data: Dataset
    model: Fitted
    factors: list[Factor]
    summary: dict[str, Any]
    scored: Scores | None  # None for a model without scores
    score_sweeps: int

    @property
    def scores(self) -> Floats | None:
        """(J, K)."""
        return self.scored.shares if self.scored else None


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def _write_names(folder: Path, results: FitResults) -> None:
    names = {"samples": results.data.samples.tolist()}
    for kind, labels in tables.covariate_labels(results.model).items():
        names[f"{kind}s"] = labels.tolist()
    _write_text(folder / files.NAMES, json.dumps(names))


def _write_tables(folder: Path, results: FitResults) -> set[str]:
    """Returns the names that were marked as text."""
    model = results.model
    wanted = results.options.outputs
    rows_by_file = {
        files.FACTORS: tables.likeliest_rows(model, results.factors),
        files.DISTINCTIVE: tables.distinctive_rows(model, results.factors),
        files.TRACES: tables.trace_rows(model),
    }
    if results.scores is not None:
        rows_by_file[files.SCORES] = tables.score_rows(results.data.samples, results.scores)
    if model.sample_draws:
        rows_by_file[files.STABILITY] = tables.stability_rows(results.factors)
        rows_by_file[files.SAMPLES] = tables.sample_rows(model.sample_draws)
    if model.stability and results.scored:
        low, high = results.scored.interval(np.flatnonzero(model.stable))
        samples = results.data.samples
        rows_by_file[files.SCORE_INTERVALS] = tables.score_interval_rows(samples, low, high)
    if wanted.phi:
        rows_by_file[files.PHI] = tables.loading_rows(model)
    marked = set()
    for name, rows in rows_by_file.items():
        marked |= write_csv(folder / name, rows, exact=wanted.exact_names)
    return marked


def _write_annotated_input(folder: Path, results: FitResults) -> None:
    source = Input(results.file, results.unfiltered, results.options.reading.layer)
    found = places(results.model.covariates, results.unfiltered.covariates)
    write_h5ad(folder / files.H5AD, source, results.model, found, results.scores)


def _background_notes(scores: Floats | None) -> list[str]:
    if scores is None or scores.shape[1] < 3:
        return []
    leads = times_leading(scores)
    if leads.max() < _BACKGROUND_LEADS * len(scores):
        return []
    return [
        f"factor {leads.argmax()} leads in {leads.max():,} of {len(scores):,} samples; if it "
        "holds what all samples have in common, --max-share drops the commonest covariates"
    ]


def _about_data(results: FitResults) -> dict[str, Any]:
    data = results.data
    unfiltered = results.unfiltered
    filters = results.options.filters
    file = results.file.resolve() if results.file.is_dir() else results.file  # "." has no name
    return {
        "file": file.name,
        "read_as": data.source,
        "layer": results.options.reading.layer,
        "notes": data.notes,
        "sha256": fingerprint(data.counts),
        "filter": {
            "min_samples": filters.min_samples or 0,
            "max_share": filters.max_share,
            "dropped_covariates": len(unfiltered.covariates) - len(data.covariates),
            "dropped_tokens": unfiltered.counts.n_tokens - data.counts.n_tokens,
        },
    }


def write_results(folder: Path, results: FitResults) -> list[str]:
    """Returns notes on them."""
    model = results.model
    save_model(folder / files.MODEL, model)
    _write_names(folder, results)
    marked = _write_tables(folder, results)
    if results.options.outputs.h5ad:
        _write_annotated_input(folder, results)
    if results.options.outputs.arviz:
        write_draws(folder / files.DRAWS, model)
    _write_text(folder / files.TRACE_PLOTS, svg(*trace_plots(model), columns=2))

    notes = _background_notes(results.scores)
    if marked:
        notes.append(f"{marks_note(marked)}, and {files.NAMES} has the exact names")
    report = {
        "schema_version": SCHEMA_VERSION,
        **results.summary,
        "n_factors": len(model.r),
        "score_sweeps": results.score_sweeps,
        "marked_names": len(marked),
        "notes": notes,
        "settings": asdict(model.settings),
        "data": _about_data(results),
        "environment": environment(),
    }
    page = fit_page(model, results.factors, results.data.samples, results.scores, report)
    _write_text(folder / files.PAGE, page)
    report["checksums"] = files.checksums(folder)
    _write_text(folder / files.REPORT, json.dumps(report, indent=2, allow_nan=False) + "\n")
    return notes
