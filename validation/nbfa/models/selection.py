"""Draws from the joint under heavy-tailed priors, with the data kept small.

A replicate is chosen by its data alone, so every posterior stays what it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from nbfa_fast import State
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.audit.scores import log_gammas
from .likelihood import draw_counts, rates
from .parts import chain_of_factor
from .prior import draw_parameters, draw_phi, draw_top, starts_of, sticks
from .regimes import Regime

Draws = tuple[State, Counts]  # the parameters of R replicates, and their counts (R, J, V)
_BY_CHAIN = ("gamma0", "c0", "eta", "log1m_p", "r_star", "c")
_BY_FACTOR = ("r", "phi", "theta")
_CANDIDATES = 20_000
_MOST_AT_ONCE = 1000
_MOST_TRIES = 2000
_SHAPES = np.geomspace(1e-12, 1e9, 4000)


class TooRare(Exception):
    """Almost no draw has the data that the regime asks for."""


def _taken(state: State, chains: Counts) -> State:
    """The parameters of those replicates, in that order."""
    sizes = state.n_factors[chains]
    starts = starts_of(sizes)
    factors = np.arange(starts[-1]) + np.repeat(state.factor_start[chains] - starts[:-1], sizes)
    parts = {name: getattr(state, name) for name in (*_BY_CHAIN, *_BY_FACTOR)}
    parts |= {name: parts[name][chains] for name in _BY_CHAIN if parts[name].size}
    parts |= {name: parts[name].take(factors, axis=-1) for name in _BY_FACTOR if parts[name].size}
    return State(factor_start=starts, **parts)


def _joined(pieces: Sequence[Draws]) -> Draws:
    states, counts = zip(*pieces, strict=True)
    parts = {
        name: np.concatenate([getattr(state, name) for state in states], axis=axis)
        for names, axis in [(_BY_CHAIN, 0), (_BY_FACTOR, -1)]
        for name in names
    }
    sizes = np.concatenate([state.n_factors for state in states])
    return State(factor_start=starts_of(sizes), **parts), np.concatenate(counts)


def _wanted(regime: Regime, counts: Counts) -> Counts:
    """The replicates whose data the regime selects."""
    assert regime.selection
    wanted = counts.sum(axis=(1, 2)) <= (regime.selection.most_tokens or np.inf)
    if fewest := regime.selection.fewest_cells:
        uneven = 3 * counts.max(axis=2) >= counts.sum(axis=2)
        wanted &= (uneven & (np.count_nonzero(counts, axis=2) >= fewest)).all(axis=1)
    return np.flatnonzero(wanted)


def _log_gammas(shape: Floats, rng: Rng) -> Floats:
    """A shape that has underflowed to 0 gives a finite logarithm too."""
    return log_gammas(np.maximum(shape, 1e-300), rng)


def _shares(shape: Floats, state: State, rng: Rng) -> Floats:
    """A Dirichlet draw over each replicate's factors, which lie on the last axis."""
    logs = _log_gammas(shape, rng)
    starts = state.factor_start[:-1]
    chain = chain_of_factor(state)
    gammas = np.exp(logs - np.maximum.reduceat(logs, starts, axis=-1)[..., chain])
    return gammas / np.add.reduceat(gammas, starts, axis=-1)[..., chain]


def _log_chance_of_totals(regime: Regime, shape: Floats) -> Floats:
    """Each n_j is NB(shape_j, p_j). Its log PMF with p_j out, less a constant, as (·, J)."""
    n = np.array(regime.totals)
    prior = regime.hyper.p
    p = dict(regime.pinned).get("p")
    if p:
        from scipy import stats  # `nbfa fit` loads this module, and must not wait for that

        return np.asarray(stats.nbinom.logpmf(n, shape, 1 - p))
    return np.asarray(special.betaln(prior.a + n, prior.b + shape) - special.betaln(n, shape))


def _top_given_totals(model: Model, regime: Regime, rng: Rng) -> tuple[State, Floats, Floats]:
    """By rejection: the hyperparameters, G(Ω) as (R,), and each total's NB shape as (R, J)."""
    pinned = dict(regime.pinned)
    with np.errstate(all="ignore"):  # the draws that underflow have no tokens, and are rejected
        top = draw_top(model, regime, _CANDIDATES, rng)
        mass = rng.standard_gamma(top.gamma0) / top.c0
        if "r" in pinned:
            mass[:] = pinned["r"] * (regime.fixed_k or 0)
        shape = np.repeat(mass[:, None], regime.n_samples, axis=1)
        if model.has_c:
            shape = rng.standard_gamma(shape) / top.c
        possible = shape[:1] if "r" in pinned and not model.has_c else _SHAPES[:, None]
        highest = _log_chance_of_totals(regime, possible).max(axis=0) + 1e-3
        log_chance = (_log_chance_of_totals(regime, shape) - highest).sum(axis=1)
    kept = np.flatnonzero(-rng.standard_exponential(_CANDIDATES) < log_chance)[:_MOST_AT_ONCE]
    top = _taken(top, kept)
    shape = shape[kept]
    if "p" not in pinned:
        prior = regime.hyper.p
        log_odds = _log_gammas(np.full_like(shape, prior.a) + regime.totals, rng)
        log_odds -= _log_gammas(prior.b + shape, rng)
        top = replace(top, log1m_p=-np.logaddexp(0, log_odds))
    return top, mass[kept], shape


def _given_totals(model: Model, regime: Regime, rng: Rng) -> Draws | None:
    """The shares of G and of each θ_j are independent of their sums, and so of the totals."""
    state, mass, shape = _top_given_totals(model, regime, rng)
    if not len(mass):
        return None
    if k := regime.fixed_k:
        state = replace(state, factor_start=np.arange(len(mass) + 1) * k)
        r = np.repeat(mass, k)
        if "r" in dict(regime.pinned):
            r *= 1 / k
        else:
            r *= _shares(np.repeat(state.gamma0 / k, k), state, rng)
    else:
        r, sizes = sticks(mass, state.gamma0, rng)
        state = replace(state, factor_start=starts_of(sizes))
    state = draw_phi(replace(state, r=r), regime, rng)
    if not model.bursty:
        shape = rng.standard_gamma(shape + regime.totals) * -np.expm1(state.log1m_p)
    if model.has_scores:
        shares = _shares(np.tile(r, (regime.n_samples, 1)), state, rng)
        state = replace(state, theta=shares * np.repeat(shape.T, state.n_factors, axis=1))
    rate = rates(model, state)
    shares = rate / rate.sum(axis=2, keepdims=True)
    if model.bursty:
        shares = special.softmax(_log_gammas(rate, rng), axis=2)
    return state, rng.multinomial(regime.totals, shares)


def draw_selected(model: Model, regime: Regime, n: int, rng: Rng) -> Draws:
    def unconditioned() -> Draws:
        state = draw_parameters(model, regime, n, rng)
        return state, draw_counts(model, state, rng)

    pieces = []
    found = 0
    for tries in range(1, _MOST_TRIES * n):
        draws = _given_totals(model, regime, rng) if regime.totals else unconditioned()
        if draws and (wanted := _wanted(regime, draws[1])[: n - found]).size:
            pieces.append((_taken(draws[0], wanted), draws[1][wanted]))
            found += len(wanted)
        if found == n:
            return _joined(pieces)
        if regime.totals and tries > 20 + found / 4:
            break
    raise TooRare


def redraw_selected(
    model: Model, regime: Regime, state: State, complete: Callable[[State], State], rng: Rng
) -> Draws:
    """Counts given the state, drawn until the regime selects them.

    `complete` draws anew the parameters that the sampler marginalises.
    """
    pending = np.arange(state.n_chains)
    pieces: list[Draws] = []
    places = []
    for _ in range(_MOST_TRIES):
        # The last few get many tries at once.
        tries = np.repeat(pending, max(1, _MOST_AT_ONCE // len(pending)) if pieces else 1)
        drawn = complete(_taken(state, tries))
        counts = draw_counts(model, drawn, rng)
        wanted = _wanted(regime, counts)
        done, first = np.unique(tries[wanted], return_index=True)
        if done.size:
            pieces.append((_taken(drawn, wanted[first]), counts[wanted[first]]))
            places.append(done)
        pending = np.setdiff1d(pending, done)
        if not pending.size:
            break
    else:
        raise TooRare
    drawn, counts = _joined(pieces)
    order = np.argsort(np.concatenate(places))
    return _taken(drawn, order), counts[order]
