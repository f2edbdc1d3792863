"""A real Dask scheduler and workers, each a process, on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import dask
import distributed
import pytest

from nbfa_validation.cli import main
from nbfa_validation.runtime import cluster as cluster_module
from nbfa_validation.runtime.cluster import Cluster
from nbfa_validation.runtime.errors import UsageError
from nbfa_validation.runtime.workers import run_tasks
from nbfa_validation.studies.reproduction.store import Store

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


@pytest.mark.long
def test_reproduce_loses_a_worker_and_equals_the_serial_run(cluster, tmp_path):
    def outcomes(name):
        stored = (tmp_path / name / "results.json").exists()
        results = Store.load(tmp_path / name).results if stored else {}
        return {job: (r.seeds, r.values, r.manifest) for job, r in results.items()}

    words = ["reproduce", "perplexity", "--scale", "smoke", "--out"]
    command = [sys.executable, "-m", "nbfa_validation", *words, tmp_path / "dask"]
    with subprocess.Popen([*command, "--scheduler", cluster.address]) as client:
        wait_for(lambda: len(outcomes("dask")) >= 6 or client.poll() is not None)
        cluster.workers[0].kill()
        at_the_kill = len(outcomes("dask"))
        assert client.wait(300) == 0
    assert main([*words, str(tmp_path / "serial"), "--jobs", "1"]) == 0
    assert outcomes("dask") == outcomes("serial") and at_the_kill < len(outcomes("serial"))


def assert_equals_the_local_run(cluster, words, file, part):
    def stored(*where):
        assert main([*words, *where]) == 0
        rows = json.loads(Path("nbfa-report", file).read_text("utf-8"))[part]
        return [row | {"seconds": 0} for row in rows]

    remote = stored("--scheduler", cluster.address)
    assert remote and remote == stored("--jobs", "1")


def test_verify_finds_its_subject_and_equals_the_local_run(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[3] / "docs/examples")  # not the workers' folder
    subject = ["verify", "--subject", "sampler.py:Sampler", "--only", "movement"]
    assert main([*subject, "--scheduler", cluster.address, "--out", str(tmp_path)]) == 0
    monkeypatch.chdir(tmp_path)
    words = ["verify", "--only", "theorem-1/*/fast"]
    assert_equals_the_local_run(cluster, words, "report.json", "checks")


@pytest.mark.long
def test_power_equals_the_local_run(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["power", "--only", "conditional/ref/c0-scale"]
    assert_equals_the_local_run(cluster, words, "power.json", "faults")


def test_other_code_is_refused_and_a_task_that_kills_workers_is_lost(cluster, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(UsageError, match="other nbfa code"):
        patch.setattr(cluster_module, "source_digest", lambda: "another")
        list(run_tasks(abs, [-1], Cluster(cluster.address)))
    assert list(run_tasks(os._exit, [7], Cluster(cluster.address))) == [(7, None)]


def test_a_lost_scheduler_loses_only_the_unfinished(cluster):
    with distributed.Client(cluster.address) as client:
        client.wait_for_workers(2)  # their start must not use up the short timeout
    with dask.config.set({"distributed.comm.timeouts.connect": "5s"}):
        ended = run_tasks(time.sleep, [0, 600], Cluster(cluster.address))
        assert next(ended)[0] == 0
        cluster.scheduler.kill()
        assert list(ended) == [(600, None)]


def test_no_scheduler(tmp_path, capsys):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        ours.bind(("127.0.0.1", 0))  # it never listens
        where = ["--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", "--out", str(tmp_path)]
        assert main(["reproduce", "data", "--scale", "smoke", *where]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
