"""The sums over sweeps from which one sample's posterior means are taken.

Given the tables, the shares are Dir(r + ℓ_·jk). Each sweep adds the moments of that law, averaged
over the dealing of its tables. That leaves out the noise of both draws.
"""

from typing import NamedTuple

from nbfa_ref.types import Floats

from .compilation import inner_kernel, kernel
from .lanes import Lanes, load, multiply_add, store
from .rows import new_row, sum_of


class Sums(NamedTuple):
    shares: Floats  # θ/θ_·
    squares: Floats  # of the shares
    rates: Floats  # θp


@kernel
def new_score_sums(n_factors: int) -> Sums:
    return Sums(new_row(n_factors), new_row(n_factors), new_row(n_factors))


@inner_kernel
def add_sweep(
    sums: Sums,
    at: int,
    shape: Lanes,
    variance: Lanes,
    total_shape: float,
    to_rate: float,
    weight: Lanes,
) -> None:
    """For a vector of factors. `shape` and `variance` are the moments of r_k + ℓ_·jk."""
    to_share = 1.0 / total_shape
    to_square = to_share / (total_shape + 1.0)
    share = shape * to_share
    square = multiply_add(shape, shape + 1.0, variance) * to_square
    store(sums.shares, at, multiply_add(share, weight, load(sums.shares, at)))
    store(sums.squares, at, multiply_add(square, weight, load(sums.squares, at)))
    store(sums.rates, at, multiply_add(shape * to_rate, weight, load(sums.rates, at)))


@inner_kernel
def add_entry(source: Sums, origin: int, target: Sums, place: int) -> None:
    """Adds one factor's sums to the target's."""
    for part in range(len(source)):
        target[part][place] += source[part][origin]


@inner_kernel
def clear(sums: Sums) -> None:
    for part in range(len(sums)):
        sums[part][:] = 0.0


@inner_kernel
def write_means(sums: Sums, n_kept: int, out: Floats) -> None:
    """Fills `out` (3, K), in the order of the sums."""
    # Held and large scores are summed over different sweeps, so this is n_kept only on average.
    total = sum_of(sums.shares)
    for k in range(out.shape[1]):
        out[0, k] = sums.shares[k] / total
        out[1, k] = sums.squares[k] * (n_kept / (total * total))
        out[2, k] = sums.rates[k] / n_kept
