"""Stores a fit, so that it goes on bit for bit as if it had never stopped."""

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
from .chain import BoundSampler, Chain
from .fit import Fit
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


def _require_same(path: Path, stored: Settings, given: Settings) -> None:
    differences = [
        f"--{name.replace('_', '-')} was {value}, and is now {getattr(given, name)}"
        for name, value in asdict(stored).items()
        if value != getattr(given, name)
    ]
    if differences:
        raise InputError(f"{path} is of other options: {'; '.join(differences)}")


def _chain(sampler: BoundSampler, about: dict[str, Any], parts: dict[str, Any]) -> Chain:
    state = State(**{part.name: parts[part.name] for part in fields(State)})
    if state.factor_start.tolist() != [0, len(state.r)]:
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
        _require_same(path, Settings(**header["settings"]), settings)
        whole = data.to_matrix()
        train = sparse.csc_array(tuple(arrays[f"train.{p}"] for p in _SPARSE_PARTS), whole.shape)
        checked = labelled(train, samples_in_rows=False).counts
        test = SparseCounts.from_matrix(whole - train)
        sampler, chains = kind(settings.row, settings.hyper, checked, test), []
        for i, about in enumerate(header["chains"]):
            parts = {name.removeprefix(f"chain{i}."): array for name, array in arrays.items()}
            chains.append(_chain(sampler, about, parts))
        fit = Fit(settings, chains)
        for i, chain in enumerate(chains):
            fit.traces[i, : chain.sweeps] = arrays[f"chain{i}.trace"]
        then = header["software"]
        changed = [f"{n} {then[n]} is now {v}" for n, v in _software().items() if then[n] != v]
    return fit, changed
