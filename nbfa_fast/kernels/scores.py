"""§6.2: the sampler of one sample's scores, with Φ and r held fixed.

A round is a few short sweeps of the large scores, and then the paper's blocked Gibbs sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Floats

from .compilation import inner_kernel, kernel
from .gammas import replace_with_gammas
from .lanes import LANES, load, where
from .regrouping import Groups, new_groups, regroup
from .rows import Choice, new_choice, new_row, sum_of
from .sample_scale import SamplePrior, Scale, draw_scale, draw_stretch
from .sample_tables import Sample, Tables, draw_tables, new_tables
from .score_sums import Sums, add_entry, add_sweep, clear, new_score_sums
from .short_sweeps import (
    Large,
    draw_large_tables,
    floor_of,
    gather_large,
    held_share,
    move_large,
    new_large,
)
from .streams import Stream

_MOST_SHORT = 7  # sweeps in a round
# A short sweep is over-relaxed, so it removes at least as much error as this many of the paper's.
_WORTH_OF_SHORT = 4 / 3
# A held score is drawn once in a round. Their share, times the round's sweeps, stays below this.
_MOST_HELD = 0.25
# The short sweeps and the stretch visit each token. Above this many in the mean cell, they rest.
_MOST_TOKENS_PER_CELL = 256
_SWEEPS_PER_REGROUPING = 8
_SWEEPS_PER_STRETCH = 16
# The burn-in, as a part of the sweeps. A longer sample moves in smaller steps, and needs more.
_LEAST_BURN_IN = 0.04
_BURN_IN_PER_TOKEN = 1e-4
_MOST_BURN_IN = 0.5
_FEWEST_DROPPED = 16


class _Chain(NamedTuple):
    sample: Sample
    r: Floats  # it fills whole vectors, as θ does
    mass: float
    prior: SamplePrior
    bursty: bool
    theta: Floats
    gammas: Floats  # (K + 2 for each sweep of a round,) θ's, then those for `draw_scale`
    sums: Sums
    large_sums: Sums  # of this round's short sweeps, by lane
    tables: Tables
    large: Large
    groups: Groups
    stretches: Choice
    stream: Stream


@kernel
def _new_chain(
    sample: Sample, r: Floats, prior: SamplePrior, bursty: bool, stream: Stream
) -> _Chain:
    n_factors = len(r)
    n_cells = len(sample.counts)
    mass = r.sum()
    padded_r = new_row(n_factors)
    theta = new_row(n_factors)
    for k in range(n_factors):
        padded_r[k] = r[k]
        theta[k] = r[k] / mass
    tables = new_tables(sample)
    return _Chain(
        sample=sample,
        r=padded_r,
        mass=mass,
        prior=prior,
        bursty=bursty,
        theta=theta,
        gammas=np.ones(n_factors + 2 * (_MOST_SHORT + 1)),
        sums=new_score_sums(n_factors),
        large_sums=new_score_sums(LANES),
        tables=tables,
        large=new_large(n_cells, n_factors),
        groups=new_groups(r, len(tables.factor), n_cells),
        stretches=new_choice(LANES),
        stream=stream,
    )


@inner_kernel
def _next_scale(chain: _Chain, total: float, turn: int) -> Scale:
    """Under a Poisson likelihood, θ is needed only up to a factor, so p is left at 1."""
    if not chain.bursty:
        return Scale(1.0, math.inf, 1.0, 1.0)
    gammas = chain.gammas[chain.sample.n_factors + 2 * turn :]
    return draw_scale(chain.prior, chain.sample.length, total, gammas, chain.stream)


@inner_kernel
def _short_sweeps(chain: _Chain, floor: float, n_short: int, weight: float) -> float:
    """They add to the sums with this weight, and return the sum of p."""
    large = chain.large
    n_large = gather_large(chain.sample, chain.r, chain.theta, floor, large)
    held = sum_of(large.held_theta)
    clear(chain.large_sums)
    sum_of_p = 0.0
    for turn in range(1, n_short + 1):
        scale = _next_scale(chain, held + sum_of(large.theta), turn)
        n_tables = draw_large_tables(chain.sample, chain.bursty, large, chain.stream)
        shape = load(large.r, 0) + load(large.mean, 0)
        variance = load(large.variance, 0)
        to_rate = scale.of_theta * scale.p
        add_sweep(chain.large_sums, 0, shape, variance, chain.mass + n_tables, to_rate, weight)
        sum_of_p += scale.mean_p
        move_large(large, scale.of_theta, floor, chain.stream)
    for lane in range(n_large):
        chain.theta[large.factor[lane]] = large.theta[lane]
        add_entry(chain.large_sums, lane, chain.sums, large.factor[lane])
    return sum_of_p


@inner_kernel
def _add_full_sweep(chain: _Chain, floor: float, n_short: int, n_tables: int, scale: Scale) -> None:
    """For a held score, this sweep also stands for the round's short ones."""
    to_rate = scale.of_theta * scale.p
    for k in range(0, len(chain.theta), LANES):
        shape = load(chain.r, k) + load(chain.tables.mean, k)
        variance = load(chain.tables.variance, k)
        weight = where(load(chain.theta, k) > floor, 1.0, shape * 0.0 + (n_short + 1))
        add_sweep(chain.sums, k, shape, variance, chain.mass + n_tables, to_rate, weight)


@inner_kernel
def _draw_theta(chain: _Chain, n_listed: int, scale: float) -> None:
    """Appendix C.1: θ_kj | − ~ Gamma(r_k + ℓ_·jk, scale). It also draws for the next round."""
    gammas = chain.gammas
    n_factors = chain.sample.n_factors
    for k in range(n_factors):
        gammas[k] = chain.r[k] + chain.tables.unlisted[k]
    for table in range(n_listed):
        gammas[np.uint64(chain.tables.factor[table])] += 1.0
    for at in range(n_factors, len(gammas), 2):
        gammas[at] = chain.prior.a + chain.sample.length
        gammas[at + 1] = chain.prior.shape + chain.mass
    replace_with_gammas(gammas if chain.bursty else gammas[:n_factors], chain.stream)
    for k in range(n_factors):
        chain.theta[k] = gammas[k] * scale


@inner_kernel
def _is_due(period: int, done: int, n_sweeps: int) -> bool:
    """Whether one of these sweeps, after those that are done, starts a period."""
    return -done % period < n_sweeps


@inner_kernel
def _has_few_tokens(sample: Sample) -> bool:
    return sample.length <= _MOST_TOKENS_PER_CELL * len(sample.counts)


@inner_kernel
def _short_sweeps_for(sample: Sample, held: float, n_sweeps: int) -> int:
    """How many a round has, if the held scores have this share."""
    if not _has_few_tokens(sample):
        return 0
    most = min(_MOST_SHORT, n_sweeps // 2)
    return most if held * (most + 1) <= _MOST_HELD else max(int(_MOST_HELD / held) - 1, 0)


@inner_kernel
def _run_round(chain: _Chain, n_short: int, done: int, is_kept: bool) -> float:
    """It returns the sum of p over its sweeps."""
    sample = chain.sample
    theta = chain.theta
    stream = chain.stream
    floor = floor_of(theta) if n_short else 0.0
    sum_of_p = _short_sweeps(chain, floor, n_short, 1.0 if is_kept else 0.0) if n_short else 0.0

    scale = _next_scale(chain, sum_of(theta), 0)
    n_listed, n_tables = draw_tables(sample, theta, chain.bursty, is_kept, chain.tables, stream)
    if is_kept:
        _add_full_sweep(chain, floor, n_short, n_tables, scale)
    if n_listed == n_tables and _is_due(_SWEEPS_PER_REGROUPING, done, n_short + 1):
        regroup(sample, chain.r, chain.tables, n_tables, chain.groups, stream)
    _draw_theta(chain, n_listed, scale.of_theta)

    if chain.bursty and _has_few_tokens(sample) and _is_due(_SWEEPS_PER_STRETCH, done, n_short + 1):
        prior = chain.prior
        stretch = draw_stretch(sample, theta, scale, chain.mass, prior, chain.stretches, stream)
        for k in range(sample.n_factors):
            theta[k] *= stretch
    return sum_of_p + scale.mean_p


@kernel
def score_sample(
    sample: Sample, r: Floats, prior: SamplePrior, bursty: bool, n_sweeps: int, stream: Stream
) -> tuple[Floats, Floats, Floats, float]:
    """Means of θ/θ_· (K,), its square (K,), θp (K,) and p.

    They are worth the last half of `n_sweeps` of the paper's sweeps. The burn-in settles the length
    of the rounds, so that no kept draw has a say in how many are kept.
    """
    chain = _new_chain(sample, r, prior, bursty, stream)
    burn_in = min(_LEAST_BURN_IN + _BURN_IN_PER_TOKEN * sample.length, _MOST_BURN_IN)
    n_dropped = max(int(burn_in * n_sweeps), min(_FEWEST_DROPPED, n_sweeps // 2))
    n_worth = n_sweeps - n_sweeps // 2
    n_short = 0
    done = 0
    sum_of_p = 0.0
    held = 0.0
    n_rounds = 0
    worth = 0.0
    n_kept = 0
    while worth < n_worth:
        is_kept = done >= n_dropped
        of_round = _run_round(chain, n_short, done, is_kept)
        done += n_short + 1
        if is_kept:
            sum_of_p += of_round
            n_kept += n_short + 1
            worth += 1.0 + _WORTH_OF_SHORT * n_short
        else:
            n_rounds += 1
            # A mean that weighs each round by its number, since the start is far from typical.
            held += (held_share(chain.theta) - held) * 2.0 / (n_rounds + 1)
            n_short = _short_sweeps_for(sample, held, n_dropped)

    sums = chain.sums
    n_factors = len(r)
    # The held scores and the others are summed over different sweeps, so this is only near n_kept.
    total = sum_of(sums.shares)
    shares = sums.shares[:n_factors] / total
    squares = sums.squares[:n_factors] * (n_kept / total**2)
    return shares, squares, sums.rates[:n_factors] / n_kept, sum_of_p / n_kept
