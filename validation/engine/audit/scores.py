"""Turns draws of known laws into scores for the ledger.

A directed score moves with one parameter, as far as any statistic can. The quantiles of the draws
are scored too, for faults of any other form.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from nbfa_ref.types import Counts, Floats, Reals, Rng

from .ledger import size_class
from .scoring import BETA_B, RATE, SHAPE, Scoring, require

Axes = Mapping[str, Counts]  # each broadcasts against the (rows, columns) of the draws

_CHUNK = 2**16
_MOST_QUANTILES = 20_000
_TAIL = 1e-3
_REFERENCE_DRAWS = 31
# A normal score keeps its bound at any scale, and this one lets a few gross draws fail.
_STRETCH = 4.0
_RANK_EFFICIENCY = 0.9  # of a normal score from a rank or a skewed law, for the reported errors


def log_gammas(shapes: Floats, rng: Rng) -> Floats:
    """ln of Gamma(shape, 1) draws, which does not underflow."""
    boosted = np.log(rng.standard_gamma(shapes + 1.0))
    return boosted - rng.standard_exponential(np.shape(shapes)) / shapes


def _rows_of(values: Reals, rows: slice | Counts) -> Floats:
    values = np.atleast_2d(values)
    return values if len(values) == 1 else values[rows]


def _normal(quantiles: Floats) -> Floats:
    return special.ndtri(np.clip(quantiles, 1e-16, 1 - 1e-16))


def score_quantiles(scoring: Scoring, what: str, quantiles: Floats, axes: Axes) -> None:
    """For (rows, columns) of independent uniforms."""
    z = _normal(quantiles)
    add = scoring.ledger.add
    add(f"the level of {what}", _STRETCH * z, _STRETCH**2, axes=axes)
    add(f"the spread of {what}", (z**2 - 1) / 2, 1 / 2, axes=axes)
    add(f"the skew of {what}", np.cos(3 * np.pi * quantiles), 1 / 2)
    add(f"the tails of {what}", (np.abs(quantiles - 0.5) > 0.5 - _TAIL) - 2 * _TAIL, 2 * _TAIL)
    for side, lines in {"successive": z, "adjacent": z.T}.items():
        add(f"the likeness of {side} draws of {what}", lines[1::2] * lines[:-1:2], 1.0)


def _some_rows(shape: tuple[int, ...], rng: Rng) -> slice | Counts:
    """Pairs of successive rows, as a quantile costs more than a directed score."""
    n_pairs = max(1, _MOST_QUANTILES // (2 * shape[1]))
    if n_pairs >= shape[0] // 2:
        return slice(None)
    first = 2 * np.sort(rng.choice(shape[0] // 2, n_pairs, replace=False))
    return np.column_stack([first, first + 1]).ravel()


def score_gammas(
    scoring: Scoring,
    what: str,
    draws: Floats,
    shape: tuple[Reals, Reals],
    rate: Reals,
    axes: Axes,
    names: tuple[str | None, str] = (RATE, SHAPE),
) -> None:
    """For (rows, columns) of Gamma(shape[0] + shape[1], rate) draws.

    `names` are those of the rate and of shape[0]. With no name for the rate, the draws are shares
    of a Dirichlet draw in each column, and `rate` is not used.
    """
    require(draws >= 0, f"{what} holds a negative number")
    if not draws.size:
        return
    prior, counts = shape
    log_resolution = math.log(scoring.resolution)
    total_shape = None
    if names[0] is None:
        # A Dirichlet draw times an independent gamma total is a set of independent gammas.
        total_shape = np.sum(counts, axis=0) + len(draws) * np.asarray(prior)
        log_rate = log_gammas(total_shape, scoring.rng)
        resolved = total_shape * scoring.resolution < 1e-4
    else:
        log_rate = np.log(rate)
        resolved = log_rate + log_resolution < math.log(1e-4)

    def standardised(rows: slice | Counts) -> tuple[Floats, Floats, Counts, dict[str, Counts]]:
        """The shapes, ln(draw × rate) but at least the resolution's, which are below, and axes."""
        part = draws[rows]
        shapes = np.broadcast_to(_rows_of(prior, rows) + _rows_of(counts, rows), part.shape)
        log_x = np.log(np.maximum(part, scoring.resolution)) + _rows_of(log_rate, rows)
        places = {name: _rows_of(index, rows) for name, index in axes.items()}
        log_x = np.where(_rows_of(resolved, rows), np.minimum(log_x, 300.0), 0.0)
        return shapes, log_x, part < scoring.resolution, places | {"size": size_class(shapes)}

    step = max(1, _CHUNK // draws.shape[1])
    for start in range(0, len(draws), step):
        rows = slice(start, start + step)
        shapes, log_x, below, places = standardised(rows)
        counted = _rows_of(resolved, rows)
        variance = np.where(counted, shapes, 0.0)
        slopes = {names[0]: -variance.sum()} if names[0] else {}
        x = np.exp(log_x) * np.where(below, shapes / (shapes + 1), 1.0)  # its mean, if below
        scores = np.where(counted, x - shapes, 0.0)
        scoring.ledger.add(f"the sum of {what}", scores, variance, slopes, places)

        # Given that it is below the resolution, shape × ln x lies an exponential below that limit.
        above = -np.expm1(shapes * log_resolution)
        counted = counted & (above > 0.01)
        shapes = np.where(counted, shapes, 1.0)
        log_scores = shapes * (log_x - special.digamma(shapes)) - below
        variance = 1 + shapes * (shapes / (shapes + 0.5))  # just above shape² ψ′(shape)
        share = np.where(counted, _rows_of(prior, rows) / shapes, 0.0)
        slope = np.sum(share**2 * (variance - 1 + above))
        if total_shape is not None:
            lost = np.square(prior) * len(draws) * special.polygamma(1, total_shape)
            slope -= np.sum(np.where(counted, lost, 0.0))
        statistic = f"the sum of ln {what}"
        scoring.ledger.add(
            statistic, share * log_scores, share**2 * variance, {names[1]: slope}, places
        )
        if np.any(_rows_of(counts, rows)):
            share = np.where(counted, 1 - share, 0.0)
            statistic += ", weighted by its counts"
            scoring.ledger.add(statistic, share * log_scores, share**2 * variance, axes=places)

    some = _some_rows(draws.shape, scoring.rng)
    shapes, log_x, below, places = standardised(some)
    near_zero = np.exp(shapes * np.minimum(log_x, 0.0) - special.gammaln(shapes + 1))
    quantiles = np.where(log_x < -30, near_zero, special.gammainc(shapes, np.exp(log_x)))
    noise = scoring.rng.random(quantiles.shape)
    quantiles = np.where(_rows_of(resolved, some), np.where(below, noise, 1) * quantiles, noise)
    score_quantiles(scoring, what, quantiles, places)
    scoring.ledger.draws += draws.size


def score_betas(
    scoring: Scoring, what: str, log1m_p: Floats, a: Reals, b: Reals, axes: Axes
) -> None:
    """For ln(1 − p), as (rows, columns), of Beta(a, b) draws p."""
    require(log1m_p <= 0, f"{what} holds a negative number")
    p = -np.expm1(log1m_p)
    rest = np.exp(log1m_p)
    least = scoring.resolution
    low = p < rest
    noise = scoring.rng.random(p.shape)
    nearer = np.minimum(p, rest)
    tail = special.betainc(np.where(low, a, b), np.where(low, b, a), np.maximum(nearer, least))
    tail *= np.where(nearer < least, noise, 1.0)
    quantiles = np.where(low, tail, 1 - tail)
    information = np.square(b) * (special.polygamma(1, b) - special.polygamma(1, np.add(a, b)))
    information = np.broadcast_to(np.maximum(information, 0.0), p.shape)
    directed = np.sqrt(information) * _normal(quantiles)
    slopes = {BETA_B: -_RANK_EFFICIENCY * information}
    scoring.ledger.add(f"the sum of the log odds of {what}", directed, information, slopes, axes)
    score_quantiles(scoring, what, quantiles, axes)
    scoring.ledger.draws += p.size


def score_ranks(
    scoring: Scoring,
    what: str,
    draws: Floats,
    simulate: Callable[[tuple[int, int]], Floats],
    slopes: Mapping[str, float],
) -> None:
    """For a law with no CDF at hand: each of the (n,) draws is ranked among draws of our own.

    The draws are logarithms. `slopes` gives how far one moves with the logarithm of each parameter.
    """
    quantiles = ranked(draws, simulate((len(draws), _REFERENCE_DRAWS)), scoring.rng)[:, None]
    spread = max(float(simulate((1, 200)).std()), 1e-9)  # from fresh draws, as a weight must be
    weight = 1 / spread
    moves = {
        name: len(draws) * weight * _RANK_EFFICIENCY * slope / spread
        for name, slope in slopes.items()
    }
    axes = {"size": size_class(weight)}
    scoring.ledger.add(f"the rank of {what}", weight * _normal(quantiles), weight**2, moves, axes)
    score_quantiles(scoring, what, quantiles, axes)
    scoring.ledger.draws += len(draws)


def ranked(draws: Floats, others: Floats, rng: Rng) -> Floats:
    """Uniform, if each draw and its row of others are exchangeable. Ties are broken at random."""
    lower = (others < draws[..., None]).sum(axis=-1)
    ties = (others == draws[..., None]).sum(axis=-1)
    return (lower + rng.random(draws.shape) * (ties + 1)) / (others.shape[-1] + 1)
