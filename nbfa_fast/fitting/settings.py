"""All that decides the result of a fit, beside the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np

from nbfa_ref.declarations import BACKENDS, DEFAULT_SAMPLER, HGNBP, SAMPLERS, Model, Sampler
from nbfa_ref.hyperparameters import (
    BetaPrior,
    FixedK,
    GammaPrior,
    Hyperparameters,
    LiveAtoms,
    NewAtoms,
)

from ..limits import InputError
from .storage import Damage, entry, require

WARM = "warm"
PAPER = "paper"
STARTS = (WARM, PAPER)
DRAWS = "draws"
LAST_SWEEP = "last-sweep"
FACTOR_SOURCES = (DRAWS, LAST_SWEEP)
# The paper's protocol: what a fit did before these settings came, and what its checks ask for.
AS_IN_THE_PAPER: dict[str, Any] = {"start": PAPER, "factors_from": LAST_SWEEP}

_WARM_UP_SWEEPS = 100
# Under a fixed K, a warm-up starts with spare factors. Further sweeps then halve them in turns.
_MOST_SPARES = 50
_FEWEST_SPARES = 10
_MERGING_SWEEPS = 60
_SWEEPS_PER_TURN = 10
# The chains' first numbers of factors, in twentieths of `initial_factors`.
_SPREAD = {WARM: (20, 12, 40, 16, 28, 14, 24, 18), PAPER: (20, 5, 10, 15)}
_DRAWS_IN_A_RUN = 24  # at least, if no sweep were dropped
_PRIOR_RANGE = (1e-6, 1e9)


class Prior(NamedTuple):
    """A gamma's shape and rate, or a beta's a and b."""

    first: float
    second: float

    def __str__(self) -> str:
        return f"{self.first!r},{self.second!r}"


# §6. Appendix E gives η the same vague prior as γ0.
PAPERS_PRIORS = {
    "p_prior": Prior(0.01, 0.01),
    "c_prior": Prior(1.0, 1.0),
    "gamma0_prior": Prior(0.01, 0.01),
    "c0_prior": Prior(1.0, 1.0),
    "eta_prior": Prior(0.01, 0.01),
}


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


def read_prior(name: str, prior: Any) -> Prior | None:
    if prior is None:
        return None
    low, high = _PRIOR_RANGE
    values = list(prior) if isinstance(prior, Sequence | np.ndarray) and np.ndim(prior) else []
    numbers = [x for x in values if isinstance(x, Real) and not isinstance(x, bool)]
    if len(values) == len(numbers) == 2 and all(low <= float(x) <= high for x in numbers):
        return Prior(*map(float, numbers))
    raise InputError(f"{name} must be two numbers from {low:g} to {high:g}, got {prior!r}")


def require_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}")
    return value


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
    chains: int = 8
    seed: int = 0
    backend: str = "fast"
    new_atoms: int | None = None  # the paper's K*, in place of the exact adaptive truncation
    start: str = WARM
    factors_from: str = DRAWS
    # None is the paper's.
    p_prior: Prior | None = None
    c_prior: Prior | None = None
    gamma0_prior: Prior | None = None
    c0_prior: Prior | None = None
    eta_prior: Prior | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", Model(self.model))  # a file holds its name
        for name in PAPERS_PRIORS:
            object.__setattr__(self, name, read_prior(name, getattr(self, name)))

    def require_used_priors(self, spell: Callable[[str], str]) -> None:
        """`spell` gives the caller's name for a setting."""
        if self.c_prior and not self.model.has_c:
            raise InputError(f"{self.model} has no c, so {spell('c_prior')} does not apply")
        if self.eta_prior and self.eta != "infer":
            raise InputError(f"{spell('eta_prior')} needs {spell('eta')} to be 'infer'")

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
        if header["format_version"] <= 2:
            stored = stored | AS_IN_THE_PAPER | dict.fromkeys(PAPERS_PRIORS)
        names = {field.name for field in fields(cls)}
        require(stored.keys() == names, "its settings are not those of a fit")
        require(stored["model"] in list(Model), "its model is unknown")
        try:
            settings = cls(**stored)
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
        require_choice("start", self.start, STARTS)
        require_choice("factors_from", self.factors_from, FACTOR_SOURCES)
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
        priors = {name: getattr(self, name) or papers for name, papers in PAPERS_PRIORS.items()}
        return Hyperparameters(
            p=BetaPrior(*priors["p_prior"]),
            c=GammaPrior(*priors["c_prior"]),
            gamma0=GammaPrior(*priors["gamma0_prior"]),
            c0=GammaPrior(*priors["c0_prior"]),
            eta=GammaPrior(*priors["eta_prior"]) if isinstance(self.eta, str) else self.eta,
            truncation=FixedK(self.factors) if self.factors else adaptive,
        )

    @property
    def warm_up(self) -> int:
        """Its sweeps. Without scores, G(Ω) is no concentration, and there is nothing to gain."""
        if self.start != WARM or not self.model.has_scores:
            return 0
        return _WARM_UP_SWEEPS + (_MERGING_SWEEPS if self.factors else 0)

    def fixed_k_with(self, warm_up_left: int) -> int | None:
        """With the spares that a chain has while so many sweeps of its warm-up are left."""
        later_turns = (warm_up_left - 1) // _SWEEPS_PER_TURN
        if not self.factors or later_turns < 1:
            return self.factors
        first_spares = min(self.factors, _MOST_SPARES) + _FEWEST_SPARES
        return self.factors + min(first_spares, 2 ** (later_turns - 1))

    def starting_factors(self, number: int) -> int:
        """Chains start apart, or their agreement would show little."""
        if fixed_k := self.fixed_k_with(self.warm_up):
            return fixed_k
        spread = _SPREAD[self.start]
        return max(1, self.initial_factors * spread[number % len(spread)] // 20)

    @property
    def drawn(self) -> list[int]:
        """The numbers of sweeps after which a chain keeps a draw.

        The stride is a power of two, so a longer run needs no earlier draw that this one lacks.
        """
        if self.factors_from != DRAWS:
            return []
        stride = 2 ** max(0, (self.iterations // _DRAWS_IN_A_RUN).bit_length() - 1)
        first = (self.burn_in // stride + 1) * stride
        return [*range(first, self.iterations, stride), self.iterations]
