"""Stores a run, so that it goes on bit for bit as if it had never stopped."""

import hashlib
import platform
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..counts import SparseCounts
from ..dataset import labelled
from ..limits import InputError
from ..state import State
from .chain import TRACED, Engine, Record
from .run import Run
from .settings import Settings
from .storage import opened, store

_SPARSE_PARTS = ("count", "covariate", "cell_start")


def fingerprint(data: SparseCounts) -> str:
    """SHA-256 of the counts, whichever file they came from."""
    digest = hashlib.sha256(f"{data.n_covariates} {data.n_samples}".encode())
    for part in _SPARSE_PARTS:
        digest.update(np.ascontiguousarray(getattr(data, part), "<i8").data)
    return digest.hexdigest()


def _software() -> dict[str, str]:
    versions = {name: version(name) for name in ("nbfa", "numpy", "numba")}
    return versions | {"machine": platform.machine()}


def save_checkpoint(path: Path, run: Run, data_fingerprint: str) -> None:
    records = run.records
    # The split is stored, as another release of NumPy may draw another from the same seed.
    arrays = {f"train.{part}": getattr(run.engine.train, part) for part in _SPARSE_PARTS}
    for i, record in enumerate(records):
        parts = {part.name: getattr(record.state, part.name) for part in fields(State)}
        parts |= {"trace": record.trace[: record.sweeps]}
        parts |= {"cell_rates": record.rates[0], "total_rates": record.rates[1]}
        arrays |= {f"chain{i}.{name}": value for name, value in parts.items()}
    header = {
        "settings": asdict(run.engine.settings),
        "data": data_fingerprint,
        "software": _software(),
        "chains": [{"seconds": r.seconds, "generators": r.generators} for r in records],
    }
    store(path, "checkpoint", header, arrays)


def _require_same(path: Path, stored: Settings, given: Settings) -> None:
    differences = [
        f"--{name.replace('_', '-')} was {value}, and is now {getattr(given, name)}"
        for name, value in asdict(stored).items()
        if value != getattr(given, name)
    ]
    if differences:
        raise InputError(f"{path} is of other options: {'; '.join(differences)}")


def _record(about: dict[str, Any], parts: dict[str, Any], settings: Settings) -> Record:
    state = State(**{part.name: parts[part.name] for part in fields(State)})
    if state.factor_start.tolist() != [0, len(state.r)]:
        raise ValueError("the kernels trust it")
    sweeps, trace = len(parts["trace"]), np.zeros((settings.iterations, len(TRACED)))
    trace[:sweeps] = parts["trace"]
    rates = parts["cell_rates"], parts["total_rates"]
    return Record(sweeps, about["seconds"], state, about["generators"], trace, rates)


def load_checkpoint(
    path: Path, data: SparseCounts, settings: Settings, kind: type[Engine] = Engine
) -> tuple[Run, list[str]]:
    """The run, and the software that has changed since it was stored."""
    with opened(path, "checkpoint") as (header, arrays):
        if header["data"] != fingerprint(data):
            raise InputError(f"{path} is of other data, or of this file read or filtered otherwise")
        _require_same(path, Settings(**header["settings"]), settings)
        whole = data.to_matrix()
        train = sparse.csc_array(tuple(arrays[f"train.{p}"] for p in _SPARSE_PARTS), whole.shape)
        checked = labelled(train, samples_in_rows=False).counts
        engine = kind(settings, checked, SparseCounts.from_matrix(whole - train))
        records = [
            _record(about, {n.removeprefix(f"chain{i}."): a for n, a in arrays.items()}, settings)
            for i, about in enumerate(header["chains"])
        ]
        then = header["software"]
        changed = [f"{n} {then[n]} is now {v}" for n, v in _software().items() if then[n] != v]
    return Run(engine, records), changed
