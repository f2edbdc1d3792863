import os

from nbfa_validation.runtime.workers import run_tasks


def test_a_dead_worker_leaves_its_task_without_a_result():
    assert list(run_tasks(os._exit, [7], 1)) == [(7, None)]


def test_each_task_comes_back_with_its_result():
    assert dict(run_tasks(abs, [-1, -2, 3], 2)) == {-1: 1, -2: 2, 3: 3}
