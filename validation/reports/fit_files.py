"""The folder of `nbfa fit --out`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast.dataset import Labels
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.storage import replacing
from nbfa_ref.types import Floats

from .annotated import is_annotated
from .factors import Factor
from .fit_page import fit_page, trace_plots
from .spreadsheet import Rows, starts_with, write_csv
from .svg import svg

CHECKPOINT, REPORT, MODEL, PAGE = "checkpoint.npz", "fit.json", "model.npz", "fit.html"
NAMES, PHI, H5AD = "names.json", "phi.csv", "fit.h5ad"
# The report is written last and removed first, so a folder that has it is complete.
FILES = (
    *(REPORT, MODEL, "factors.csv", "distinctive.csv", "scores.csv", "traces.csv", "traces.svg"),
    *(PAGE, NAMES, PHI, H5AD, CHECKPOINT),
)


def results_in(folder: Path) -> list[str]:
    """Not every fit writes PHI and H5AD, so a file of that name may be the user's own."""
    found = [name for name in FILES if (folder / name).exists()]
    is_ours = {PHI: lambda path: starts_with(path, "covariate"), H5AD: is_annotated}
    return [name for name in found if name not in is_ours or is_ours[name](folder / name)]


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
        self._write_text(REPORT, json.dumps(report, indent=2, allow_nan=False) + "\n")
