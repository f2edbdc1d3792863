import os
import subprocess
import sys

from nbfa_validation.runtime.workers import run_tasks


def test_a_dead_worker_leaves_its_task_without_a_result():
    assert list(run_tasks(os._exit, [7], 1)) == [(7, None)]


def test_each_task_comes_back_with_its_result():
    assert dict(run_tasks(abs, [-1, -2, 3], 2)) == {-1: 1, -2: 2, 3: 3}


def test_a_worker_ends_with_a_parent_that_is_killed():
    task = "print(1, flush=True); import time; time.sleep(90); print('outlived', flush=True)"
    code = f"from {run_tasks.__module__} import run_tasks; list(run_tasks(exec, [{task!r}], 1))"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline().strip() == b"1"
        parent.kill()
        assert parent.stdout.read() == b""  # it ends when no worker holds the pipe
