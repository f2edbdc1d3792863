"""Stores a fit, so that it goes on bit for bit as if it had never stopped."""

import hashlib
import platform
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_ref.types import absent

from ..counts import SparseCounts
from ..dataset import labelled
from ..limits import InputError
from ..state import State
from .chain import BoundSampler, Chain
from .fit import Fit
from .settings import Settings
from .storage import opened, store

_SPARSE_PARTS = ("count", "covariate", "cell_start")
_PARTS_SINCE_FORMAT_2 = ("live", "table_cell", "table_factor")


def fingerprint(data: SparseCounts) -> str:
    """SHA-256 of the counts, whichever file they came from."""
    digest = hashlib.sha256(f"{data.n_covariates} {data.n_samples}".encode())
    for part in _SPARSE_PARTS:
        digest.update(np.ascontiguousarray(getattr(data, part), "<i8").data)
    return digest.hexdigest()


def _software() -> dict[str, str]:
    versions = {name: version(name) for name in ("nbfa", "numpy", "numba")}
    return versions | {"machine": platform.machine()}


def save_checkpoint(path: Path, fit: Fit, data_fingerprint: str) -> None:
    # The split is stored, as another release of NumPy may draw another from the same seed.
    arrays = {f"train.{part}": getattr(fit.sampler.train, part) for part in _SPARSE_PARTS}
    chains = []
    for i, chain in enumerate(fit.chains):
        parts = {part.name: getattr(chain.state, part.name) for part in fields(State)}
        parts |= {"trace": fit.traces[i, : chain.sweeps]}
        parts |= {"cell_rates": chain.rates[0], "total_rates": chain.rates[1]}
        arrays |= {f"chain{i}.{name}": value for name, value in parts.items()}
        generators = [rng.bit_generator.state for rng in (chain.rng, chain.side_rng)]
        chains.append({"seconds": chain.seconds, "generators": generators})
    header = {"settings": asdict(fit.settings), "data": data_fingerprint, "chains": chains}
    store(path, "checkpoint", header | {"software": _software()}, arrays)


def stored_settings(path: Path) -> Settings:
    with opened(path, "checkpoint", header_only=True) as (header, _):
        return Settings.stored_in(header)


def _require_same(path: Path, stored: Settings, given: Settings) -> None:
    def shown(value: object) -> object:
        return "not given" if value is None else value

    differences = [
        f"--{name.replace('_', '-')} was {shown(value)}, and is now {shown(getattr(given, name))}"
        for name, value in asdict(stored).items()
        if value != getattr(given, name)
    ]
    if differences:
        raise InputError(f"{path} is of other options: {'; '.join(differences)}")


def _is_whole(state: State, train: SparseCounts) -> bool:
    """What the kernels trust, and `step` does not check."""
    live, cell, factor = state.live, state.table_cell, state.table_factor
    if state.factor_start.tolist() != [0, len(state.r)]:
        return False
    if live.size and (live.dtype != bool or live.shape != state.r.shape or live[-1]):
        return False
    if not (cell.size or factor.size):
        return not live.size or state.z.size > 0
    if cell.shape != factor.shape or cell.max() >= len(train.count) or factor.max() >= len(state.r):
        return False
    in_cell = np.bincount(cell, minlength=len(train.count))  # refuses negatives and fractions
    on_factor = np.bincount(factor, minlength=len(state.r))
    possible = bool(((in_cell >= 1) & (in_cell <= train.count)).all())
    return possible and np.array_equal(on_factor, state.tables_jk.sum(axis=0))


def _chain(sampler: BoundSampler, about: dict[str, Any], parts: dict[str, Any]) -> Chain:
    state = State(**{part.name: parts[part.name] for part in fields(State)})
    if not _is_whole(state, sampler.train):
        raise ValueError("the kernels trust it")
    rng, side_rng = (np.random.Generator(np.random.PCG64(0)) for _ in range(2))
    rng.bit_generator.state, side_rng.bit_generator.state = about["generators"]
    rates = parts["cell_rates"], parts["total_rates"]
    return Chain(sampler, state, rng, side_rng, rates, len(parts["trace"]), about["seconds"])


def load_checkpoint(
    path: Path, data: SparseCounts, settings: Settings, kind: type[BoundSampler] = BoundSampler
) -> tuple[Fit, list[str]]:
    """The fit, and the software that has changed since it was stored."""
    with opened(path, "checkpoint") as (header, arrays):
        if header["data"] != fingerprint(data):
            raise InputError(f"{path} is of other data, or of this file read or filtered otherwise")
        _require_same(path, Settings.stored_in(header), settings)
        whole = data.to_matrix()
        train = sparse.csc_array(tuple(arrays[f"train.{p}"] for p in _SPARSE_PARTS), whole.shape)
        checked = labelled(train, samples_in_rows=False).counts
        test = SparseCounts.from_matrix(whole - train)
        sampler, chains, traces = kind(settings.row, settings.hyper, checked, test), [], []
        for i, about in enumerate(header["chains"]):
            parts = {name.removeprefix(f"chain{i}."): array for name, array in arrays.items()}
            if header["format_version"] == 1:
                parts |= dict.fromkeys(_PARTS_SINCE_FORMAT_2, absent())
                unknown = np.full(len(parts["trace"]), np.nan)  # the largest share
                parts["trace"] = np.column_stack([parts["trace"], unknown])
            chains.append(_chain(sampler, about, parts))
            traces.append(parts["trace"])
        fit = Fit(settings, chains)
        for i, trace in enumerate(traces):
            fit.traces[i, : chains[i].sweeps] = trace
        then = header["software"]
        changed = [f"{n} {then[n]} is now {v}" for n, v in _software().items() if then[n] != v]
    return fit, changed
