"""All that decides the result of a fit, beside the data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from nbfa_ref.declarations import BACKENDS, DEFAULT_SAMPLER, HGNBP, SAMPLERS, Model, Sampler
from nbfa_ref.hyperparameters import FixedK, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms

from ..limits import InputError
from .storage import Damage, entry, require

# Appendix E gives η the same vague prior as γ0.
ETA_PRIOR = GammaPrior(0.01, 0.01)


def require_integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be an integer of {least} or more, got {value!r}")
    return int(value)


def read_eta(eta: Any) -> float | str:
    if eta == "infer":
        return "infer"
    if isinstance(eta, Real) and not isinstance(eta, bool) and 1e-100 <= eta <= 1e100:  # type: ignore[operator]
        return float(eta)
    raise InputError(f"eta must be 'infer' or a positive number, got {eta!r}")


def choose_sampler(model: Model, sampler: str | None) -> str:
    if sampler not in (None, *SAMPLERS[model]):
        raise InputError(f"{model} has no {sampler} sampler; use {', '.join(SAMPLERS[model])}")
    return sampler or DEFAULT_SAMPLER[model]


def require_one_truncation(factors: int | None, new_atoms: int | None) -> None:
    if factors and new_atoms:
        raise InputError("--new-atoms is for an adaptive K, and --factors fixes K; give one")


def default_burn_in(iterations: int) -> int:
    return iterations // 2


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

    def require_kept_sweep(self) -> None:
        if self.burn_in + self.thin > self.iterations:
            raise InputError(
                f"no sweep would be kept: --iterations {self.iterations} is less than "
                f"--burn-in {self.burn_in} plus --thin {self.thin}"
            )


@dataclass(frozen=True, kw_only=True)
class Settings(Schedule):
    """The names are those of the flags. Stored files hold them, so a new one needs a migration."""

    model: Model
    sampler: str
    eta: float | str = 0.05
    factors: int | None = None  # a fixed truncation
    initial_factors: int = 100
    train_fraction: float = 1.0
    chains: int = 1
    seed: int = 0
    backend: str = "fast"
    new_atoms: int | None = None  # the paper's K*, in place of the exact adaptive truncation

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", Model(self.model))  # a file holds its name

    @classmethod
    def chosen(cls, given: Mapping[str, Any]) -> Self:
        """From some of the fields. The others get their defaults, which may depend on those."""
        values = dict(given)
        values.setdefault("model", HGNBP)
        values.setdefault("iterations", cls.iterations)
        values.setdefault("burn_in", default_burn_in(values["iterations"]))
        values["sampler"] = choose_sampler(values["model"], given.get("sampler"))
        settings = cls(**values)
        settings.require_kept_sweep()
        return settings

    @classmethod
    def stored_in(cls, header: dict[str, Any]) -> Self:
        """From the header of a model or a checkpoint."""
        stored = entry(header, "settings", dict)
        if header["format_version"] == 1:
            # Its time had only one adaptive truncation.
            stored = stored | {"new_atoms": None if stored.get("factors") else 20}
        names = {field.name for field in fields(cls)}
        require(stored.keys() == names, "its settings are not those of a fit")
        require(stored["model"] in list(Model), "its model is unknown")
        settings = cls(**stored)
        try:
            settings._require_valid()
        except InputError as error:
            raise Damage(f"its {error}") from None
        return settings

    def _require_valid(self) -> None:
        for name in ("iterations", "thin", "initial_factors", "chains"):
            require_integer(name, getattr(self, name), 1)
        for name in ("burn_in", "seed"):
            require_integer(name, getattr(self, name), 0)
        for name in ("factors", "new_atoms"):
            if getattr(self, name) is not None:
                require_integer(name, getattr(self, name), 1)
        read_eta(self.eta)
        if self.sampler not in list(SAMPLERS[self.model]):
            raise InputError("sampler is unknown")
        if self.backend not in BACKENDS:
            raise InputError("backend is unknown")
        if not (isinstance(self.train_fraction, int | float) and 0 < self.train_fraction <= 1):
            raise InputError("train_fraction must be above 0 and at most 1")
        if self.burn_in + self.thin > self.iterations:
            raise InputError("schedule keeps no sweep")

    @property
    def row(self) -> Sampler:
        return SAMPLERS[self.model][self.sampler]

    @property
    def has_live_atoms(self) -> bool:
        """Whether K adapts exactly."""
        return not (self.factors or self.new_atoms)

    @property
    def hyper(self) -> Hyperparameters:
        adaptive = LiveAtoms() if self.new_atoms is None else NewAtoms(self.new_atoms)
        return Hyperparameters(
            eta=ETA_PRIOR if isinstance(self.eta, str) else self.eta,
            truncation=FixedK(self.factors) if self.factors else adaptive,
        )

    def starting_factors(self, number: int) -> int:
        """Chains start apart, or their agreement would show little."""
        if self.factors:
            return self.factors
        quarters = (4, 1, 2, 3)[number % 4]
        return max(1, self.initial_factors * quarters // 4)
