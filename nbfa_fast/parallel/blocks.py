"""Shares blocks of work among threads.

No result depends on the threads. Blocks follow from the sizes of the arrays, each has its own
random stream, and what a thread adds up across its blocks is integers.
"""

import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from nbfa_ref.types import Counts, Rng

from ..kernels.streams import Stream, new_streams

BLOCK_ENTRIES = 2**15
_BLOCKS_IN_A_COPY = 8

Block = TypeVar("Block")
Result = TypeVar("Result")

_threads = ContextVar("threads", default=1)
_kept = threading.local()


def cores() -> int:
    """Those that this process may use: joblib knows its affinity and a container's quota."""
    from joblib import cpu_count  # here, so that importing a sampler does not wait for it

    return int(cpu_count())


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    if not (isinstance(count, Integral) and count > 0):
        raise ValueError(f"threads must be a positive integer, got {count!r}")
    token = _threads.set(int(count))
    try:
        yield
    finally:
        _threads.reset(token)


def row_blocks(n_rows: int, n_columns: int = 1) -> list[slice]:
    step = max(1, BLOCK_ENTRIES // max(n_columns, 1))
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def copy_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """For work that is little more than a copy, beside which a call from Python is slow."""
    return row_blocks(n_rows, n_columns // _BLOCKS_IN_A_COPY)


def with_streams(blocks: Sequence[Block], rng: Rng) -> list[tuple[Block, Stream]]:
    return list(zip(blocks, new_streams(len(blocks), rng), strict=True))


def _pool() -> ThreadPoolExecutor:
    """The calling thread's own. It is kept, since starting threads would cost a tenth of a pass."""
    key = (os.getpid(), _threads.get())  # a forked process has none of them
    if getattr(_kept, "key", None) != key:
        _kept.key = key
        _kept.pool = ThreadPoolExecutor(_threads.get() - 1)
    return _kept.pool


def _share(n_blocks: int, work: Callable[[Iterator[int]], Result]) -> list[Result]:
    """Each thread's result. A thread starts on a block of its own, then takes what is left."""
    n_threads = min(_threads.get(), n_blocks)
    if n_threads <= 1:
        return [work(iter(range(n_blocks)))]
    left: SimpleQueue[int] = SimpleQueue()
    for block in [*range(n_threads, n_blocks), *[-1] * n_threads]:
        left.put(block)
    first, *others = (itertools.chain([own], iter(left.get, -1)) for own in range(n_threads))
    pool = _pool()
    helpers = [pool.submit(work, blocks) for blocks in others]
    try:
        own = work(first)
    finally:
        wait(helpers)
    return [own, *(helper.result() for helper in helpers)]


def map_blocks(work: Callable[[Block], Result], blocks: Sequence[Block]) -> list[Result]:
    """The results, in the order of the blocks."""
    results: list[Any] = [None] * len(blocks)

    def run(indices: Iterator[int]) -> None:
        for i in indices:
            results[i] = work(blocks[i])

    _share(len(blocks), run)
    return results


def count_over_blocks(
    add: Callable[[Block, Counts], None], blocks: Sequence[Block], size: int
) -> Counts:
    """What `add` adds to an array of `size` zeros, over all the blocks."""

    def run(indices: Iterator[int]) -> Counts:
        counts = np.zeros(size, dtype=np.int64)
        for i in indices:
            add(blocks[i], counts)
        return counts

    total, *others = _share(len(blocks), run)
    for counts in others:
        total += counts
    return total
