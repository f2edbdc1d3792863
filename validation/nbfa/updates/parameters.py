"""The laws of the updates of p, c, c0, γ0, η, Φ and Θ. Every Gamma is (shape, rate).

Each function takes the states that one update returned from the same state.
"""

import math
from collections.abc import Iterable

import numpy as np

from nbfa_fast import GammaPrior, State
from nbfa_ref.types import SMALLEST_ETA, Counts, Floats

from ...engine.audit.scores import log_gammas, score_betas, score_gammas, score_ranks
from ...engine.audit.scoring import RATE, require
from .restaurants import crt_moments, crt_total
from .visit import CRT_R, ETA, Visit


def _stacked(afters: Iterable[State], part: str, width: int = 1) -> Floats:
    """(draws, width)."""
    rows = [np.ravel(getattr(after, part)) for after in afters]
    require([len(row) == width for row in rows], f"{part} has the wrong number of entries")
    return np.array(rows)


def _by_sample(
    visit: Visit, afters: Iterable[State], part: str
) -> tuple[Floats, dict[str, Counts]]:
    n_samples = visit.data.n_samples
    return _stacked(afters, part, n_samples), {"sample": np.arange(n_samples)[None]}


def p(visit: Visit, afters: Iterable[State]) -> None:
    """Beta(a0 + n_j, b0 + θ_·j) in the hGNBP, and otherwise Beta(a0 + n_j, b0 + G(Ω))."""
    prior = visit.hyper.p
    data = visit.data
    lengths = np.bincount(data.sample, data.count, data.n_samples)
    shape = visit.theta_total if visit.model.has_c else visit.mass
    draws, axes = _by_sample(visit, afters, "log1m_p")
    score_betas(visit, "p", draws, prior.a + lengths, prior.b + shape, axes)


def c(visit: Visit, afters: Iterable[State]) -> None:
    """Gamma(e0 + G(Ω), f0 + θ_·j)."""
    prior = visit.hyper.c
    (draws, axes) = _by_sample(visit, afters, "c")
    shape = prior.shape + visit.mass, 0
    score_gammas(visit, "c", draws, shape, prior.rate + visit.theta_total, axes)


def c0(visit: Visit, afters: Iterable[State]) -> None:
    """Gamma(e0 + γ0, f0 + G(Ω))."""
    prior = visit.hyper.c0
    shape = prior.shape + visit.state.gamma0, 0
    score_gammas(visit, "c0", _stacked(afters, "c0"), shape, prior.rate + visit.mass, {})


def _log(visit: Visit, values: Floats) -> Floats:
    return np.log(np.maximum(values, visit.resolution))


def gamma0(visit: Visit, afters: Iterable[State]) -> None:
    """Gamma(a0 + K⁺, b0 + ln(1 + q/c0)). For a fixed K, Σ_k CRT(ℓ̃_·k, γ0/K) stands for K⁺."""
    prior = visit.hyper.gamma0
    top_tables = visit.state.top_tables
    draws = _stacked(afters, "gamma0")
    rate = prior.rate + math.log1p(visit.q / visit.state.c0[0])
    if not visit.listing.fixed_k:
        shape = prior.shape + int(np.count_nonzero(top_tables)), 0
        return score_gammas(visit, "γ0", draws, shape, rate, {})
    tables = crt_total(top_tables, visit.atom_mass, visit.rng)
    mean, variance = (x.sum() for x in crt_moments(top_tables, visit.atom_mass))

    def simulate(size: tuple[int, int]) -> Floats:
        return _log(visit, visit.rng.standard_gamma(prior.shape + tables(size)) / rate)

    slopes = {RATE: -1.0, CRT_R: variance / (prior.shape + mean)}
    return score_ranks(visit, "γ0", _log(visit, draws[:, 0]), simulate, slopes)


def eta(visit: Visit, afters: Iterable[State]) -> None:
    """(E.2): Gamma(a0 + Σ t_vk, b0 − V Σ_k ln(1 − q_k)), where t_vk ~ CRT(ℓ_v·k, η) and
    q_k ~ Beta(ℓ_··k, Vη)."""
    prior = visit.hyper.eta
    draws = _stacked(afters, "eta")[:, 0]
    rng = visit.rng
    if not isinstance(prior, GammaPrior):
        return require(draws == prior, f"η is fixed at {prior:g}, but is {draws[0]:g}")
    old = visit.state.eta[0]
    tables_vk = visit.state.tables_vk
    n_covariates = visit.data.n_covariates
    counts = tables_vk[tables_vk > 0]
    by_factor = tables_vk.sum(axis=0)
    by_factor = by_factor[by_factor > 0]
    tables = crt_total(counts, old, rng)
    mean, variance = (x.sum() for x in crt_moments(counts, old))

    def simulate(size: tuple[int, int]) -> Floats:
        shapes = np.broadcast_to(by_factor, (*size, len(by_factor)))
        smoothing = np.full(shapes.shape, n_covariates * old)
        log_odds = np.log(rng.standard_gamma(shapes)) - log_gammas(smoothing, rng)
        rate = prior.rate + n_covariates * np.logaddexp(0.0, log_odds).sum(axis=-1)
        simulated = rng.standard_gamma(prior.shape + tables(size)) / rate
        return _log(visit, np.maximum(simulated, SMALLEST_ETA))

    slopes = {RATE: -1.0, CRT_R: variance / (prior.shape + mean)}
    return score_ranks(visit, "η", _log(visit, draws), simulate, slopes)


def phi(visit: Visit, afters: Iterable[State]) -> None:
    """Dir(η + ℓ_1·k, …, η + ℓ_V·k)."""
    tables = visit.state.tables_vk
    axes = visit.grid("covariate", visit.data.n_covariates)
    for after in afters:
        require(after.phi.shape == tables.shape, "Φ has the wrong shape")
        slack = 1e-9 if visit.ours else 1e-5
        require(abs(after.phi.sum(axis=0) - 1) < slack, "a column of Φ does not add up to 1")
        score_gammas(visit, "Φ", after.phi, (visit.state.eta, tables), 1.0, axes, (None, ETA))


def theta(visit: Visit, afters: Iterable[State]) -> None:
    """Gamma(r_k + ℓ_·jk, c_j − ln(1 − p_j)). In the PFA the rate is 1/p_j."""
    shape = (visit.state.r, visit.state.tables_jk)
    rate = visit.theta_rate[:, None]
    axes = visit.grid("sample", visit.data.n_samples)
    for after in afters:
        require(after.theta.shape == shape[1].shape, "Θ has the wrong shape")
        score_gammas(visit, "Θ", after.theta, shape, rate, axes, (RATE, "r"))


def theta_total(visit: Visit, afters: Iterable[State]) -> None:
    """Gamma(G(Ω) + Σ_k ℓ_·jk, c_j − ln(1 − p_j))."""
    shape = visit.mass, visit.state.tables_jk.sum(axis=1)
    draws, axes = _by_sample(visit, afters, "theta_total")
    score_gammas(visit, "θ_·j", draws, shape, visit.theta_rate, axes, (RATE, "G(Ω)"))
