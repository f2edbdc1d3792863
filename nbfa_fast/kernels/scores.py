"""§6.2: the sampler of one sample's scores, with Φ and r held fixed.

A round is a few short sweeps of the large scores, and then the paper's blocked Gibbs sweep, which
is here called full. Some full sweeps also regroup the tables and stretch θ. Each of these moves
keeps the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel
from .gammas import replace_with_gammas
from .gliding import Glider, glide, new_glider, transpose_phi
from .lanes import LANES, load, where
from .regrouping import new_groups, regroup
from .rows import new_choice, new_row, sum_of
from .sample_scale import SamplePrior, Scale, draw_scale, draw_stretch
from .sample_tables import Sample, Tables, draw_tables, new_tables
from .score_schedule import (
    MOST_SHORT,
    SWEEPS_PER_JUMP,
    burn_in,
    glides,
    has_few_tokens,
    is_due,
    most_short_sweeps,
    short_sweeps_for,
    worth_of_round,
)
from .score_sums import Sums, add_entry, add_sweep, clear, new_score_sums, write_means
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


class _Chain(NamedTuple):
    sample: Sample
    r: Floats  # it fills whole vectors, as θ does
    mass: float
    prior: SamplePrior
    bursty: bool
    theta: Floats
    gammas: Floats  # (K + 2 for each sweep of a round,) θ's, then those for `draw_scale`
    stream: Stream


@inner_kernel
def _next_scale(chain: _Chain, total: float, turn: int) -> Scale:
    """Under a Poisson likelihood, θ is needed only up to a factor, so p is left at 1."""
    if not chain.bursty:
        return Scale(1.0, math.inf, 1.0, 1.0)
    gammas = chain.gammas[chain.sample.n_factors + 2 * turn :]
    return draw_scale(chain.prior, chain.sample.length, total, gammas, chain.stream)


@inner_kernel
def _short_sweeps(
    chain: _Chain, large: Large, glider: Glider, floor: float, n_short: int, by_lane: Sums
) -> float:
    """They move θ and fill the sums. It returns the sum of p."""
    n_cells = len(chain.sample.counts)
    held = sum_of(large.held_theta)
    transpose_phi(large, n_cells, glider)
    clear(by_lane)
    sum_of_p = 0.0
    for turn in range(1, n_short + 1):
        scale = _next_scale(chain, held + sum_of(large.theta), turn)
        n_tables = draw_large_tables(chain.sample, chain.bursty, large, chain.stream)
        shape = load(large.r, 0) + load(large.mean, 0)
        variance = load(large.variance, 0)
        to_rate = scale.of_theta * scale.p
        add_sweep(by_lane, 0, shape, variance, chain.mass + n_tables, to_rate, 1.0)
        sum_of_p += scale.mean_p
        if glides(turn):
            glide(large, n_cells, scale.of_theta, floor, glider, chain.stream)
        else:
            move_large(large, scale.of_theta, floor, chain.stream)
    return sum_of_p


@inner_kernel
def _add_full_sweep(
    sums: Sums,
    chain: _Chain,
    tables: Tables,
    n_tables: int,
    scale: Scale,
    floor: float,
    n_short: int,
) -> None:
    """For a held score, this sweep also stands for the round's short ones."""
    to_rate = scale.of_theta * scale.p
    for k in range(0, len(chain.theta), LANES):
        shape = load(chain.r, k) + load(tables.mean, k)
        variance = load(tables.variance, k)
        ones = shape * 0.0 + 1.0
        weight = where(load(chain.theta, k) > floor, ones, n_short + 1)
        add_sweep(sums, k, shape, variance, chain.mass + n_tables, to_rate, weight)


@inner_kernel
def _fill_shapes(chain: _Chain, tables: Tables, n_listed: int, n_sweeps: int) -> int:
    """Of θ_kj | − (Appendix C.1), and of the next sweeps' p and c. It returns their number."""
    shapes = chain.gammas
    n_factors = chain.sample.n_factors
    for k in range(n_factors):
        shapes[k] = chain.r[k] + tables.unlisted[k]
    for table in range(n_listed):
        shapes[np.uint64(tables.factor[table])] += 1.0
    n_shapes = n_factors + 2 * n_sweeps if chain.bursty else n_factors
    for at in range(n_factors, n_shapes, 2):
        shapes[at] = chain.prior.a + chain.sample.length
        shapes[at + 1] = chain.prior.shape + chain.mass
    return n_shapes


@inner_kernel
def _set_theta(theta: Floats, values: Floats, n_factors: int, factor: float) -> None:
    for k in range(n_factors):
        theta[k] = values[k] * factor


@kernel
def score_sample(
    phi: Floats,
    log_phi: Floats,
    starts: Counts,
    counts: Counts,
    r: Floats,
    priors: Floats,
    bursty: bool,
    n_sweeps: int,
    stream: Stream,
    out: Floats,
) -> float:
    """Fills `out` (3, K) with the means of θ/θ_·, its square and θp, and returns that of p.

    The first four arguments are those of a `Sample`, and `priors` (4,) is a `SamplePrior`. The kept
    sweeps are worth the last half of `n_sweeps` of the paper's. The burn-in settles the length of
    the rounds, so that no kept draw has a say in how many are kept.
    """
    n_factors = len(r)
    sample = Sample(phi, log_phi, starts, counts, counts.sum(), n_factors)
    prior = SamplePrior(priors[0], priors[1], priors[2], priors[3])
    mass = r.sum()
    padded_r = new_row(n_factors)
    theta = new_row(n_factors)
    for k in range(n_factors):
        padded_r[k] = r[k]
        # All alike, since a rare factor that misses the first tables is slow to come in.
        theta[k] = len(counts) / n_factors if r[k] > 0 else 0.0
    gammas = np.ones(n_factors + 2 * (MOST_SHORT + 1))  # the ones give p and c their start
    chain = _Chain(sample, padded_r, mass, prior, bursty, theta, gammas, stream)
    tables = new_tables(sample)
    groups = new_groups(r, len(tables.factor), len(counts))
    few_tokens = has_few_tokens(sample.length, len(counts))
    large = new_large(len(counts) if few_tokens else 0, n_factors)
    glider = new_glider(len(counts) if few_tokens else 0)
    stretches = new_choice(LANES)
    sums = new_score_sums(n_factors)
    by_lane = new_score_sums(LANES)

    n_dropped = burn_in(n_sweeps, sample.length)
    most_short = most_short_sweeps(n_dropped, sample.length, len(counts), n_factors)
    n_short = 0
    held = 0.0
    mean_tables = 0.0
    n_rounds = 0
    done = 0
    n_kept = 0
    worth = 0.0
    sum_of_p = 0.0
    while worth < n_sweeps - n_sweeps // 2:
        is_kept = done >= n_dropped
        n_in_round = n_short + 1
        floor = 0.0
        if n_short:
            floor = floor_of(theta)
            n_large = gather_large(sample, padded_r, theta, floor, large)
            of_short = _short_sweeps(chain, large, glider, floor, n_short, by_lane)
            for lane in range(n_large):
                theta[large.factor[lane]] = large.theta[lane]
            if is_kept:
                sum_of_p += of_short
                for lane in range(n_large):
                    add_entry(by_lane, lane, sums, large.factor[lane])

        scale = _next_scale(chain, sum_of(theta), 0)
        n_listed, n_tables = draw_tables(sample, theta, bursty, is_kept, tables, stream)
        if is_kept:
            _add_full_sweep(sums, chain, tables, n_tables, scale, floor, n_short)
            sum_of_p += scale.mean_p
            n_kept += n_in_round
            worth += worth_of_round(n_short, held)
        elif few_tokens:
            # Means that weigh each round by its number, since the start is far from typical.
            n_rounds += 1
            held += (held_share(theta) - held) * 2.0 / (n_rounds + 1)
            mean_tables += (n_tables - mean_tables) * 2.0 / (n_rounds + 1)
            n_short = short_sweeps_for(held, mean_tables, n_factors, most_short)

        jumps = is_due(SWEEPS_PER_JUMP, done, n_in_round)
        if jumps and n_listed == n_tables:
            regroup(sample, r, tables, n_tables, groups, stream)
        n_shapes = _fill_shapes(chain, tables, n_listed, n_short + 1)
        replace_with_gammas(gammas[:n_shapes], stream)
        _set_theta(theta, gammas, n_factors, scale.of_theta)
        # Every round of the burn-in stretches, since θ_· may start far from where it belongs.
        if bursty and few_tokens and (jumps or not is_kept):
            stretch = draw_stretch(sample, theta, scale, mass, prior, stretches, stream)
            _set_theta(theta, theta, n_factors, stretch)
        done += n_in_round

    write_means(sums, n_kept, out)
    return sum_of_p / n_kept
