"""What a comparison measures on one state of one chain. Nothing depends on the factors' labels."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from nbfa_fast import State
from nbfa_fast.fitting.chain import BoundSampler
from nbfa_fast.hgnbp.updates import sample_theta_total
from nbfa_ref.declarations import SCORES
from nbfa_ref.types import Counts, Floats, Rng

from ...nbfa.models.likelihood import Batch
from ...nbfa.models.regimes import Regime
from ...nbfa.models.statistics import STATISTICS
from ...nbfa.models.view import Unavailable, View

DISCRETE = ("K⁺", "tables", "effective factors")
# Each is a part less its conditional mean, so it has mean 0 whatever the counts and the mode.
_RESIDUALS = tuple(
    f"residual of {part}"
    for part in ("p", "c", "c0", "γ0", "active r", "unused r", "ℓ̃", "θ", "Φ", "unused Φ")
)
_OF_ETA = "residual of η"  # which is a residual only if η is inferred
# These depend on the mode, and need neither Φ nor Θ.
_OF_THE_TABLES = (
    "concentration of active r",
    "pairs of tables by factor",
    "pairs of tables by covariate",
    "pairs of tables by sample",
    "r of tables",
    "residual of ℓ with Θ out",
    "residual of ℓ by sample",
    _OF_ETA,
)


class Look(View):
    """The gate's view, for one chain on counts that may be too many to hold densely."""

    def __init__(self, sampler: BoundSampler, state: State, parts: frozenset[str]) -> None:
        data = sampler.train
        regime = Regime(data.n_covariates, data.n_samples, sampler.hyper)
        no_counts = np.empty((1, 0, 0), dtype=np.int64)
        super().__init__(sampler.row.model, regime, Batch(state, no_counts, data), parts)

    @cached_property
    def theta_total(self) -> Floats:
        if "theta" in self._parts:
            return self.part("theta").sum(axis=1)[None]
        return self.part("theta_total")

    @cached_property
    def tables_j(self) -> Floats:
        return self.tables_jk.sum(axis=1)[None].astype(float)


def _of_the_gate(look: Look, names: Iterable[str]) -> dict[str, float]:
    """Those that the subject's parts allow."""
    values = {}
    for name in names:
        with suppress(Unavailable):
            values[name] = STATISTICS[name](look).item()
    return values


def summaries(look: Look) -> dict[str, float]:
    """Those that a user reads."""
    values = {
        "K⁺": look.n_active,
        "ln γ0": np.log(look.part("gamma0") + 1e-300),
        "ln c0": np.log(look.part("c0")),
        "mean p": look.p.mean(axis=1),
    }
    with suppress(Unavailable):
        values["ln G(Ω)"] = np.log(look.mass)
    if look.model.bursty:
        values["tables"] = look.n_tables
    if look.model.has_c:
        values["mean ln c"] = np.log(look.part("c")).mean(axis=1)
    if look.regime.infers_eta:
        values["ln η"] = np.log(look.part("eta"))
    shares = look.tables_k / look.tables_k.sum()
    values["effective factors"] = np.exp(-shares @ np.log(shares))
    return {name: float(value.item()) for name, value in values.items()}


def slow_statistics(look: Look) -> dict[str, float]:
    """Those that a right chain may take very long to forget."""
    return summaries(look) | _of_the_gate(look, _OF_THE_TABLES)


def _bare_phi_residual(look: Look) -> float:
    """Of the loadings that only η holds up. Their logarithms underflow at the η of real data."""
    eta = look.part("eta").item()
    is_bare = look.tables_vk == 0
    sums = np.einsum("vk,vk->k", is_bare, look.active_phi)
    concentration = look.tables_k + look.regime.n_covariates * eta
    return float(sums @ concentration - eta * np.count_nonzero(is_bare))


def _unused_atoms_residual(look: Look, live: Counts) -> float:
    """Of the large ones' squares, which grow if the unused weight comes in too few pieces.

    Times c0 + q, the unused weights are a Poisson process of intensity γ0 e^(−x) / x.
    """
    look.part("phi")  # a collapsed sampler holds only their sum
    look.require(not look.regime.fixed_k)
    scaled = look.unused_r * look.weight_rate
    if live.size:  # the last entry is the sum of the small atoms
        scaled = scaled[live]
    return float(np.square(scaled[scaled > 1]).sum() - 2 / math.e * look.part("gamma0").item())


def residuals(
    sampler: BoundSampler, state: State, parts: frozenset[str], rng: Rng
) -> dict[str, float]:
    """`parts` are those of the state that are valid."""
    if sampler.row.model.has_c and not parts & SCORES:  # p and c are given each sample's total
        with_totals = sample_theta_total(state, sampler.train, sampler.hyper, rng)
        state = replace(state, theta_total=with_totals.theta_total)
        parts |= {"theta_total"}
    look = Look(sampler, state, parts)
    values = _of_the_gate(look, (*_RESIDUALS, _OF_ETA) if look.regime.infers_eta else _RESIDUALS)
    with suppress(Unavailable):
        values["residual of Φ without tables"] = _bare_phi_residual(look)
    with suppress(Unavailable):
        values["residual of the unused atoms"] = _unused_atoms_residual(look, state.live)
    return values
