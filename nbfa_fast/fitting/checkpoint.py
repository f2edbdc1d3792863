"""Stores a fit, so that it goes on bit for bit as if it had never stopped."""

import json
import platform
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_ref.types import Floats, Rng

from ..counts import SparseCounts
from ..dataset import Dataset, Origin
from ..labels import are_names, quoted
from ..limits import InputError
from ..release import Release, versions, with_this_release
from ..state import State
from .chain import BoundSampler, Chain
from .draws import Draw, narrowed
from .fit import TRACED, Fit, generators
from .options import RunOptions, flag_of
from .sealing import fingerprint, sealed, unsealed
from .settings import Settings
from .storage import (
    Arrays,
    Damage,
    entry,
    floats,
    integers,
    labels,
    opened,
    require,
    store,
    with_prefix,
)
from .stored_releases import checked_release, stored_releases
from .stored_state import stored_state

Identities = dict[str, list[Any]]

_SPARSE_PARTS = ("count", "covariate", "cell_start")


class OtherData(InputError):
    """A checkpoint is not of the counts that it is asked to go on with."""


def _software() -> dict[str, str]:
    found = versions()
    deciding = {name: found[name] for name in ("nbfa", "numpy", "numba")}
    return deciding | {"machine": platform.machine()}


def _earlier_releases(header: dict[str, Any]) -> tuple[Release, ...]:
    """Formats 1 and 2 have only the version that wrote them last."""
    return stored_releases(header) or (checked_release({"version": header["software"]["nbfa"]}),)


def _changed_software(stored: dict[str, Any]) -> list[str]:
    changes = []
    for name, now in _software().items():
        then = entry(stored, name, str)
        if then != now:
            changes.append(f"{name} {then} is now {now}")
    return changes


def identities(data: Dataset) -> Identities:
    """Numbers count from 0 here, since the same counts may come in another format."""
    samples = data.samples if are_names(data.samples) else np.arange(len(data.samples))
    covariates = data.covariates
    if not are_names(covariates):
        covariates = covariates - Origin.of(data).first
    found = {"sample": samples.tolist(), "covariate": covariates.tolist()}
    if data.covariate_ids is not None:
        found["covariate id"] = data.covariate_ids.tolist()
    return found


def save_checkpoint(
    path: Path,
    fit: Fit,
    data: SparseCounts,
    labels: Identities | None = None,
    options: RunOptions | None = None,
    rights_of: Path | None = None,
) -> None:
    """`data` are the counts before the split. `StoredRun` gives the labels and options back."""
    arrays = {}
    if fit.sampler.test.n_tokens:
        # The split is stored, as another release of NumPy may draw another from the same seed.
        arrays = {f"train.{part}": getattr(fit.sampler.train, part) for part in _SPARSE_PARTS}
    chains = []
    for i, chain in enumerate(fit.chains):
        parts = {part.name: getattr(chain.state, part.name) for part in fields(State)}
        parts["tables_vk"] = narrowed(chain.state.tables_vk)
        parts["trace"] = fit.traces[i, : chain.sweeps]
        parts["cell_rates"], parts["total_rates"] = chain.rates
        for sweep, draw in chain.draws.items():
            parts |= {f"draw{sweep}.{name}": array for name, array in draw.arrays().items()}
        arrays |= {f"chain{i}.{name}": value for name, value in parts.items()}
        states = [rng.bit_generator.state for rng in (chain.rng, chain.side_rng)]
        chains.append(
            {
                "seconds": chain.seconds,
                "generators": states,
                "warm_up_left": chain.warm_up_left,
                "merge_loss": chain.merge_loss,
            }
        )
    header = {
        "settings": asdict(fit.settings),
        "data": fingerprint(data),
        "chains": chains,
        "software": _software(),
        "fitted_by": [asdict(release) for release in with_this_release(fit.earlier_releases)],
        "labels": labels,
        "options": (options or RunOptions()).as_json(),
    }
    sealed_header, masked_arrays = sealed(header, arrays, data)
    store(path, "checkpoint", sealed_header, masked_arrays, rights_of)


def _shown_label(label: str | int) -> str:
    return quoted(label) if isinstance(label, str) else f"number {label + 1}"


@dataclass(frozen=True)
class StoredRun:
    """What a checkpoint tells without the counts."""

    path: Path
    settings: Settings
    labels: Identities | None  # format 1 has none
    options: RunOptions | None  # formats 1 and 2 have none

    @classmethod
    def open(cls, path: Path) -> "StoredRun":
        with opened(path, "checkpoint", header_only=True) as (header, _):
            stored_labels = entry(header, "labels", dict | None)
            for kind in stored_labels or ():
                labels(stored_labels, kind)
            stored_options = entry(header, "options", dict | None)
            options = None if stored_options is None else RunOptions.stored_in(stored_options)
            return cls(path, Settings.stored_in(header), stored_labels, options)

    def has_header(self, settings: Settings, labels: Identities, options: RunOptions) -> bool:
        """Whether a checkpoint of these would tell the same as this one."""
        as_stored = RunOptions.stored_in(json.loads(json.dumps(options.as_json())))
        return (self.settings, self.labels, self.options) == (settings, labels, as_stored)

    def require_same_labels(self, data: Dataset) -> list[str]:
        """Returns notes. Names may be given to what had only numbers, but not changed or lost."""
        if not self.labels:
            return ["the checkpoint records no names, so only the counts were compared"]
        notes = []
        for kind, now in identities(data).items():
            then = self.labels.get(kind, now)
            if then == now or len(then) != len(now):  # the fingerprint tells of other sizes
                continue
            if isinstance(now[0], str) and not isinstance(then[0], str):
                notes.append(f"the {kind}s had no names, and now have")
                continue
            i = next(i for i in range(len(now)) if then[i] != now[i])
            raise OtherData(
                f"{self.path} is of other data: {kind} {i + 1} was {_shown_label(then[i])}, "
                f"and is now {_shown_label(now[i])}"
            )
        return notes


def can_move_burn_in(stored: Settings, burn_in: int) -> bool:
    """Held-out rates are stored as one sum over the kept sweeps, which cannot be taken apart.

    And no draws were kept during the burn-in.
    """
    if stored.drawn and burn_in < stored.burn_in:
        return False
    return stored.train_fraction == 1 or burn_in >= stored.iterations


def _shown(setting: object) -> object:
    return "not given" if setting is None else setting


def require_same_run(path: Path, stored: Settings, given: Settings) -> None:
    """The given settings must be the stored ones, or ask for a longer run."""
    if given.iterations > stored.iterations:
        if stored.drawn and given.burn_in < stored.burn_in:
            raise InputError(
                f"{path} has no draws from its burn-in, so --burn-in must be {stored.burn_in} "
                "or more"
            )
        if given.burn_in != stored.burn_in and not can_move_burn_in(stored, given.burn_in):
            raise InputError(
                f"{path} has summed its held-out rates from sweep {stored.burn_in}, so --burn-in "
                f"must stay {stored.burn_in}, or be {stored.iterations} or more"
            )
        stored = replace(stored, iterations=given.iterations, burn_in=given.burn_in)

    differences = []
    for name, then in asdict(stored).items():
        now = getattr(given, name)
        if then != now:
            differences.append(f"{flag_of(name)} was {_shown(then)}, and is now {_shown(now)}")
    if differences:
        raise InputError(f"{path} is of other options: {'; '.join(differences)}")


def _split(arrays: Arrays, data: SparseCounts) -> tuple[SparseCounts, SparseCounts]:
    """The training counts and the held-out ones."""
    whole = data.to_matrix()
    train = whole
    if "train.count" in arrays:
        count = integers(arrays, "train.count", (None,), data.count.max() + 1)
        covariate = integers(arrays, "train.covariate", count.shape, data.n_covariates)
        starts = integers(arrays, "train.cell_start", data.cell_start.shape, len(count) + 1)
        in_order = starts[0] == 0 and starts[-1] == len(count) and (np.diff(starts) >= 0).all()
        require(in_order, "train.cell_start is not valid")
        train = sparse.csc_array((count, covariate, starts), whole.shape)
    test = whole - train
    require((test.data >= 0).all(), "its training counts are no part of the data")
    return SparseCounts.from_matrix(train), SparseCounts.from_matrix(test)


def _generator(state: Any) -> Rng:
    rng = np.random.Generator(np.random.PCG64(0))
    try:
        rng.bit_generator.state = state
    except (TypeError, ValueError, KeyError, OverflowError):
        raise Damage("its generators are not valid") from None
    return rng


def _trace(parts: Arrays, settings: Settings, format_version: int) -> Floats:
    """(sweeps, traced). A run that began in format 1 lacks the last statistic at first."""
    stored = parts.get("trace", np.empty(0))
    width = len(TRACED) - 1 if format_version == 1 else len(TRACED)
    is_table = stored.dtype.kind == "f" and stored.shape[1:] == (width,)
    require(is_table and len(stored) <= settings.iterations, "its trace is not valid")
    trace = np.full((len(stored), len(TRACED)), np.nan)
    trace[:, :width] = stored
    known = trace[:, :-1] if np.isnan(trace[:1, -1]).any() else trace
    require((np.isfinite(known) & (known >= 0)).all(), "its trace has an impossible value")
    return trace


def _chain(
    sampler: BoundSampler, settings: Settings, about: Any, parts: Arrays, n_sweeps: int
) -> Chain:
    require(isinstance(about, dict), "its chains are not valid")
    states = entry(about, "generators", list)
    require(len(states) == 2, "its generators are not valid")
    seconds = entry(about, "seconds", int | float)
    require(0 <= seconds < np.inf, "its seconds are not valid")
    rates = (
        floats(parts, "cell_rates", sampler.test.count.shape),
        floats(parts, "total_rates", (sampler.test.n_samples,)),
    )
    warm_up_left = entry(about, "warm_up_left", int | None) or 0  # formats 1 and 2 had none
    most_left = 0 if n_sweeps else settings.warm_up
    require(0 <= warm_up_left <= most_left, "its warm_up_left is not valid")
    merge_loss = entry(about, "merge_loss", float | None) or 0.0
    has_begun = n_sweeps > 0 or warm_up_left < settings.warm_up
    fixed_k = settings.fixed_k_with(warm_up_left)
    state = stored_state(parts, sampler.train, settings, fixed_k, has_begun)
    draws = {
        sweep: Draw.stored_in(with_prefix(parts, f"draw{sweep}."), sampler.train)
        for sweep in settings.drawn
        if sweep <= n_sweeps
    }
    rng, side_rng = map(_generator, states)
    return Chain(
        sampler,
        state,
        rng,
        side_rng,
        rates,
        sweeps=n_sweeps,
        seconds=seconds,
        warm_up_left=warm_up_left,
        merge_loss=merge_loss,
        draws=draws,
    )


def load_checkpoint(
    path: Path, data: SparseCounts, settings: Settings, kind: type[BoundSampler] = BoundSampler
) -> tuple[Fit, list[str]]:
    """The fit, and the software that has changed since. The settings may ask for a longer run."""
    with opened(path, "checkpoint") as (header, arrays):
        if entry(header, "data", str) != fingerprint(data):
            raise OtherData(f"{path} is of other data, or of this file read or filtered otherwise")
        if header["format_version"] >= 3:
            arrays = unsealed(header, arrays, data)
        stored = Settings.stored_in(header)
        require_same_run(path, stored, settings)
        train, test = _split(arrays, data)
        sampler = kind(settings.row, settings.hyper, train, test)
        about_chains = entry(header, "chains", list)
        require(len(about_chains) == stored.chains, "it has the wrong number of chains")
        chains = []
        traces = []
        for i, about in enumerate(about_chains):
            parts = with_prefix(arrays, f"chain{i}.")
            traces.append(_trace(parts, stored, header["format_version"]))
            chains.append(_chain(sampler, stored, about, parts, len(traces[i])))
        changed = _changed_software(entry(header, "software", dict))
        earlier_releases = _earlier_releases(header)
    if settings.burn_in != stored.burn_in:  # so no sweep that predicts has been run yet
        rngs = generators(settings)[1:]
        chains = [chain.unpredicted(rng) for chain, rng in zip(chains, rngs, strict=True)]
    for chain in chains:  # a longer run keeps fewer of the early draws
        chain.draws = {
            sweep: chain.draws[sweep] for sweep in settings.drawn if sweep in chain.draws
        }
    fit = Fit(settings, chains, earlier_releases)
    for i, trace in enumerate(traces):
        fit.traces[i, : len(trace)] = trace
    return fit, changed
