"""Bounds and centres statistics, and forms their products."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbfa_ref.types import Counts, Floats

from .evidence import equal_shares
from .outcome import SubjectError


@dataclass(frozen=True)
class Bounded:
    """Maps each statistic into [−1, 1] by t/√(t² + 4), where t is centred and scaled.

    The centre and scale come from draws that no test uses, so they cannot bias one.
    """

    names: tuple[str, ...]
    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, pilot: Mapping[str, Floats]) -> "Bounded":
        values = np.clip(np.array(list(pilot.values()), dtype=float), -1e100, 1e100)
        if np.isnan(values).any():
            raise ValueError(f"{list(pilot)[np.isnan(values).any(axis=1).argmax()]} is NaN")
        low, high = np.quantile(values, [0.02, 0.98], axis=1, keepdims=True)
        trimmed = np.clip(values, low, high)
        scale = np.where(high[:, 0] > low[:, 0], trimmed.std(axis=1), values.std(axis=1))
        varies = scale > 1e-9 * np.abs(values).max(axis=1)
        return cls(tuple(pilot), trimmed.mean(axis=1), np.where(varies, scale, 1.0))

    def __call__(self, statistics: Mapping[str, Floats]) -> Floats:
        """(S + 1, n). The last row is 1, so the products of rows include the statistics alone."""
        rows = np.ones((len(self.names) + 1, len(statistics[self.names[0]])))
        for row, name, centre, scale in zip(
            rows, self.names, self.centre, self.scale, strict=False
        ):
            t = np.clip((statistics[name] - centre) / scale, -1e100, 1e100)
            row[:] = t / np.sqrt(t * t + 4)
            if np.isnan(row.sum()):
                raise SubjectError(f"the statistic {name} is NaN")
        return rows

    @cached_property
    def pairs(self) -> tuple[Counts, Counts]:
        """The two rows behind each statistic: first each alone, then each product."""
        size = len(self.names)
        first, second = np.triu_indices(size)
        return np.append(np.arange(size), first), np.append(np.full(size, size), second)

    @cached_property
    def pair_names(self) -> list[str]:
        products = zip(*np.triu_indices(len(self.names)), strict=True)
        return [*self.names, *(f"{self.names[a]} × {self.names[b]}" for a, b in products)]

    @property
    def pair_weights(self) -> Floats:
        """Half of the error rate goes to the single statistics, and half to the products."""
        size = len(self.names)
        return np.append(equal_shares(size), equal_shares(len(self.pair_names) - size)) / 2
