"""What the gate's `kernel` and `threads` checks leave out: the walk, the limits, and other CPUs."""

import os
import platform
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from nbfa_fast import Hyperparameters, SparseCounts, distributions, heldout, hgnbp
from nbfa_fast.parallel.blocks import map_blocks, using_threads
from nbfa_fast.parallel.walk import walk_of
from nbfa_fast.standard import Multinomial
from nbfa_ref.declarations import SAMPLERS
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated

sampler = hgnbp.compound_poisson
HYPER = Hyperparameters()
HUGE = SparseCounts.from_matrix([[10**9, 0, 2], [3, 1, 0]])


@given(st.integers(1, 40), st.integers(1, 300), st.integers(1, 300), st.sampled_from([0, 0.01, 1]))
def test_a_walk_visits_each_cell_once_and_one_block_owns_each_row(chains, j, v, density):
    rng = np.random.default_rng(0)
    stack = rng.integers(1, 6, (1 + chains * 300 // (j * v + 300), j, v))
    stack *= rng.random(stack.shape) < density
    walk = walk_of(SparseCounts._from_stack(stack))
    seen = np.zeros_like(stack)
    for cells in walk.blocks:
        where = (cells.other, cells.own) if walk.owns_covariates else (cells.own, cells.other)
        np.add.at(seen, (cells.chain, *where), cells.size)
        rows = cells.chain * max(j, v) + cells.own
        assert ((cells.first_row <= rows) & (rows < cells.end_row)).all()
        assert (walk.position[cells.place] == cells.first + np.arange(len(rows))).all()
    np.testing.assert_array_equal(seen, stack)
    spans = [np.arange(cells.first_row, cells.end_row) for cells in walk.blocks]
    np.testing.assert_array_equal(np.concatenate(spans), np.arange(len(stack) * max(j, v)))


def test_an_error_on_another_thread_reaches_the_caller():
    with using_threads(3), pytest.raises(ZeroDivisionError):
        map_blocks(lambda block: 1 // (block - 2), range(9))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_starts_threads_of_its_own():
    script = (
        "import os, signal\n"
        "from nbfa_fast.parallel.blocks import map_blocks, using_threads\n"
        "with using_threads(2):\n"
        "    map_blocks(abs, range(9))\n"
        "    if not os.fork():\n"
        "        signal.alarm(60)\n"
        "        print(sum(map_blocks(abs, range(9))), flush=True)\n"
        "        os._exit(0)\n"
        "os.wait()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "36\n"


@pytest.mark.parametrize("threads", [0, -1, 1.5, None])
def test_a_bad_number_of_threads(threads, rng):
    with pytest.raises(ValueError, match="threads must be"):
        sampler.step(sampler.initial_state(HUGE, HYPER, 2, rng), HUGE, HYPER, rng, threads=threads)


@pytest.mark.parametrize("model, name", [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
def test_a_cell_of_a_billion_is_sampled_or_refused(model, name, rng):
    module = Backend.named("fast").sampler(model, name)
    if SAMPLERS[model][name].visits_tokens:
        with pytest.raises(ValueError, match="visits every token"):
            module.initial_state(HUGE, HYPER, 5, rng)
        return
    state = module.initial_state(HUGE, HYPER, 5, rng)
    for _ in range(30):
        state = module.step(state, HUGE, HYPER, rng)
    n_tables = state.tables_jk.sum()
    assert 4 <= n_tables < 10**6 if model.bursty else n_tables == HUGE.n_tokens
    assert np.isfinite(state.log1m_p).all()


def test_a_sample_of_billions_splits_by_the_hypergeometric_law(rng):
    data = SparseCounts.from_matrix([[3 * 10**9], [10**9], [1]])
    splits = [heldout.split(data, 0.25, rng=rng)[0].to_matrix().toarray() for _ in range(400)]
    assert {split.sum() for split in splits} == {10**9}
    z = (np.array(splits)[:, 1, 0] - 2.5e8) / np.sqrt(1e9 * 3 / 16 * 3 / 4)
    assert abs(z.mean()) < 0.2 and 0.85 < z.std() < 1.15


def test_a_fit_and_its_perplexity_hold_nothing_dense(rng):
    size = 20_000
    cells = (np.full(size, 4), (np.arange(size), rng.permutation(size)))
    train, test = heldout.split(SparseCounts.from_matrix(sparse.coo_array(cells)), 0.5, rng=rng)

    def score():
        state = sampler.step(sampler.initial_state(train, HYPER, 5, rng), train, HYPER, rng)
        return heldout.perplexity(test, [hgnbp.model.poisson_rates(state, train, test)])

    score()  # loads the kernels
    tracemalloc.start()
    assert np.isfinite(score())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * size / 8  # less than a bit for each entry of V × J


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 instructions")
def test_the_gamma_loops_are_vectorised(rng):
    fresh = mutated("fast", Edit("kernels.gammas:CHUNK", "WIDTH", "WIDTH"))
    fresh.package.standard.Gamma(1.0).draw(rng=rng)
    (code,) = fresh.package.parallel.bulk.replace_with_gammas.inspect_asm().values()
    assert all(packed in code for packed in ("divpd", "sqrtpd", "paddq"))


@pytest.mark.long
def test_the_kernels_pass_on_a_cpu_without_vector_extensions(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    script = (
        "from nbfa_validation.nbfa.checks.large import kernel_checks\n"
        "from nbfa_validation.nbfa.subjects.backend import Backend\n"
        "print(*{c.run('quick', 0).verdict for c in kernel_checks(Backend.named('fast'))})"
    )
    environment = {**os.environ, **generic, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "pass\n", done.stderr
    assert done.stderr.count("compiling nbfa's kernels") == 1


def test_a_sweep_in_another_order_refuses_the_tables_of_other_data(rng):
    small, large = (SparseCounts.from_matrix(np.ones((v, 3))) for v in (5, 2000))
    first = sampler.SWEEP[:7]
    rest = sampler.SWEEP[7:]
    state = sampler.initial_state(small, HYPER, 2, rng)
    state = sampler.step(state, small, HYPER, rng, sweep=first)
    with pytest.raises(ValueError, match="tables_vk has shape"):
        sampler.step(state, large, HYPER, rng, sweep=rest + first)


def test_numbers_at_the_edge_of_their_types_are_right_or_refused(rng):
    with pytest.raises(ValueError, match="add up to"):
        SparseCounts.from_matrix(np.full((2049, 1), 2**53 - 1))
    assert Multinomial(10, np.array([0, 0, 5e-324])).draw(rng=rng).tolist() == [0, 0, 10]
    with pytest.raises(ValueError, match="eta must lie"):
        Hyperparameters(eta=1e306)
    with pytest.raises(ValueError, match="finite"):
        distributions.CRT(10, np.inf)
