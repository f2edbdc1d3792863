"""`nbfa fit --scheduler`, with a real Dask scheduler on the loopback address.

It and most workers run in this process, which saves seconds of start-up.
"""

import json
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import LocalCluster

from nbfa_fast import limits
from nbfa_fast.fitting import fit as fit_module
from nbfa_fast.fitting import remote
from nbfa_validation.runtime import crew, roster

COUNTS = np.random.default_rng(0).poisson(3.0, (12, 30))
FIT = ("fit", "counts.npy", "--iterations=8", "--chains=3", "--start=paper")
OUT = ("--score-sweeps=4", "--checkpoint-every=1e-9")  # so a batch is one sweep


@pytest.fixture(autouse=True)
def counts(nbfa, monkeypatch):
    np.save("counts.npy", COUNTS)
    monkeypatch.setattr(crew, "_SECONDS_PER_TICK", 0.002)


@pytest.fixture
def cluster():
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, threads_per_worker=1, memory_limit=0, **local, **quiet) as made:
        made.flag = f"--scheduler={made.scheduler_address}"
        yield made


def with_workers(cluster, n):
    cluster.scale(n)
    cluster.wait_for_workers(n)
    return cluster.flag


@pytest.fixture
def start_worker(cluster):
    """Starts one in a process of its own, in another folder."""
    with ExitStack() as stack:

        def start():
            command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
            command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address=127.0.0.1:0"]
            Path("elsewhere").mkdir(exist_ok=True)
            process = stack.enter_context(subprocess.Popen(command, cwd="elsewhere"))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def after_batch(monkeypatch):
    """Maps a number of batches to what happens once so many have come back."""
    actions = {}
    take_in = remote._take_in
    taken = []

    def counted(fit, advance):
        take_in(fit, advance)
        taken.append(advance.number)
        actions.get(len(taken), lambda: None)()

    monkeypatch.setattr(remote, "_take_in", counted)
    return actions


def contents(folder):
    """Without what holds a timing."""
    found = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    report = json.loads(found["fit.json"]) | {"seconds_per_sweep": None}
    return found | {"fit.json": report, "checkpoint.npz": None}


def assert_is_the_local_fit(nbfa, *flags):
    assert nbfa(*FIT, *flags, "--score-sweeps=4", "--out=local")[0] == 0
    assert contents("out") == contents("local")


def sweeps_stored():
    with np.load("out/checkpoint.npz") as stored:
        return sum(len(stored[f"chain{i}.trace"]) for i in range(3))


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.usefixtures("short_warm_up")
@pytest.mark.parametrize(
    "flags",
    [
        "--train-fraction=0.6 --eta=infer",
        "--start=warm --factors=2 --model=gnbp-pfa --sampler=collapsed --train-fraction=0.6",
        "--backend=ref --model=gnbp-dcmlda --iterations=2",
    ],
)
def test_the_files_are_those_of_one_machine(nbfa, cluster, flags):
    assert nbfa(*FIT, *flags.split(), *OUT, "--out=out", with_workers(cluster, 2))[0] == 0
    assert_is_the_local_fit(nbfa, *flags.split())


def test_without_a_folder_the_summary_is_that_of_one_machine(nbfa, cluster):
    def summary(*more):
        status, out, err = nbfa(*FIT, "--json", *more)
        assert status == 0 and "sweep 8/8" in err
        return json.loads(out) | {"seconds_per_sweep": None}

    assert summary(with_workers(cluster, 1)) == summary()


def test_the_counts_go_to_each_worker_once(nbfa, cluster, monkeypatch):
    sent = Counter()
    send = crew.Crew._sent

    def counted(self, value, worker):
        content = value if isinstance(value, bytes) else value.content
        if COUNTS[COUNTS > 0].tobytes() in content:
            sent[worker.address] += 1
        return send(self, value, worker)

    monkeypatch.setattr(crew.Crew, "_sent", counted)
    assert nbfa(*FIT, *OUT, "--out=out", with_workers(cluster, 2))[0] == 0
    assert list(sent.values()) == [1, 1]


def test_a_slow_chain_holds_up_no_other(nbfa, cluster, monkeypatch, after_batch):
    others_have_ended = threading.Event()
    after_batch[16] = others_have_ended.set

    def advanced(chain, number, *more):
        assert number or others_have_ended.wait(60)
        return fit_module.advanced(chain, number, *more)

    monkeypatch.setattr(remote, "advanced", advanced)
    assert nbfa(*FIT, *OUT, "--out=out", with_workers(cluster, 2))[0] == 0


@pytest.mark.parametrize(("chains", "expected"), [(1, 4), (2, 2), (5, 1)])
def test_a_workers_threads_go_to_the_chains_first(nbfa, cluster, monkeypatch, chains, expected):
    threads = []

    def advanced(chain, *more):
        threads.append(chain.sampler.threads)
        return fit_module.advanced(chain, *more)

    monkeypatch.setattr(remote, "advanced", advanced)
    cluster.new_spec["options"]["nthreads"] = 4
    assert nbfa(*FIT, f"--chains={chains}", with_workers(cluster, 1))[0] == 0
    assert threads[0] == expected


def test_a_run_moves_between_a_cluster_and_one_machine(nbfa, cluster, after_batch):
    there = with_workers(cluster, 2)
    command = (*FIT, *OUT, "--train-fraction=0.6", "--out=out", "--resume")
    after_batch[5] = interrupt
    status, _, err = nbfa(*command, there)
    assert status == 130 and "stored out/checkpoint.npz" in err and sweeps_stored() == 5
    assert nbfa(*command)[0] == 0
    assert nbfa(*command, "--iterations=16", there)[0] == 0
    assert_is_the_local_fit(nbfa, "--train-fraction=0.6", "--iterations=16")


def test_the_last_worker_is_killed_and_a_new_one_joins(nbfa, cluster, start_worker, monkeypatch):
    worker = start_worker()
    cluster.wait_for_workers(1)
    start = crew.Crew._start
    started = []

    def start_and_kill(*arguments):
        started.append(arguments)
        start(*arguments)
        if len(started) == 10:
            worker.kill()

    def say(text):
        print(text, file=sys.stderr)
        if text.startswith("waiting for a worker"):
            cluster.scale(1)

    monkeypatch.setattr(crew.Crew, "_start", start_and_kill)
    monkeypatch.setattr(crew, "interject", say)
    status, _, err = nbfa(*FIT, *OUT, "--train-fraction=0.6", "--out=out", cluster.flag)
    assert status == 0 and "waiting for a worker" in err
    assert len(started) == 3 * 8 + err.count("lost the worker") <= 3 * 8 + 2
    assert_is_the_local_fit(nbfa, "--train-fraction=0.6")


def test_a_lost_scheduler_leaves_a_checkpoint(nbfa, cluster, after_batch):
    after_batch[5] = cluster.close
    command = (*FIT, "--score-sweeps=4", "--out=out", "--resume")
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
        status, _, err = nbfa(*command, *OUT, with_workers(cluster, 1))
    assert status == 3 and "Dask scheduler" in err.splitlines()[-1] and sweeps_stored() == 5
    assert nbfa(*command)[0] == 0
    assert_is_the_local_fit(nbfa)


def test_an_error_on_a_worker_is_one_line(nbfa, cluster, monkeypatch):
    monkeypatch.setattr(remote, "advanced", lambda *_: bytes(2**60))
    status, _, err = nbfa(*FIT, with_workers(cluster, 1))
    assert status == 3 and "a chain failed on the worker" in err.splitlines()[-1]
    assert "MemoryError" in err.splitlines()[-1]


def test_a_chain_that_loses_every_worker_ends_the_run(nbfa, cluster, monkeypatch):
    start = crew.Crew._start

    def start_and_cancel(self, *arguments):
        start(self, *arguments)
        self._running[-1].future.cancel()

    monkeypatch.setattr(crew.Crew, "_start", start_and_cancel)
    status, _, err = nbfa(*FIT, with_workers(cluster, 1))
    assert status == 3 and "4 workers in turn were lost" in err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda about: about._replace(source="another"), "other nbfa code"),
        (lambda about: ModuleNotFoundError("nbfa_validation"), "other nbfa code"),
        (lambda about: about._replace(room=100), "give it a larger --memory-limit"),
    ],
    ids=["other code", "no code", "little memory"],
)
def test_an_unsuited_worker_is_left_out_or_refused(nbfa, cluster, monkeypatch, change, cause):
    there = with_workers(cluster, 1)
    [unsuited] = cluster.scheduler.workers
    greeted = roster._greeted

    def as_changed(address, threads, about):
        return greeted(address, threads, change(about) if address == unsuited else about)

    monkeypatch.setattr(roster, "_greeted", as_changed)
    status, _, err = nbfa(*FIT, there)
    assert status == 2 and cause in err.splitlines()[-1]
    status, _, err = nbfa(*FIT, with_workers(cluster, 2))
    assert status == 0 and err.count(cause) == 1
    assert not cluster.workers[0].state.executed_count


def test_other_libraries_on_a_worker_bring_a_warning(capsys):
    software = roster.versions() | {"numba": "0.1"}
    worker = roster._greeted("there", 1, roster._About(roster.source_digest(), software, 1e9))
    assert not worker.flaw(1e6) and "has numba 0.1, and not" in capsys.readouterr().err


def test_what_is_refused_before_the_run_leaves_no_checkpoint(nbfa, monkeypatch):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        ours.bind(("127.0.0.1", 0))  # it never listens
        command = (*FIT, "--out=out", f"--scheduler=127.0.0.1:{ours.getsockname()[1]}")

        def refusal():
            status, _, err = nbfa(*command)
            assert status == 2 and not Path("out/checkpoint.npz").exists()
            return err

        assert "cannot reach a Dask scheduler" in refusal()
        with monkeypatch.context() as patch:
            patch.setattr(limits, "memory_bytes", lambda: 10**5)
            assert "this machine holds every chain" in refusal()
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "distributed", None)
            assert 'pip install ".[dask]"' in refusal()
        nbfa(*FIT, "--out=out")
        assert nbfa(*command, "--resume", "--phi")[0] == 0  # a finished run needs no cluster


@pytest.mark.long
def test_real_processes_that_are_stopped_end_as_an_unbroken_run(nbfa, cluster, start_worker):
    flags = ("--start=warm", "--iterations=300", "--train-fraction=0.6")
    words = (*FIT, *flags, *OUT, "--out=out", "--resume", cluster.flag)
    workers = [start_worker(), start_worker()]

    def wait_for_sweeps(client):
        before = sweeps_stored() if Path("out/checkpoint.npz").exists() else 0
        while not Path("out/checkpoint.npz").exists() or sweeps_stored() < before + 20:
            assert client.poll() is None
            time.sleep(0.01)

    for number, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]:
        with subprocess.Popen(
            [sys.executable, "-m", "nbfa_validation", *words],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as client:
            wait_for_sweeps(client)
            workers[0].kill()
            wait_for_sweeps(client)
            client.send_signal(number)
        assert client.returncode == status
    assert nbfa(*words)[0] == 0
    assert_is_the_local_fit(nbfa, *flags)
