"""The statistics of a state and its data. None depends on the labels of factors or tables.

Any function is a valid statistic; these are chosen for power. A "residual" is a variable less its
conditional mean, which is what a wrong conditional moves most. The tests add all products.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.special import digamma

from nbfa_fast import GammaPrior
from nbfa_ref.types import Floats

from .likelihood import log_likelihood
from .sums import (
    equal_neighbours,
    expected_tables,
    expected_tables_by_column,
    expected_tables_given_z,
)
from .view import TINY, Unavailable, View, across


def _gamma_residual(scaled: Floats, shape: Floats) -> Floats:
    return (scaled - shape) / np.sqrt(shape + 1)


def _eta(v: View) -> Floats:
    v.require(v.regime.infers_eta)
    return v.part("eta")


def _p_residual(v: View) -> Floats:
    shape = v.theta_total if v.model.has_c else v.mass[:, None]
    return across((v.hyper.p.a + v.data.lengths) * (1 - v.p) - (v.hyper.p.b + shape) * v.p)


def _c_residual(v: View) -> Floats:
    scaled = across(v.part("c") * (v.hyper.c.rate + v.theta_total))
    return _gamma_residual(scaled, v.regime.n_samples * (v.hyper.c.shape + v.mass))


def _c0_residual(v: View) -> Floats:
    scaled = v.part("c0") * (v.hyper.c0.rate + v.mass)
    return _gamma_residual(scaled, v.hyper.c0.shape + v.part("gamma0"))


def _gamma0_residual(v: View) -> Floats:
    base_tables = v.n_active
    if v.regime.fixed_k:
        expected = expected_tables(v.of_active("top_tables"), v.base_mass[v.active_chain])
        base_tables = v.over_active(expected)
    rate = v.hyper.gamma0.rate + np.log(v.weight_rate / v.part("c0"))
    return _gamma_residual(v.part("gamma0") * rate, v.hyper.gamma0.shape + base_tables)


def _active_r_residual(v: View) -> Floats:
    shape = v.over_active(v.of_active("top_tables")) + v.n_active * v.base_mass
    return _gamma_residual(v.over_active(v.active_r) * v.weight_rate, shape)


def _unused_r_residual(v: View) -> Floats:
    shape = np.maximum(v.part("gamma0") - v.n_active * v.base_mass, 0.0)
    return _gamma_residual(v.unused_mass * v.weight_rate, shape)


def _top_tables_residual(v: View) -> Floats:
    v.require(v.model.has_scores)
    return v.over_active(v.of_active("top_tables")) - v.expected_top_tables


def _theta_residual(v: View) -> Floats:
    scaled = across(v.theta_total * v.theta_rate)
    return _gamma_residual(scaled, v.regime.n_samples * v.mass + v.n_tables)


def _tables_residual(v: View) -> Floats:
    v.require(v.model.bursty)
    return v.n_tables - v.expected_cell_tables


def _z_residual(v: View) -> Floats:
    """The score of a common factor in the weights φ_vk θ_kj, given the counts."""
    v.require(v.model.bursty)
    theta = v.part("theta") if v.model.has_scores else np.tile(v.part("r"), (v.regime.n_samples, 1))
    cells = (v.data.token_start, v.data.covariate, v.data.sample % v.regime.n_samples)
    expected = expected_tables_given_z(*cells, v.token_factor, v.part("phi"), theta)
    return v.total(v.cell_chain, expected) - v.expected_cell_tables


def _sample_tables_residual(v: View) -> Floats:
    """The score of a common factor in the weights r_k, given each sample's number of tables."""
    v.require(v.model.has_scores)
    by_sample = np.ascontiguousarray(v.tables_j.T, dtype=np.int64)
    return v.expected_top_tables - expected_tables_by_column(by_sample, v.mass)


def _marginal_tables_residual(v: View) -> Floats:
    """The score of a common factor in the weight of a new table, with Θ out."""
    v.require(v.model.bursty)
    if not v.model.has_scores:
        return (v.n_tables - v.mass * v.q) / np.sqrt(v.n_tables + 1)
    expected = across((v.mass[:, None] + v.tables_j) * -v.log1m_p / v.theta_rate)
    return (v.n_tables - expected) / np.sqrt(v.n_tables + 1)


def _eta_score(v: View) -> Floats:
    """The derivative in ln η of the log posterior, with Φ out."""
    eta = v.part("eta")
    size = v.regime.n_covariates
    totals = v.over_active(v.digamma_of_totals) - v.n_active * digamma(size * eta)
    score = v.over_active(v.expected_eta_tables) - size * eta * totals
    prior = v.hyper.eta
    return score + prior.shape - prior.rate * eta if isinstance(prior, GammaPrior) else score


def _phi_residual(v: View) -> Floats:
    tables = v.tables_vk
    eta = v.active_eta
    means = (tables + eta) / (v.tables_k + v.regime.n_covariates * eta)
    return v.over_active(np.einsum("vk,vk->k", tables, v.active_phi - means))


def _phi_log_residual(v: View) -> Floats:
    log_phi = np.log(v.active_phi + TINY).sum(axis=0)
    eta = v.part("eta")
    totals = v.over_active(v.digamma_of_totals) - v.n_active * digamma(eta)
    residual = v.over_active(log_phi) + v.regime.n_covariates * totals
    return residual * eta - v.over_active(v.expected_eta_tables)


def _unused_phi_residual(v: View) -> Floats:
    eta = v.part("eta")
    purity = v.over_factors(v.phi_purity * v.unused_r) / (v.unused_mass + TINY)
    return (purity - (eta + 1) / (v.regime.n_covariates * eta + 1)) * (v.unused_mass > 1e-6)


def _unused_concentration(v: View) -> Floats:
    v.part("atoms", "r")
    return v.over_factors((v.unused_r / (v.unused_mass + TINY)[v.factor_chain]) ** 2)


def _score_share_of_tables(v: View) -> Floats:
    shares = v.of_active("theta") / (v.theta_total.T[:, v.active_chain] + TINY)
    return v.over_active((v.tables_jk * shares).sum(axis=0)) / (v.n_tables + TINY)


def _score_concentration(v: View) -> Floats:
    return v.over_factors(
        (v.part("theta")[-1] / (v.theta_total[:, -1] + TINY)[v.factor_chain]) ** 2
    )


def _pairs(v: View, tables: Floats) -> Floats:
    """The share of pairs of tables that fall in the same entry of `tables` (·, A)."""
    same = v.over_active((tables * (tables - 1)).sum(axis=0))
    return same / (v.n_tables * (v.n_tables - 1) + 1)


def _same_as_neighbour(v: View, labels: Floats) -> Floats:
    same = v.total(v.cell_chain, equal_neighbours(v.data.token_start, labels))
    return same / (v.n_tokens - v.total(v.cell_chain) + 1)


def _same_as_first(v: View) -> Floats:
    first = (np.cumsum(v.n_tokens) - v.n_tokens)[v.token_chain]
    return v.total(v.token_chain, v.token_factor == v.token_factor[first]) / (v.n_tokens + 1)


def _mean_over_tokens(v: View, values: Floats) -> Floats:
    return v.total(v.token_chain, values) / (v.n_tokens + TINY)


def _loading_of_tokens(v: View) -> Floats:
    covariate = np.repeat(v.data.covariate, v.data.count)
    return _mean_over_tokens(v, v.part("phi")[covariate, v.token_factor])


def _new_tables_in_cells(v: View) -> Floats:
    return _same_as_neighbour(v, v.token_factor) - _same_as_neighbour(v, v.part("b"))


STATISTICS: dict[str, Callable[[View], Floats]] = {
    "n_1": lambda v: v.data.lengths[:, 0],
    "n_J": lambda v: v.data.lengths[:, -1],
    "n_11": lambda v: v.counts[:, 0, 0],
    "n_VJ": lambda v: v.counts[:, -1, -1],
    "non-zero cells": lambda v: np.diff(v.data.cell_start[:: v.regime.n_samples]),
    "γ0": lambda v: v.part("gamma0"),
    "c0": lambda v: v.part("c0"),
    "η": _eta,
    "p_1": lambda v: v.p[:, 0],
    "p_J": lambda v: v.p[:, -1],
    "c_1": lambda v: v.part("c")[:, 0],
    "c_J": lambda v: v.part("c")[:, -1],
    "G(Ω)": lambda v: np.log(v.mass + 0.1),
    "θ_·1": lambda v: np.log(v.theta_total[:, 0] + 0.1),
    "θ_·J": lambda v: np.log(v.theta_total[:, -1] + 0.1),
    "λ_11": lambda v: np.log(v.rates[:, 0, 0] + 0.1),
    "λ_VJ": lambda v: np.log(v.rates[:, -1, -1] + 0.1),
    "log likelihood": lambda v: log_likelihood(v.model, v.rates, v.log1m_p, v.counts),
    "K⁺": lambda v: v.n_active,
    "tables": lambda v: v.n_tables,
    "unused share of G": lambda v: v.unused_mass / (v.mass + TINY),
    "concentration of active r": lambda v: v.over_active(v.active_r**2) / (v.mass**2 + TINY),
    "concentration of unused r": _unused_concentration,
    "concentration of θ_J": _score_concentration,
    "concentration of Φ": lambda v: v.over_factors(v.phi_purity * v.part("r")) / (v.mass + TINY),
    "pairs of tables by factor": lambda v: _pairs(v, v.tables_k[None]),
    "pairs of tables by covariate": lambda v: _pairs(v, v.tables_vk),
    "pairs of tables by sample": lambda v: _pairs(v, v.tables_jk),
    "r of tables": lambda v: v.over_active(v.active_r * v.tables_k) / (v.mass * v.n_tables + TINY),
    "θ of tables": _score_share_of_tables,
    "neighbours on one factor": lambda v: _same_as_neighbour(v, v.token_factor),
    "neighbours on one factor at two tables": _new_tables_in_cells,
    "tokens on the first token's factor": _same_as_first,
    "r of tokens": lambda v: _mean_over_tokens(v, v.part("r")[v.token_factor]) / (v.mass + TINY),
    "φ of tokens": _loading_of_tokens,
    "residual of p": _p_residual,
    "residual of c": _c_residual,
    "residual of c0": _c0_residual,
    "residual of γ0": _gamma0_residual,
    "residual of active r": _active_r_residual,
    "residual of unused r": _unused_r_residual,
    "residual of ℓ̃": _top_tables_residual,
    "residual of θ": _theta_residual,
    "residual of ℓ": _tables_residual,
    "residual of ℓ with Θ out": _marginal_tables_residual,
    "residual of ℓ by sample": _sample_tables_residual,
    "residual of z": _z_residual,
    "residual of η": _eta_score,
    "residual of Φ": _phi_residual,
    "residual of ln Φ": _phi_log_residual,
    "residual of unused Φ": _unused_phi_residual,
}


def statistics(view: View) -> dict[str, Floats]:
    """Every statistic that the view's parts allow."""
    values = {}
    for name, statistic in STATISTICS.items():
        with suppress(Unavailable):
            values[name] = statistic(view)
    return values
