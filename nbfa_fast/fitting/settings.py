"""All that decides the result of a fit, beside the data."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from nbfa_ref.hyperparameters import FixedK, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.samplers import DEFAULT_SAMPLER, PFA, SAMPLERS, Sampler
from nbfa_ref.types import STARTING_COUNT

from ..counts import SparseCounts, require_few_tokens
from ..limits import InputError, require_memory

# Appendix E gives η the same vague prior as γ0.
ETA_PRIOR = GammaPrior(0.01, 0.01)

_BYTES_PER_TRACED_SWEEP = 200
# Two int32, in the last sweep's list, the blocks' lists with their spare room, and the new list.
_BYTES_PER_LISTED_TABLE = 4 * 8


def require_integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be an integer of {least} or more, got {value!r}")
    return int(value)


def read_eta(eta: Any) -> float | str:
    if eta == "infer":
        return "infer"
    if isinstance(eta, Real) and 1e-100 <= float(eta) <= 1e100:
        return float(eta)
    raise InputError(f"eta must be 'infer' or a positive number, got {eta!r}")


def choose_sampler(model: str, sampler: str | None) -> str:
    if sampler not in (None, *SAMPLERS[model]):
        raise InputError(f"{model} has no {sampler} sampler; use {', '.join(SAMPLERS[model])}")
    return sampler or DEFAULT_SAMPLER[model]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long a chain runs, and which of its sweeps count."""

    iterations: int = 1000
    burn_in: int = 500
    thin: int = 1

    @property
    def kept(self) -> range:
        """The sweeps that count, numbered from 0."""
        return range(self.burn_in + self.thin - 1, self.iterations, self.thin)


@dataclass(frozen=True, kw_only=True)
class Settings(Schedule):
    """The names are those of the flags. Stored files hold them, so a new one needs a default."""

    model: str
    sampler: str
    eta: float | str = 0.05
    factors: int | None = None  # a fixed truncation
    initial_factors: int = 100
    train_fraction: float = 1.0
    chains: int = 1
    seed: int = 0
    backend: str = "fast"
    new_atoms: int | None = None  # the paper's K*, in place of the exact adaptive truncation

    @classmethod
    def stored_in(cls, header: dict[str, Any]) -> Self:
        stored = header["settings"]
        if header["format_version"] == 1 and not stored["factors"]:
            stored = stored | {"new_atoms": 20}  # the only adaptive truncation of its time
        return cls(**stored)

    @property
    def row(self) -> Sampler:
        return SAMPLERS[self.model][self.sampler]

    @property
    def hyper(self) -> Hyperparameters:
        adaptive = LiveAtoms() if self.new_atoms is None else NewAtoms(self.new_atoms)
        return Hyperparameters(
            eta=ETA_PRIOR if isinstance(self.eta, str) else self.eta,
            truncation=FixedK(self.factors) if self.factors else adaptive,
        )

    def starting_factors(self, number: int) -> int:
        """Chains start apart, or their agreement would show little."""
        return self.factors or max(1, self.initial_factors * (4, 1, 2, 3)[number % 4] // 4)


def bytes_for_chain(data: SparseCounts, n_factors: int, visits_tokens: bool, backend: str) -> int:
    """An estimate. Also refuses too many tokens for a sampler that visits each."""
    numbers = 7 * (data.n_covariates + data.n_samples) * n_factors
    if visits_tokens or backend == "ref":
        try:
            require_few_tokens(data)
        except ValueError as error:
            raise InputError(str(error)) from None
        numbers += 8 * data.n_tokens
    if backend == "ref":
        numbers += 4 * (data.n_covariates * data.n_samples + len(data.count) * n_factors)
    return 8 * numbers


def _listed_tables(data: SparseCounts, settings: Settings) -> int:
    """An estimate."""
    if not settings.row.lists_tables(live_atoms=not (settings.factors or settings.new_atoms)):
        return 0
    if settings.model == PFA:
        return data.n_tokens
    return int(np.minimum(data.count, STARTING_COUNT).sum())  # a large count has far fewer tables


def require_room(data: SparseCounts, settings: Settings) -> None:
    n_factors = settings.starting_factors(0) + (settings.new_atoms or 0)
    # The exact truncation lists about γ0 unused atoms, for which the paper's K* stands in.
    listed = n_factors if settings.factors or settings.new_atoms else n_factors + NewAtoms().count
    each = bytes_for_chain(data, listed, settings.row.visits_tokens, settings.backend)
    each += _BYTES_PER_TRACED_SWEEP * settings.iterations
    require_memory(
        settings.chains * each,
        f"{data.n_covariates:,} covariates, {data.n_samples:,} samples and {n_factors:,} factors, "
        f"in {settings.chains:,} x {settings.iterations:,} sweeps,",
    )
    require_memory(
        settings.chains * (each + _BYTES_PER_LISTED_TABLE * _listed_tables(data, settings)),
        "the paper's samplers list no tables if new_atoms (--new-atoms) or the number of factors "
        "is given, but this fit's list of them",
    )
