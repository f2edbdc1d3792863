"""The one door to the engine: all that it needs to know of a sampler and its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from .problem import Problem


@dataclass(frozen=True)
class Source:
    """Joint draws from which several samplers can start, and all the statistics that they have."""

    name: str  # within a family, it and the setting's name tell which draws these are
    problem: Problem


@dataclass(frozen=True)
class Setting:
    """A sampler on one small instance of its model, and how much of it a test can afford."""

    name: str
    problem: Problem
    size: int  # replicates, chains or data sets, at the quick level
    rounds: tuple[int, ...] = (1,)  # the sweeps before each look at the statistics
    # Where sweeps cost more than draws from the joint, each chain is compared with so many.
    n_fresh: int = 0
    allowance: float = 0.0  # a bias up to this, in standard deviations, is no fault
    source: Source | None = None  # for the invariance test, if the sampler has a family


class Target(Protocol):
    """A client describes its sampler so, and `joint_checks` tests it."""

    @property
    def burn_in(self) -> int:
        """The sweeps after which a chain has forgotten a distant start."""

    @property
    def may_mix_slowly(self) -> bool:
        """Whether that burn-in is a guess."""

    def invariance_settings(self) -> Sequence[Setting]: ...

    def geweke_settings(self) -> Sequence[Setting]:
        """Their problems can redraw the data, which they do between rounds."""

    def calibration_settings(self) -> Sequence[Setting]:
        """Their problems can restart. The burn-in takes the place of their rounds."""

    def update_settings(self, setting: str) -> Mapping[str, Setting]:
        """Each update alone, by name, in the invariance setting of that name."""
