"""The fast path's own arithmetic and random numbers, against libraries and exact laws."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_fast.kernels.compilation import uncached
from nbfa_fast.kernels.lanes import LANES
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.chi_squared import binned, chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe

MANY = 2_000_000
_FAR_TAILS = np.array([3e-5, 1e-4, 1e-3, 1e-2])
QUANTILES = np.concatenate([_FAR_TAILS, np.linspace(0.02, 0.98, 49), 1 - _FAR_TAILS[::-1]])
_BINS = 12
_MOST_ULPS = 4


def kernel_module(fast: Any, name: str) -> Any:
    return import_module(f"{fast.__name__}.kernels.{name}")


def _each(fast: Any, name: str, values: Floats) -> Floats:
    lanes = kernel_module(fast, "lanes")
    function = getattr(kernel_module(fast, "elementary"), name)
    load = lanes.load
    store = lanes.store
    width = lanes.LANES

    def loop(values: Floats) -> None:
        for i in range(0, len(values), width):
            store(values, i, function(load(values, i)))

    out = np.append(values, np.ones(-len(values) % width))
    uncached(loop, error_model="numpy")(out)
    return out[: len(values)]


def elementary_functions(fast: Any) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    n = 200_001
    near_one = 1 + rng.choice([-1, 1], n) * 2.0 ** rng.uniform(-53, -1, n)
    small = rng.choice([-1, 1], n) * 2.0 ** rng.uniform(-60, 0, n)
    for name, values in {
        "log": [2.0 ** rng.uniform(-1022, 1023, n), rng.uniform(0.5, 2, n), near_one],
        "exp": [rng.uniform(-750, 660, n), small, [0.0, -1e300, -np.inf]],
        "sin": [rng.uniform(-np.pi / 2, np.pi / 2, n), small],
    }.items():
        x = np.concatenate(values)
        exact = getattr(np, name)(x)
        ulps = (_each(fast, name, x) - exact) / np.spacing(np.abs(exact))
        yield Identity(f"{name}, in units of the last place,", ulps, 0.0, _MOST_ULPS)


def sfc64(fast: Any) -> Iterator[Identity]:
    """Each copy in a stream gives the very numbers that NumPy's SFC64 gives from its state."""
    streams = kernel_module(fast, "streams")
    n = 1000
    stream = streams.new_stream(np.random.default_rng(0))
    states = stream[: 4 * streams.WIDTH].reshape(4, -1).T.copy()
    one_by_one = np.empty(n * streams.WIDTH)
    in_bulk = np.empty(n * streams.WIDTH)
    kernel_module(fast, "laws").uniform_each(one_by_one, True, stream.copy())
    kernel_module(fast, "laws").uniform_each(in_bulk, False, stream)
    for copy, state in enumerate(states):
        generator = np.random.SFC64()
        generator.state = {**generator.state, "state": {"state": state}}
        expected = ((generator.random_raw(n) >> np.uint64(12)) + 0.5) / 2.0**52
        yield Identity(f"copy {copy}", in_bulk[copy :: streams.WIDTH], expected, 0.0)
    yield Identity("the uniforms drawn ahead", np.sort(one_by_one), np.sort(in_bulk), 0.0)


def independence(name: str, size: int, draw: Callable[[int, Rng], Floats]) -> Probe:
    """`draw` gives (2, n) numbers, which must be uniform on the unit square."""

    def squares(n: int, rng: Rng) -> Counts:
        return np.minimum(draw(n, rng) * _BINS, _BINS - 1).astype(np.int64).T

    support = np.indices((_BINS, _BINS)).reshape(2, -1).T
    return Probe(name, size, partial(chi_squared, squares, support, np.full(_BINS**2, _BINS**-2.0)))


def stream_probes(fast: Any) -> list[Probe]:
    streams = kernel_module(fast, "streams")
    blocks = fast.parallel.blocks

    def uniforms(stream: Counts, n: int) -> Floats:
        out = np.empty(n)
        kernel_module(fast, "laws").uniform_each(out, True, stream)
        return out

    def at_lag(lag: int, n: int, rng: Rng) -> Floats:
        drawn = uniforms(streams.new_stream(rng), 2 * lag * (n // lag + 1))
        return drawn.reshape(-1, 2, lag).swapaxes(0, 1).reshape(2, -1)[:, :n]

    def of_two_blocks(n: int, rng: Rng) -> Floats:
        return np.array([uniforms(s, n) for _, s in blocks.with_streams("ab", rng)])

    def of_two_sweeps(n: int, rng: Rng) -> Floats:
        return np.array([uniforms(blocks.with_streams("a", rng)[0][1], n) for _ in range(2)])

    def alone(n: int, rng: Rng) -> Floats:
        return uniforms(streams.new_stream(rng), n)

    probes = [Probe("one stream", MANY, partial(binned, alone, QUANTILES, QUANTILES))]
    for lag in (1, streams.WIDTH, 4 * streams.WIDTH):
        probes.append(independence(f"draws {lag} apart", MANY // 4, partial(at_lag, lag)))
    probes.append(independence("the streams of two blocks", MANY // 4, of_two_blocks))
    probes.append(independence("one block's streams in two sweeps", MANY // 4, of_two_sweeps))
    return probes


def gamma_probes(fast: Any) -> list[Probe]:
    """Shapes of both kinds in one array, as in Φ, down to tails of 3 in 100,000."""

    def among_others(shape: float, n: int, rng: Rng) -> Floats:
        shapes = np.tile([shape, 0.3 if shape >= 1 else 2.0], n)
        return np.asarray(fast.standard.Gamma(shapes).draw(rng=rng)[::2])

    def beside(shape: float, usual: float, n: int, rng: Rng) -> Floats:
        values = np.tile([shape, 1 + usual], n)
        stream = kernel_module(fast, "streams").new_stream(rng)
        kernel_module(fast, "gammas").replace_with_gammas(values, stream, usual)
        return values[::2]

    def neighbours(shapes: tuple[float, float], n: int, rng: Rng) -> Floats:
        draws = fast.standard.Gamma(np.tile(shapes, (n, 1))).draw(rng=rng)
        return np.asarray(special.gammainc(shapes, draws).T)

    probes = []
    for shape in (0.005, 0.05, 0.6, 1 - 2.0**-53, 1.0, 1.05, 9.0, 1e13):
        # SciPy's tails are not accurate at a huge shape, where the normal law is.
        truth = stats.gamma(shape) if shape < 1e12 else stats.norm(shape, shape**0.5)
        cuts = np.unique(np.maximum(truth.ppf(QUANTILES), 1e-315))
        law = partial(binned, partial(among_others, shape), cuts, truth.cdf(cuts))
        probes.append(Probe(f"shape {shape!r}", MANY, law))
    for power in (2, 21, 200):
        truth = stats.gamma(1 / power)
        cuts = np.unique(np.maximum(truth.ppf(QUANTILES), 1e-315))
        law = partial(binned, partial(beside, 1 / power, 1 / power), cuts, truth.cdf(cuts))
        probes.append(Probe(f"the usual shape 1/{power}", MANY, law))
    law = partial(binned, partial(beside, 0.6, 0.5), stats.gamma(0.6).ppf(QUANTILES), QUANTILES)
    probes.append(Probe("shape 0.6, where 1/2 is usual", MANY // 8, law))
    for pair in [(0.4, 0.7), (0.4, 1.5), (1.5, 3.0)]:
        probes.append(independence(f"neighbours {pair}", MANY // 8, partial(neighbours, pair)))
    return probes


def mirror_probes(fast: Any) -> list[Probe]:
    """The scorer's move keeps a gamma law. Its proposal is least often accepted near shape 1."""

    def moved(shape: float, size: int, rng: Rng) -> Floats:
        values = rng.standard_gamma(shape, size + -size % LANES)
        kernel_module(fast, "laws").move_each(values, shape, rng.random((2, len(values))))
        return values[:size]

    probes = []
    for shape in (0.3, 1.0, 2.5, 400.0):
        cuts = stats.gamma(shape).ppf(QUANTILES)
        law = partial(binned, partial(moved, shape), cuts, QUANTILES)
        probes.append(Probe(f"shape {shape}", MANY // 4, law))
    return probes
