"""All that a check knows of a sampler."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from nbfa_fast import SparseCounts, State
from nbfa_ref.declarations import Model
from nbfa_ref.types import Rng

from ..models.regimes import Regime

# K* new atoms bias a statistic by less than this times γ0/K* (docs/errata.md has the measurement).
_NEW_ATOMS_BIAS = 1.2
_LARGEST_CHANGE = 5.0  # of one replicate's statistic, in standard deviations
_TUNED_SHARE = 8


@dataclass(frozen=True)
class Budget:
    """Sample sizes for each regime at the quick level. They never depend on the clock."""

    replicates: int  # invariance, with fixed K
    crowded_replicates: int
    adaptive_replicates: int  # invariance, with the exact tail
    geweke_chains: int
    geweke_length: int
    movement_replicates: int
    data_sets: int  # calibration
    chains: int  # on fixed data
    burn_in: int  # sweeps from a distant start
    calibrates_quickly: bool = True  # False leaves calibration to the full level
    long_chain_regimes: int = 2
    ample_replicates: int = 0
    # Where sweeps cost more than statistics, invariance looks after each of these numbers of them.
    rounds: tuple[int, ...] = ()

    def replicates_in(self, regime: Regime) -> int:
        if regime.ample:
            return self.ample_replicates
        if regime.crowded:
            return self.crowded_replicates // (_TUNED_SHARE if regime.tuned else 1)
        return self.replicates if regime.fixed_k else self.adaptive_replicates


@dataclass(frozen=True)
class Subject:
    model: Model
    carries: frozenset[str]  # the parts of the state that it is given
    returns: frozenset[str]  # the parts that are valid afterwards
    run: Callable[[State, SparseCounts, Regime, int, Rng], State]  # that many sweeps of each chain
    budget: Budget
    regimes: tuple[Regime, ...]
    updates: Mapping[str, "Subject"] = field(default_factory=dict)
    held_constant: frozenset[str] = frozenset()  # parts that it reads and never updates
    may_mix_slowly: bool = False  # its burn-in is a guess, and not one that we have measured
    new_atoms: int | None = None  # K*, if it makes that approximation in every regime

    @property
    def allowance(self) -> float:
        """The bias that is no bug, in standard deviations of any statistic."""
        selections = (regime.selection for regime in self.regimes)
        rounding = max((one.unwritable_share for one in selections if one), default=0.0)
        gamma0 = max([1.0, *(regime.mean_gamma0 for regime in self.regimes)])
        return _LARGEST_CHANGE * rounding + _NEW_ATOMS_BIAS * gamma0 / (self.new_atoms or math.inf)

    @property
    def varied_regimes(self) -> tuple[Regime, ...]:
        """One regime for each truncation: the last, which infers η if any does."""
        general = (regime for regime in self.regimes if not regime.crowded)
        return tuple({bool(regime.fixed_k): regime for regime in general}.values())

    @property
    def mixing_regimes(self) -> tuple[Regime, ...]:
        """The regimes in which chains run from a distant start."""
        return self.varied_regimes[: self.budget.long_chain_regimes]
