"""The study of perplexity scores everyone rightly and alike. Its clock is a fake one here."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.decomposition import LatentDirichletAllocation

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.fitting.settings import Settings
from nbfa_validation.studies.bench import learners, perplexity, timing
from nbfa_validation.studies.bench.learners import Learner, LearningTask
from nbfa_validation.studies.bench.perplexity import (
    DEFAULT_FITS,
    PerplexityCurve,
    TimedRun,
    race_figures,
    refitted_curve,
)
from nbfa_validation.studies.bench.warp import WarpLDA

V = 15
J = 9
EMPTY = 2
UNSEEN = 4


@pytest.fixture
def task(rng):
    """With an empty sample, and a held-out covariate that the training counts lack."""
    rates = rng.gamma(0.3, 4, (V, 3)) @ rng.dirichlet([0.3] * 3, J).T
    train = rng.poisson(4 * rates)
    test = rng.poisson(rates)
    train[UNSEEN] = 0
    test[UNSEEN] = 1
    train[:, EMPTY] = test[:, EMPTY] = 0
    return LearningTask(*map(SparseCounts.from_matrix, (train, test)), factors=8, eta=0.1, seed=1)


def scored(learner, task, n_sweeps):
    for _ in range(n_sweeps):
        learner.sweep()
    return heldout.perplexity(task.test, [learner.rates()])


def dense_perplexity(topics, scores, task):
    rates = topics / topics.sum(axis=0) @ scores.T
    test = task.test.to_matrix().toarray()
    return np.exp(-(test * np.log(rates / rates.sum(axis=0))).sum() / test.sum())


def assignments(model, task):
    """n_vk and n_jk, from each token's topic."""
    counts = np.zeros((V, J, model.k))
    for j, doc in zip(np.delete(np.arange(J), EMPTY), model.docs, strict=True):
        for word, topic in zip(doc.words, doc.topics, strict=True):
            counts[int(model.vocabs[word]), j, topic] += 1
    np.testing.assert_array_equal(counts.sum(axis=2), task.train.to_matrix().toarray())
    return counts.sum(axis=1), counts.sum(axis=0)


def test_lda_is_scored_by_its_assignments_and_optimises_alpha(task):
    lda = learners.tomotopy_lda(task)
    found = scored(lda, task, 25)
    n_vk, n_jk = assignments(lda.model, task)
    assert np.ptp(lda.model.alpha) > 0
    expected = dense_perplexity(n_vk + task.eta, n_jk + lda.model.alpha, task)
    assert found == pytest.approx(expected, rel=1e-5)


def test_hdp_is_scored_by_its_live_topics_and_a_new_one(task):
    hdp = learners.tomotopy_hdp(task)
    found = scored(hdp, task, 25)
    model = hdp.model
    live = [model.is_live_topic(k) for k in range(model.k)]
    assert not all(live)
    n_vk, n_jk = (np.c_[n[:, live], np.zeros(len(n))] for n in assignments(model, task))
    new = model.gamma / (model.gamma + model.num_tables)
    beta = (1 - new) * n_jk.sum(axis=0) / n_jk.sum()
    beta[-1] = new
    expected = dense_perplexity(n_vk + task.eta, n_jk + model.alpha * beta, task)
    assert found == pytest.approx(expected, rel=1e-5)


def test_sweeps_of_scikit_learn_are_the_iterations_of_its_default_fit(task):
    counts = task.train.to_matrix().toarray().T
    model = LatentDirichletAllocation(8, topic_word_prior=0.1, max_iter=4, random_state=1)
    scores = model.fit(counts).transform(counts)
    expected = dense_perplexity(model.components_.T, scores, task)
    assert scored(learners.sklearn_lda(task), task, 4) == pytest.approx(expected)


@pytest.mark.parametrize("name", DEFAULT_FITS)
def test_compilation_gives_ours_no_head_start(task, name):
    learner = learners.ours(DEFAULT_FITS[name], task)
    assert learner.model.sweeps == 0 and scored(learner, task, 20) < V


def test_ours_has_the_warm_up_of_a_fit(task):
    row = DEFAULT_FITS["PFA"]
    learner = learners.ours(row, task)
    assert learner.model.warm_up_left == Settings(model=row.model, sampler=row.name).warm_up > 0
    learner.warm_up()
    assert learner.model.warm_up_left == 0


def test_warp_is_scored_by_the_right_words_and_samples():
    """Each sample has two words of its own, so a slip in either order would show."""
    counts = np.kron(np.eye(3, dtype=int), [[40], [40]])[::-1]
    counts = np.insert(np.insert(counts, 1, 0, axis=0), 1, 0, axis=1)
    data = SparseCounts.from_matrix(counts)
    _, rates = learners.topica_warp(LearningTask(data, data, factors=6, eta=0.1, seed=1))(50)
    assert heldout.perplexity(data, [rates]) == pytest.approx(2, rel=0.1)


def test_warp_is_charged_neither_its_set_up_nor_its_reports(task, monkeypatch):
    clock = [0.0]

    def fit(_, iters, progress, progress_interval, **__):
        clock[0] += 1000
        for sweep in range(1, iters + 1):
            clock[0] += 3
            if sweep % progress_interval == 0:
                clock[0] += 50
                progress(sweep, iters, {})
        clock[0] += 1000

    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    warp = WarpLDA(task.train, task.factors, task.eta, task.seed)
    warp.topica = SimpleNamespace(LDA=lambda **_: SimpleNamespace(fit=fit))
    assert warp.timed_fit(10)[0] == 3


def test_a_peer_that_cannot_pause_ends_with_a_fit_as_long_as_the_budget(task):
    rates = np.ones(len(task.test.count)), np.full(J, V)
    curve = refitted_curve("fake", lambda _: (0.5, rates), task, budget=180)
    assert curve.sweeps == [8, 12, 40, 120, 360]
    assert curve.seconds == [4, 6, 20, 60, 180]


@pytest.mark.parametrize(("target", "seconds"), [(70.5, 30), (1, 40), (99, 10)])
def test_our_best_run_goes_on_until_the_target_or_the_end_of_overtime(
    task, monkeypatch, target, seconds
):
    clock = [0.0]

    def learner(_, task):
        """Its perplexity is 100 less its seconds, and more unless it has 3 factors."""
        spent = [0.0]

        def spend(seconds):
            clock[0] += seconds
            spent[0] += seconds

        def rates():
            value = 100 - spent[0] + abs(task.factors - 3)
            return np.ones(len(task.test.count)), np.full(J, value)

        return Learner(None, lambda: spend(1), rates, averages=False, warm_up=lambda: spend(4))

    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(learners, "ours", learner)
    tasks = [replace(task, factors=factors) for factors in (2, 3, 5)]
    work = SimpleNamespace(budget=10, overtime=4)
    curves = list(perplexity._our_curves("fake", None, tasks, work, target))
    assert [(c.factors, c.seconds[-1]) for c in curves] == [(2, 10), (5, 10), (3, seconds)]
    assert curves[-1].seconds[0] == 5
    assert curves[-1].best_within(10) == pytest.approx(90)


@pytest.mark.parametrize("averages", [True, False])
def test_a_run_is_charged_its_sweeps_and_scored_on_the_latter_half(
    task, rng, monkeypatch, averages
):
    clock = [0.0]
    draws = []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])

    def sweep():
        clock[0] += 1.0
        draws.append((rng.random(len(task.test.count)), 1 + rng.random(J)))

    def rates():
        clock[0] += 100.0
        return draws[-1]

    run = TimedRun("fake", lambda _: Learner(None, sweep, rates, averages), task)
    curve = run.run_until(80)
    assert curve.seconds == curve.sweeps and curve.sweeps[-1] == 80
    assert curve.predicting_seconds == 8000
    for n, found in zip(curve.sweeps, curve.perplexity, strict=True):
        kept = draws[n // 2 if averages else n - 1 : n]
        assert found == pytest.approx(heldout.perplexity(task.test, kept))


def test_the_race_is_to_each_peers_best_setting():
    def curve(name, factors, *values):
        return PerplexityCurve(name, factors, 0.1, [1, 2, 3, 4], [1.0, 2.0, 3.0, 4.0], [*values])

    curves = [
        curve("NBFA", 5, 90, 50, 45, 40),
        curve("LDA", 2, 70, 60, 60, 60),
        curve("LDA", 4, 99, 80, 50, 55),
        curve("HDP", 2, 90, 70, 40, 30),
    ]
    found = {figure.name: figure.median for figure in race_figures(curves, budget=2)}
    assert found["LDA: K (the start, if adaptive)"] == 4 and found["LDA: time to its best"] == 3
    assert found["NBFA: speed to that best, against LDA"] == 1.5
    assert found["NBFA: best perplexity within the budget"] == 50
    assert found["NBFA: reaches the best of HDP (1 is yes)"] == 0
    assert "NBFA: time to the best of HDP" not in found
    assert [found[f"{peer}: still improving (1 is yes)"] for peer in ("LDA", "HDP")] == [0, 1]
