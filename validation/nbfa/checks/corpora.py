"""Simulated matrices that between them pass each limit that a narrow index or count would set."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.declarations import Sampler
from nbfa_ref.types import Rng

_THEMES = 5


class Shape(NamedTuple):
    covariates: int
    samples: int
    factors: int  # at the start
    tokens: int
    largest_cell: int
    eta: float | str

    def __str__(self) -> str:
        return f"V = {self.covariates:,}, J = {self.samples:,} and K = {self.factors}"

    def counts(self, rng: Rng) -> SparseCounts:
        """Covariate 1 is unseen and sample 1 is empty. The last sample is very long."""
        sample = rng.integers(self.samples, size=self.tokens)
        sample[: self.tokens // 10] = self.samples - 1
        # Each theme favours its own covariates, so that the factors differ.
        rank = self.covariates * rng.random(self.tokens) ** 3
        covariate = sample % _THEMES * self.covariates // _THEMES - rank.astype(int) - 1
        covariate %= self.covariates
        covariate[0] = self.covariates - 1
        count = np.minimum(rng.zipf(3.0, self.tokens), 40) * (covariate != 1) * (sample != 1)
        count[0] = self.largest_cell
        cells = sparse.coo_array((count, (covariate, sample)), (self.covariates, self.samples))
        return SparseCounts.from_matrix(cells)

    def options(self, turn: int) -> dict[str, Any]:
        """Of a fit. Three successive turns take live atoms, K* new atoms and a fixed K."""
        truncation = [{}, {"new_atoms": 5}, {"factors": self.factors}][turn % 3]
        return {"eta": self.eta, "initial_factors": self.factors, **truncation}


# The reference's scans count everything afresh for each token, so they get few of them.
SHAPES = {
    "fast": (
        Shape(70_000, 150, 6, 85_000, 300, 0.005),
        Shape(60, 70_000, 3, 85_000, 240_000, "infer"),
        Shape(500, 1100, 300, 25_000, 3000, 0.005),
    ),
    "ref": (
        Shape(70_000, 6, 3, 250, 20, 0.005),
        Shape(6, 70_000, 3, 250, 20, "infer"),
        Shape(30, 20, 300, 250, 270, 0.005),
    ),
}


def shapes_for(backend: str, row: Sampler) -> tuple[Shape, ...]:
    wide, tall, deep = SHAPES[backend]
    largest = tall.largest_cell if "z" in row.carries else SHAPES["fast"][1].largest_cell
    return wide, tall._replace(largest_cell=largest), deep
