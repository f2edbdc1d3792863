"""Writes the results of a fit into an empty folder."""

import json
import shutil
from collections.abc import Collection, Mapping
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
from ..fitting.replacement import replacing, replacing_path
from ..fitting.scoring import Scores
from ..fitting.sealing import fingerprint
from ..release import environment
from . import folder as files
from . import tables
from .annotated import Input, write_h5ad
from .factors import Factor, times_leading
from .page import fit_page, trace_plots
from .posterior import write_draws
from .spreadsheet import marked_among, marks_note, write_csv
from .svg import svg

SCHEMA_VERSION = 1
_BACKGROUND_LEADS = 0.8  # in this share of the samples


@dataclass(frozen=True, kw_only=True)
class FitResults:
    """All that a fit's files tell."""

    source: Input
    options: RunOptions
    data: Dataset
    model: Fitted
    factors: list[Factor]
    summary: dict[str, Any]
    scored: Scores | None  # None for a model without scores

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


def _row_names(results: FitResults, table: str) -> list[object]:
    """Of a table that has a row for each covariate, or else for each sample."""
    if table == files.PHI:
        columns = tables.covariate_labels(results.model).values()
        return [name for column in columns for name in column.tolist()]
    return results.data.samples.tolist()


def _write_tables(folder: Path, results: FitResults, copied: Collection[str]) -> set[str]:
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
        rows_by_file[files.SCORE_INTERVALS] = tables.score_interval_rows(
            results.data.samples, results.scored, np.flatnonzero(model.stable)
        )
    if wanted.phi:
        rows_by_file[files.PHI] = tables.loading_rows(model)
    marked = set()
    for name, rows in rows_by_file.items():
        if name in copied:
            marked |= marked_among(_row_names(results, name), exact=wanted.exact_names)
        else:
            marked |= write_csv(folder / name, rows, exact=wanted.exact_names)
    return marked


def _write_annotated_input(folder: Path, results: FitResults) -> None:
    source = results.source
    found = places(results.model.covariates, source.data.covariates)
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
    unfiltered = results.source.data
    filters = results.options.filters
    path = results.source.path
    file = path.resolve() if path.is_dir() else path  # "." has no name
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


def write_results(folder: Path, results: FitResults, unchanged: Mapping[str, Path]) -> list[str]:
    """Returns notes on them. The `unchanged` files, by name, are copied and not made again."""
    model = results.model
    wanted = results.options.outputs
    for name, earlier in unchanged.items():
        with replacing_path(folder / name) as copy:
            shutil.copyfile(earlier, copy)
    if files.MODEL not in unchanged:
        save_model(folder / files.MODEL, model)
    _write_names(folder, results)
    marked = _write_tables(folder, results, copied=unchanged)
    if wanted.h5ad and files.H5AD not in unchanged:
        _write_annotated_input(folder, results)
    if wanted.arviz and files.DRAWS not in unchanged:
        write_draws(folder / files.DRAWS, model)
    _write_text(folder / files.TRACE_PLOTS, svg(*trace_plots(model), columns=2))

    notes = _background_notes(results.scores)
    if marked:
        notes.append(f"{marks_note(marked)}, and {files.NAMES} has the exact names")
    report = {
        "schema_version": SCHEMA_VERSION,
        **results.summary,
        "n_factors": len(model.r),
        "score_sweeps": wanted.sweeps_of_a_score,
        "marked_names": len(marked),
        "notes": notes,
        "settings": asdict(model.settings),
        "data": _about_data(results),
        "environment": environment(),
        "fitted_by": [asdict(release) for release in model.fitted_by],
    }
    page = fit_page(model, results.factors, results.data.samples, results.scores, report)
    _write_text(folder / files.PAGE, page)
    report["checksums"] = files.checksums(folder)
    _write_text(folder / files.REPORT, json.dumps(report, indent=2, allow_nan=False) + "\n")
    return notes
