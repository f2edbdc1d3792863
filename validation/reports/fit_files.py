"""The folder of `nbfa fit --out`."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast.dataset import Labels
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.replacement import replacing
from nbfa_ref.types import Floats

from .annotated import is_annotated
from .factors import Factor
from .fit_page import fit_page, trace_plots
from .spreadsheet import Rows, write_csv
from .svg import svg

REPORT = "fit.json"
MODEL = "model.npz"
PAGE = "fit.html"
NAMES = "names.json"
PHI = "phi.csv"
H5AD = "fit.h5ad"
CHECKPOINT = "checkpoint.npz"
NEXT_CHECKPOINT = "checkpoint-next.npz"  # of a run that is to replace the folder's earlier one

_CSV = b"\xef\xbb\xbf"
_NPZ = rb"PK.{28}header\.npy"
# How each file starts, in every release. One that starts otherwise is the user's own.
_STARTS = {
    REPORT: rb'\s*\{\s*"schema_version":\s*\d+,\s*"model"',
    MODEL: _NPZ,
    "factors.csv": _CSV + b'"factor","factor_share",',
    "distinctive.csv": _CSV + b'"factor","factor_share",',
    "scores.csv": _CSV + b'"sample","factor_0"',
    "traces.csv": _CSV + b'"chain","sweep",',
    "traces.svg": rb'<svg [^>]*aria-label="active factors"',
    PAGE: rb"<!doctype html>.*<title>nbfa fit: ",
    NAMES: rb'\{"samples": \[',
    PHI: _CSV + b'"covariate",',
    CHECKPOINT: _NPZ,
    NEXT_CHECKPOINT: _NPZ,
}
FILES = (*_STARTS, H5AD)
_NOT_EDITED = (REPORT, MODEL, CHECKPOINT, NEXT_CHECKPOINT)


def is_result(path: Path, name: str) -> bool:
    """Whether the file is one that a fit writes under that name."""
    if name == H5AD:
        return path.is_file() and is_annotated(path)
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(_STARTS[name], file.read(1000), re.DOTALL))
    return False


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def results_in(folder: Path) -> list[str]:
    """A result that was changed since holds the user's work, and counts as theirs."""
    found = [name for name in FILES if is_result(folder / name, name)]
    try:
        written = dict(json.loads((folder / REPORT).read_bytes())["checksums"])
    except (OSError, ValueError, LookupError, TypeError):  # such as an earlier release's
        return found
    return [n for n in found if n in _NOT_EDITED or written.get(n) == _checksum(folder / n)]


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]


def _by_factor(labels: dict[str, Labels], values: Floats) -> Rows:
    yield [*labels, *(f"factor_{k}" for k in range(values.shape[1]))]
    for *names, row in zip(*(column.tolist() for column in labels.values()), values, strict=True):
        yield [*names, *_rounded(row)]


def score_rows(samples: Labels, scores: Floats) -> Rows:
    return _by_factor({"sample": samples}, scores)


@dataclass(frozen=True)
class FitFiles:
    folder: Path
    model: Fitted
    factors: list[Factor]
    samples: Labels
    scores: Floats | None  # (J, K), or None for a model without scores

    def _ranked_rows(self, *, distinctive: bool) -> Rows:
        model = self.model
        yield [
            "factor",
            "factor_share",
            "rank",
            "covariate",
            "probability",
            *["lift"] * distinctive,
        ]
        for factor, share in zip(self.factors, _rounded(model.factor_shares), strict=True):
            top = factor.distinctive if distinctive else factor.likeliest
            phi = model.phi[top, factor.number]
            columns = [model.covariates[top].tolist(), _rounded(phi)]
            columns += [_rounded(phi / model.mean_phi[top])] * distinctive
            for rank, cells in enumerate(zip(*columns, strict=True), start=1):
                yield [factor.number, share, rank, *cells]

    def _trace_rows(self) -> Iterator[list[object]]:
        yield ["chain", "sweep", *self.model.traces]
        for number, rows in enumerate(np.stack(list(self.model.traces.values()), axis=-1)):
            yield from ([number, sweep, *row.tolist()] for sweep, row in enumerate(rows, start=1))

    @property
    def _covariates(self) -> dict[str, Labels]:
        ids = self.model.covariate_ids
        return {"covariate": self.model.covariates} | ({} if ids is None else {"covariate_id": ids})

    def _write_text(self, name: str, text: str) -> None:
        with replacing(self.folder / name) as file:
            file.write(text.encode(errors="backslashreplace"))

    def write_tables(self, *, all_of_phi: bool, exact: bool) -> set[str]:
        """Returns the names that were marked as text."""
        tables = {
            "factors.csv": self._ranked_rows(distinctive=False),
            "distinctive.csv": self._ranked_rows(distinctive=True),
            "traces.csv": self._trace_rows(),
        }
        if self.scores is not None:
            tables["scores.csv"] = score_rows(self.samples, self.scores)
        if all_of_phi:
            tables[PHI] = _by_factor(self._covariates, self.model.phi)
        labels = {"sample": self.samples} | self._covariates
        self._write_text(NAMES, json.dumps({f"{key}s": x.tolist() for key, x in labels.items()}))
        return set().union(
            *(write_csv(self.folder / name, rows, exact=exact) for name, rows in tables.items())
        )

    def write_report(self, report: dict[str, Any]) -> None:
        self._write_text("traces.svg", svg(*trace_plots(self.model), columns=2))
        self._write_text(
            PAGE, fit_page(self.model, self.factors, self.samples, self.scores, report)
        )
        editable = (path for path in sorted(self.folder.iterdir()) if path.name not in _NOT_EDITED)
        report = report | {"checksums": {path.name: _checksum(path) for path in editable}}
        self._write_text(REPORT, json.dumps(report, indent=2, allow_nan=False) + "\n")
