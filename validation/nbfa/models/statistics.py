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
    expected_tables,
    expected_tables_by_column,
    expected_tables_given_z,
    loadings_of_tokens,
    on_first_factor,
    weights_of_tokens,
)
from .view import TINY, Unavailable, View, across


def _gamma_residual(scaled: Floats, shape: Floats) -> Floats:
    return (scaled - shape) / np.sqrt(shape + 1)


def _eta(view: View) -> Floats:
    view.require(view.regime.infers_eta)
    return view.part("eta")


def _p_residual(view: View) -> Floats:
    shape = view.theta_total if view.model.has_c else view.mass[:, None]
    return across(
        (view.hyper.p.a + view.data.lengths) * (1 - view.p) - (view.hyper.p.b + shape) * view.p
    )


def _c_residual(view: View) -> Floats:
    scaled = across(view.part("c") * (view.hyper.c.rate + view.theta_total))
    return _gamma_residual(scaled, view.regime.n_samples * (view.hyper.c.shape + view.mass))


def _c0_residual(view: View) -> Floats:
    scaled = view.part("c0") * (view.hyper.c0.rate + view.mass)
    return _gamma_residual(scaled, view.hyper.c0.shape + view.part("gamma0"))


def _gamma0_residual(view: View) -> Floats:
    base_tables = view.n_active
    if view.regime.fixed_k:
        expected = expected_tables(view.of_active("top_tables"), view.base_mass[view.active_chain])
        base_tables = view.over_active(expected)
    rate = view.hyper.gamma0.rate + np.log(view.weight_rate / view.part("c0"))
    return _gamma_residual(view.part("gamma0") * rate, view.hyper.gamma0.shape + base_tables)


def _active_r_residual(view: View) -> Floats:
    shape = view.over_active(view.of_active("top_tables")) + view.n_active * view.base_mass
    return _gamma_residual(view.over_active(view.active_r) * view.weight_rate, shape)


def _unused_r_residual(view: View) -> Floats:
    shape = np.maximum(view.part("gamma0") - view.n_active * view.base_mass, 0.0)
    return _gamma_residual(view.unused_mass * view.weight_rate, shape)


def _top_tables_residual(view: View) -> Floats:
    view.require(view.model.has_scores)
    return view.over_active(view.of_active("top_tables")) - view.expected_top_tables


def _theta_residual(view: View) -> Floats:
    scaled = across(view.theta_total * view.theta_rate)
    return _gamma_residual(scaled, view.regime.n_samples * view.mass + view.n_tables)


def _tables_residual(view: View) -> Floats:
    view.require(view.model.bursty)
    return view.n_tables - view.expected_cell_tables


def _z_residual(view: View) -> Floats:
    """The score of a common factor in the weights φ_vk θ_kj, given the counts."""
    view.require(view.model.bursty)
    tokens = view.tokens
    data = view.data
    if view.model.has_scores:
        theta = view.part("theta")
    else:
        theta = np.tile(view.part("r"), (data.n_samples, 1))
    sample = data.sample % data.n_samples
    expected = expected_tables_given_z(tokens, data.covariate, sample, view.part("phi"), theta)
    return expected - view.expected_cell_tables


def _sample_tables_residual(view: View) -> Floats:
    """The score of a common factor in the weights r_k, given each sample's number of tables."""
    view.require(view.model.has_scores)
    by_sample = np.ascontiguousarray(view.tables_j.T, dtype=np.int64)
    return view.expected_top_tables - expected_tables_by_column(by_sample, view.mass)


def _marginal_tables_residual(view: View) -> Floats:
    """The score of a common factor in the weight of a new table, with Θ out."""
    view.require(view.model.bursty)
    if not view.model.has_scores:
        return (view.n_tables - view.mass * view.q) / np.sqrt(view.n_tables + 1)
    expected = across((view.mass[:, None] + view.tables_j) * -view.log1m_p / view.theta_rate)
    return (view.n_tables - expected) / np.sqrt(view.n_tables + 1)


def _eta_score(view: View) -> Floats:
    """The derivative in ln η of the log posterior, with Φ out."""
    eta = view.part("eta")
    size = view.regime.n_covariates
    totals = view.over_active(view.digamma_of_totals) - view.n_active * digamma(size * eta)
    score = view.over_active(view.expected_eta_tables) - size * eta * totals
    prior = view.hyper.eta
    if isinstance(prior, GammaPrior):
        return score + prior.shape - prior.rate * eta
    return score


def _phi_residual(view: View) -> Floats:
    tables = view.tables_vk
    eta = view.active_eta
    means = (tables + eta) / (view.tables_k + view.regime.n_covariates * eta)
    return view.over_active(np.einsum("vk,vk->k", tables, view.active_phi - means))


def _phi_log_residual(view: View) -> Floats:
    log_phi = np.log(view.active_phi + TINY).sum(axis=0)
    eta = view.part("eta")
    totals = view.over_active(view.digamma_of_totals) - view.n_active * digamma(eta)
    residual = view.over_active(log_phi) + view.regime.n_covariates * totals
    return residual * eta - view.over_active(view.expected_eta_tables)


def _unused_phi_residual(view: View) -> Floats:
    eta = view.part("eta")
    purity = view.over_factors(view.phi_purity * view.unused_r) / (view.unused_mass + TINY)
    expected = (eta + 1) / (view.regime.n_covariates * eta + 1)
    return np.where(view.unused_mass > 1e-6, purity - expected, 0.0)


def _unused_concentration(view: View) -> Floats:
    view.part("atoms", "r")
    return view.over_factors((view.unused_r / (view.unused_mass + TINY)[view.factor_chain]) ** 2)


def _score_share_of_tables(view: View) -> Floats:
    shares = view.of_active("theta") / (view.theta_total.T[:, view.active_chain] + TINY)
    return view.over_active((view.tables_jk * shares).sum(axis=0)) / (view.n_tables + TINY)


def _score_concentration(view: View) -> Floats:
    shares = view.part("theta")[-1] / (view.theta_total[:, -1] + TINY)[view.factor_chain]
    return view.over_factors(shares**2)


def _active_concentration(view: View) -> Floats:
    return view.over_active(view.active_r**2) / (view.mass**2 + TINY)


def _phi_concentration(view: View) -> Floats:
    return view.over_factors(view.phi_purity * view.part("r")) / (view.mass + TINY)


def _weight_of_tables(view: View) -> Floats:
    return view.over_active(view.active_r * view.tables_k) / (view.mass * view.n_tables + TINY)


def _pairs(view: View, tables: Floats) -> Floats:
    """The share of pairs of tables that fall in the same entry of `tables` (·, A)."""
    same = view.over_active((tables * (tables - 1)).sum(axis=0))
    return same / (view.n_tables * (view.n_tables - 1) + 1)


def _same_as_first(view: View) -> Floats:
    return on_first_factor(view.tokens) / (view.n_tokens + 1)


def _weight_of_tokens(view: View) -> Floats:
    mean = weights_of_tokens(view.tokens, view.part("r")) / (view.n_tokens + TINY)
    return mean / (view.mass + TINY)


def _loading_of_tokens(view: View) -> Floats:
    total = loadings_of_tokens(view.tokens, view.data.covariate, view.part("phi"))
    return total / (view.n_tokens + TINY)


def _new_tables_in_cells(view: View) -> Floats:
    return view.neighbours_on_one_factor - view.same_as_neighbour(view.part("b"))


STATISTICS: dict[str, Callable[[View], Floats]] = {
    "n_1": lambda view: view.data.lengths[:, 0],
    "n_J": lambda view: view.data.lengths[:, -1],
    "n_11": lambda view: view.counts[:, 0, 0],
    "n_VJ": lambda view: view.counts[:, -1, -1],
    "non-zero cells": lambda view: view.n_cells,
    "γ0": lambda view: view.part("gamma0"),
    "c0": lambda view: view.part("c0"),
    "η": _eta,
    "p_1": lambda view: view.p[:, 0],
    "p_J": lambda view: view.p[:, -1],
    "c_1": lambda view: view.part("c")[:, 0],
    "c_J": lambda view: view.part("c")[:, -1],
    "G(Ω)": lambda view: np.log(view.mass + 0.1),
    "θ_·1": lambda view: np.log(view.theta_total[:, 0] + 0.1),
    "θ_·J": lambda view: np.log(view.theta_total[:, -1] + 0.1),
    "λ_11": lambda view: np.log(view.rates[:, 0, 0] + 0.1),
    "λ_VJ": lambda view: np.log(view.rates[:, -1, -1] + 0.1),
    "log likelihood": lambda view: log_likelihood(
        view.model, view.rates, view.log1m_p, view.counts
    ),
    "K⁺": lambda view: view.n_active,
    "tables": lambda view: view.n_tables,
    "unused share of G": lambda view: view.unused_mass / (view.mass + TINY),
    "concentration of active r": _active_concentration,
    "concentration of unused r": _unused_concentration,
    "concentration of θ_J": _score_concentration,
    "concentration of Φ": _phi_concentration,
    "pairs of tables by factor": lambda view: _pairs(view, view.tables_k[None]),
    "pairs of tables by covariate": lambda view: _pairs(view, view.tables_vk),
    "pairs of tables by sample": lambda view: _pairs(view, view.tables_jk),
    "r of tables": _weight_of_tables,
    "θ of tables": _score_share_of_tables,
    "neighbours on one factor": lambda view: view.neighbours_on_one_factor,
    "neighbours on one factor at two tables": _new_tables_in_cells,
    "tokens on the first token's factor": _same_as_first,
    "r of tokens": _weight_of_tokens,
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
