"""Stores a fit, so that it goes on bit for bit as if it had never stopped."""

import hashlib
import platform
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_ref.types import absent

from ..counts import SparseCounts
from ..dataset import Dataset, Origin, are_names, labelled, quoted
from ..limits import InputError
from ..state import State
from .chain import BoundSampler, Chain
from .fit import Fit, generators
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


def identities(data: Dataset) -> dict[str, list[Any]]:
    """Numbers count from 0 here, since the same counts may come in another format."""
    samples, covariates, ids = data.samples, data.covariates, data.covariate_ids
    return {
        "sample": (samples if are_names(samples) else np.arange(len(samples))).tolist(),
        "covariate": (
            covariates if are_names(covariates) else covariates - Origin.of(data).first
        ).tolist(),
    } | ({} if ids is None else {"covariate id": ids.tolist()})


def save_checkpoint(
    path: Path, fit: Fit, data_fingerprint: str, labels: dict[str, list[Any]] | None = None
) -> None:
    # The split is stored, as another release of NumPy may draw another from the same seed.
    arrays = {f"train.{part}": getattr(fit.sampler.train, part) for part in _SPARSE_PARTS}
    chains = []
    for i, chain in enumerate(fit.chains):
        parts = {part.name: getattr(chain.state, part.name) for part in fields(State)}
        parts |= {"trace": fit.traces[i, : chain.sweeps]}
        parts |= {"cell_rates": chain.rates[0], "total_rates": chain.rates[1]}
        arrays |= {f"chain{i}.{name}": value for name, value in parts.items()}
        states = [rng.bit_generator.state for rng in (chain.rng, chain.side_rng)]
        chains.append({"seconds": chain.seconds, "generators": states})
    header = {"settings": asdict(fit.settings), "data": data_fingerprint, "chains": chains}
    store(path, "checkpoint", header | {"software": _software(), "labels": labels}, arrays)


def stored_settings(path: Path) -> Settings:
    with opened(path, "checkpoint", header_only=True) as (header, _):
        return Settings.stored_in(header)


def require_same_labels(path: Path, data: Dataset) -> list[str]:
    """Returns notes. Names may be given to what had only numbers, but not changed or lost."""
    with opened(path, "checkpoint", header_only=True) as (header, _):
        if not (stored := header.get("labels")):
            return ["the checkpoint records no names, so only the counts were compared"]
        notes = []
        for kind, now in identities(data).items():
            then = stored.get(kind, now)
            if then == now or len(then) != len(now):  # the fingerprint tells of other sizes
                continue
            if isinstance(now[0], str) and not isinstance(then[0], str):
                notes.append(f"the {kind}s had no names, and now have")
                continue
            i = next(i for i in range(len(now)) if then[i] != now[i])
            was, it_is = (
                quoted(x) if isinstance(x, str) else f"number {x + 1}" for x in (then[i], now[i])
            )
            raise InputError(
                f"{path} is of other data: {kind} {i + 1} was {was}, and is now {it_is}"
            )
    return notes


def can_move_burn_in(stored: Settings, burn_in: int) -> bool:
    """Held-out rates are stored as one sum over the kept sweeps, which cannot be taken apart."""
    return stored.train_fraction == 1 or burn_in >= stored.iterations


def _extended(path: Path, stored: Settings, given: Settings) -> Settings:
    """The stored settings, with as much of the given schedule as a longer run may change."""
    if given.iterations <= stored.iterations:
        return stored
    if given.burn_in != stored.burn_in and not can_move_burn_in(stored, given.burn_in):
        raise InputError(
            f"{path} has summed its held-out rates from sweep {stored.burn_in}, so --burn-in must "
            f"stay {stored.burn_in}, or be {stored.iterations} or more"
        )
    return replace(stored, iterations=given.iterations, burn_in=given.burn_in)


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
    """The fit, and the software that has changed since. The settings may ask for a longer run."""
    with opened(path, "checkpoint") as (header, arrays):
        if header["data"] != fingerprint(data):
            raise InputError(f"{path} is of other data, or of this file read or filtered otherwise")
        stored = Settings.stored_in(header)
        _require_same(path, _extended(path, stored, settings), settings)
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
        if settings.burn_in != stored.burn_in:  # so no sweep that predicts has been run yet
            rngs = generators(settings)[1:]
            chains = [c.unpredicted(rng) for c, rng in zip(chains, rngs, strict=True)]
        fit = Fit(settings, chains)
        for i, trace in enumerate(traces):
            fit.traces[i, : chains[i].sweeps] = trace
        then = header["software"]
        changed = [f"{n} {then[n]} is now {v}" for n, v in _software().items() if then[n] != v]
    return fit, changed
