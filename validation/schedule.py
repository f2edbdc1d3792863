"""How long a chain runs, and which of its sweeps count."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    iterations: int
    burn_in: int
    thin: int
