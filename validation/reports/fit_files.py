"""The folder of `nbfa fit --out`."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast.dataset import Labels
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.storage import replacing
from nbfa_ref.types import Floats

from ..mcmc_tests.outcome import Plot
from .spreadsheet import write_csv
from .svg import svg

CHECKPOINT, REPORT = "checkpoint.npz", "fit.json"
# The report is written last and removed first, so a folder that has it is complete.
FILES = (REPORT, "model.npz", "factors.csv", "scores.csv", "traces.csv", "traces.svg", CHECKPOINT)

_TOP_COVARIATES, _MOST_POINTS = 20, 1000


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def _factor_rows(model: Fitted) -> Iterator[list[object]]:
    yield ["factor", "factor_share", "rank", "covariate", "probability"]
    shares = _rounded(model.tables / model.tables.sum())
    for k, top in enumerate(model.top_covariates(_TOP_COVARIATES)):
        cells = zip(model.covariates[top].tolist(), _rounded(model.phi[top, k]), strict=True)
        yield from ([k, shares[k], rank, *cell] for rank, cell in enumerate(cells, start=1))


def _trace_rows(model: Fitted) -> Iterator[list[object]]:
    yield ["chain", "sweep", *model.traces]
    for number, rows in enumerate(np.stack(list(model.traces.values()), axis=-1)):
        yield from ([number, sweep, *row.tolist()] for sweep, row in enumerate(rows, start=1))


def _trace_plots(model: Fitted) -> Iterator[Plot]:
    """The first few sweeps would set the scale, and flatten all the rest."""
    settings = model.settings
    shown = np.arange(settings.burn_in // 10, settings.iterations)
    shown = shown[:: -(-len(shown) // _MOST_POINTS)]
    label = f"sweep (the burn-in ends at {settings.burn_in:,})"
    for name, trace in model.traces.items():
        lines = {f"chain {number}": values[shown].tolist() for number, values in enumerate(trace)}
        yield Plot(name.replace("_", " "), label, "", (shown + 1).tolist(), lines)


def write_fit_files(
    folder: Path, model: Fitted, samples: Labels, shares: Floats | None, report: dict[str, Any]
) -> None:
    """`shares` is (J, K), or None for a model without scores."""
    model.save(
        folder / "model.npz",
        {"transform_iter": report["score_sweeps"], "layer": report["data"]["layer"]},
    )
    write_csv(folder / "factors.csv", _factor_rows(model))
    if shares is not None:
        heading = ["sample", *(f"factor_{k}" for k in range(shares.shape[1]))]
        rows = ([name, *_rounded(row)] for name, row in zip(samples.tolist(), shares, strict=True))
        write_csv(folder / "scores.csv", itertools.chain([heading], rows))
    write_csv(folder / "traces.csv", _trace_rows(model))
    for name, text in [
        ("traces.svg", svg(*_trace_plots(model), columns=2)),
        (REPORT, json.dumps(report, indent=2, allow_nan=False) + "\n"),
    ]:
        with replacing(folder / name) as file:
            file.write(text.encode())
