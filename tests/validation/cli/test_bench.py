"""`nbfa bench` measures what it says. No test here depends on how long anything takes."""

import io
import json
import shutil
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast import LiveAtoms, NewAtoms
from nbfa_ref.declarations import HGNBP, REGISTRY, SAMPLERS
from nbfa_validation.cli import bench, main
from nbfa_validation.cli.arguments import BENCH_SIMULATIONS, BENCH_STUDIES
from nbfa_validation.runtime import cleanup
from nbfa_validation.studies.bench import growth, mixing, reading, scoring, speed, timing
from nbfa_validation.studies.bench.baseline import Baseline
from nbfa_validation.studies.bench.processes import OUR_COMMAND, Command, Usage
from nbfa_validation.studies.bench.simulations import SIMULATIONS
from nbfa_validation.studies.bench.workload import PAPERS_SAMPLER, Workload

ROOT = Path(__file__).parents[3]
SMALL = ("--factors=3", "--rounds=2", "--burn-in=2", "--mixing-sweeps=10", "--budget=0.01")
TINY_BULK = ("--simulate=bulk", "--samples=4", "--covariates=30", "--depth=60")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@pytest.fixture
def counts(nbfa):
    nbfa("simulate", "--covariates=12", "--samples=6")
    return "nbfa-simulation/counts.dat"


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    monkeypatch.setattr(timing, "_MOST_SWEEPS_PER_TURN", 1)
    monkeypatch.setattr(reading, "ENTRIES", 100)
    monkeypatch.setattr(scoring, "_FITTING_SWEEPS", 10)


@pytest.fixture
def commands_run(monkeypatch, short_warm_up):
    """Runs each measured command in this process. A baseline takes 4 times our time and memory."""
    ran = []

    def run(command, *arguments):
        words = [str(argument) for argument in arguments]
        with redirect_stdout(io.StringIO()):
            assert main(words) == 0
        ran.append((command == OUR_COMMAND, words))
        cost = 1 if command == OUR_COMMAND else 4
        return Usage(cpu_seconds=cost, status=f"VmHWM: {1000 * cost} kB")

    monkeypatch.setattr(Command, "run", run)
    return ran


def test_contenders_take_turns_and_each_gets_its_own_time(monkeypatch):
    clock = [0.0]
    order = []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(timing, "_MOST_SWEEPS_PER_TURN", 50)

    def contender(name, cost):
        def run(n_sweeps):
            order.append(name)
            clock[0] += cost * n_sweeps

        return run

    seconds = timing.interleave({"a": contender("a", 0.01), "b": contender("b", 2.0)}, 3)
    assert "".join(order[2:]) == "abbaab"
    np.testing.assert_allclose([seconds["a"], seconds["b"]], [[0.01] * 3, [2.0] * 3])


def test_every_study_reports_figures(nbfa, counts, commands_run):
    assert list(bench.STUDIES) == BENCH_STUDIES
    studies = (f"--study={name}" for name in BENCH_STUDIES)
    status, out, err = nbfa("bench", counts, *studies, *SMALL, "--json")
    assert status == 0, err
    figures = json.loads(out)["figures"]
    assert {"tomotopy", "topica"} <= json.loads(out)["environment"].keys()
    assert {figure["study"] for figure in figures} == set(BENCH_STUDIES)
    assert all(0 <= f["low"] <= f["median"] <= f["high"] < np.inf for f in figures)
    medians = {figure["name"]: figure["median"] for figure in figures}
    assert medians["parts of their states that differ after the burn-in"] == 0


def test_without_a_file_it_simulates_a_corpus(nbfa):
    status, out, err = nbfa("bench", "--study=updates", *SMALL)
    assert status == 0 and "share of phi" in out and "500 samples" in err


@pytest.mark.parametrize(
    ("study", "module"),
    [
        ("peers", "tomotopy"),
        ("peers", "topica"),
        ("mixing", "arviz"),
        ("perplexity", "topica"),
        ("perplexity", "tomotopy"),
        ("perplexity", "sklearn.decomposition"),
    ],
)
def test_a_missing_peer_gives_the_install_command(nbfa, monkeypatch, study, module):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = nbfa("bench", f"--study={study}")
    assert status == 2 and 'pip install ".[bench]"' in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--baseline=nowhere", "nowhere is no checkout of nbfa"),
        ("--sampler=gibbs", "has no gibbs sampler; use "),
        ("--sampler=lda/blocked", "no model is named 'lda'"),
        ("--study=mixing --sampler=gnbp-pfa/blocked", "only samplers of hgnbp-nbfa"),
        ("--study=exact --sampler=collapsed", "only samplers that list atoms"),
        ("--simulate=bulk", "takes the place of FILE"),
        ("--depth=5", "--depth needs --simulate"),
        ("--out=plots", "needs --study perplexity"),
        ("--study=perplexity --grid-factors=1", "change --grid-factors"),
        ("--study=perplexity --eta=2", "change --grid-eta"),
        ("--study=perplexity --train-fraction=0.999999", "no token is held out"),
    ],
)
def test_bad_usage_names_its_cause(nbfa, counts, flags, message):
    status, _, err = nbfa("bench", counts, *flags.split())
    assert status == 2 and message in err


def test_a_contender_that_times_itself_is_believed():
    assert timing.seconds_per_sweep(lambda n: 7.0 * n, 3) == 7.0


@pytest.fixture
def checkout(tmp_path):
    for folder in ("nbfa_ref", "nbfa_fast", "validation"):
        shutil.copytree(ROOT / folder, tmp_path / "other" / folder)
    return tmp_path / "other"


def append(path, code):
    path.write_text(path.read_text("utf-8") + code, "utf-8")


def medians_of(nbfa, *arguments):
    status, out, err = nbfa("bench", *arguments, *SMALL, "--json")
    assert status == 0, err
    return {figure["name"]: figure["median"] for figure in json.loads(out)["figures"]}


def test_the_baseline_runs_beside_ours_and_ends_with_the_run(nbfa, counts):
    studies = (f"--study={name}" for name in ("peers", "threads", "mixing"))
    found = medians_of(nbfa, counts, f"--baseline={ROOT}", "--sampler=blocked", *studies)
    assert {
        "baseline against LDA",
        "hgnbp-nbfa compound-poisson against baseline",
        "hgnbp-nbfa blocked against LDA",
        "smallest pooled ESS/s, blocked",
        "two threads against one, baseline",
        "hgnbp-nbfa blocked against WarpLDA",
        "adaptive K: hgnbp-nbfa compound-poisson against baseline",
    } <= found.keys()
    assert not any("collapsed" in name for name in found)
    # The baseline has our code, so from the same seeds it must run the same chains.
    own = medians_of(nbfa, counts, "--study=mixing", "--sampler=compound-poisson")
    for name in ("G(Ω), {}: mean", "mean p, {}: pooled ESS"):
        assert found[name.format("baseline")] == own[name.format("compound-poisson")]
    assert found["G(Ω), baseline: mean"] != own["G(Ω), compound-poisson with K* = 20: mean"]
    assert not cleanup.PENDING


def test_the_baseline_runs_its_own_default_sampler(nbfa, counts, checkout):
    append(checkout / "nbfa_fast/fitting/settings.py", "DEFAULT_SAMPLER[HGNBP] = 'blocked'")
    # Its failure shows which one started, and spares the copy its compilation.
    append(checkout / "nbfa_fast/hgnbp/blocked.py", "del initial_state")
    _, _, err = nbfa("bench", counts, "--baseline=other", "--study=threads", *SMALL)
    assert "default sampler is blocked" in err
    assert "hgnbp.blocked' has no attribute 'initial_state'" in err


@on_linux
def test_a_default_fit_is_measured_beside_the_baselines(nbfa, commands_run):
    found = medians_of(nbfa, *TINY_BULK, f"--baseline={ROOT}", "--study=defaults")
    assert found["peak memory of a fit, as a share of the baseline's"] == 0.25
    assert found["checkpoint of a fit, as a share of the baseline's"] == pytest.approx(1, rel=0.01)
    # Both start from the default number of factors, and not from --factors.
    assert found["adaptive K: factors in use, baseline"] > 10
    changes = {"--factors", "--initial-factors", "--start", "--sampler"}
    assert not any(changes.intersection(words) for _, words in commands_run)


@on_linux
def test_growth_draws_a_simulation_anew_and_repeats_a_file(nbfa, counts, commands_run):
    found = medians_of(nbfa, counts, "--study=growth")
    assert found["10 × the samples: non-zero cells"] == 10
    assert found["10 × the depth: non-zero cells"] == 1 < found["10 × the depth: tables"]
    found = medians_of(nbfa, *TINY_BULK, "--study=growth")
    assert found["10 × the samples: non-zero cells"] == pytest.approx(10, rel=0.3)
    assert found["10 × the depth: non-zero cells"] > 1.2
    assert found["10 × the samples: checkpoint of a fit"] > 0


def test_growth_refuses_what_a_fit_would(nbfa, monkeypatch):
    monkeypatch.setattr("nbfa_fast.limits.memory_bytes", lambda: 10**9)
    monkeypatch.setattr(growth, "_grown", lambda work, **_: work.with_data(wide(work.data)))

    def wide(data):
        return replace(data, n_covariates=10**7)

    status, _, err = nbfa("bench", *TINY_BULK, "--study=growth")
    assert status == 2 and "10,000,000 covariates" in err


def test_a_simulation_has_its_depth_spread_and_dispersion(rng):
    assert list(SIMULATIONS) == BENCH_SIMULATIONS
    alike = replace(SIMULATIONS["bulk"], samples=600, covariates=2000, programmes=1, spread=1)
    counts = alike.draw(rng).to_matrix().toarray()
    assert counts.shape == (2000, 600)
    assert counts.sum(axis=0).mean() == pytest.approx(alike.depth, rel=0.02)
    # A programme adds a variance of 1 to 15% of the genes.
    assert np.log(counts.mean(axis=1)).var() == pytest.approx(1.15, rel=0.1)
    common = counts[counts.mean(axis=1) > 100]
    mean = common.mean(axis=1)
    excess = (common.var(axis=1) - mean) / mean**2
    assert excess.mean() == pytest.approx(alike.dispersion, rel=0.02)


def test_each_scorer_gets_the_baselines_model_and_new_random_numbers(nbfa, counts, commands_run):
    found = medians_of(nbfa, counts, f"--baseline={ROOT}", "--study=scoring")
    assert [is_ours for is_ours, words in commands_run if words[0] == "fit"] == [False]
    assert found["speed in CPU time, against baseline"] == 4
    # Both have our code, so their errors are alike, and like those against the long runs.
    assert 0.3 < found["error between replicates, as a share of the baseline's"] < 3
    assert (
        0.3 < found["error against long runs, nbfa"] / found["error between replicates, nbfa"] < 3
    )


def test_only_the_long_runs_show_a_bias_and_their_own_error_does_not_count(rng):
    replicates = rng.normal(4, 3, (2, 500, 40))
    first, second = rng.normal(0, 3, (2, 500, 40))
    assert scoring.error_between(replicates) == pytest.approx(3, rel=0.02)
    assert scoring.error_against(replicates, first, second) == pytest.approx(5, rel=0.02)


@pytest.mark.long
@on_linux
def test_the_studies_of_commands_run_in_real_processes(nbfa):
    studies = (f"--study={name}" for name in ("defaults", "memory", "growth", "scoring"))
    found = medians_of(nbfa, *TINY_BULK, f"--baseline={ROOT}", *studies)
    assert found["peak memory of a fit, as a share of the baseline's"] == pytest.approx(1, rel=0.2)
    assert found["error between replicates, baseline"] > 0


def test_the_distance_to_the_limit_is_in_passes_over_the_products(nbfa, counts, monkeypatch):
    clock = [0.0]

    def tick():
        clock[0] += 1
        return clock[0]

    def one_pass(*_):
        clock[0] += 1

    # An update then takes 1 s, and a pass 2 s.
    monkeypatch.setattr(timing.time, "perf_counter", tick)
    monkeypatch.setattr(speed, "factor_rates", one_pass)
    found = medians_of(nbfa, counts, "--study=updates")
    n_updates = sum(name.startswith("share of") for name in found)
    assert found["time of tables, in such passes"] == 0.5
    assert found["time of a sweep, in such passes"] == n_updates / 2
    collapsed = medians_of(nbfa, counts, "--study=updates", "--sampler=collapsed")
    assert not any("passes" in name for name in collapsed)


@on_linux
def test_the_baselines_memory_is_that_of_its_own_command(checkout):
    append(checkout / "validation/cli/__init__.py", "def main(): b'1' * 300_000_000")
    assert 300 < Baseline(checkout, program=None).command.run().peak_megabytes < 400


@pytest.mark.parametrize(
    ("file", "code", "message"),
    [
        ("__init__.py", "raise OSError('at import')", "OSError: at import"),
        ("hgnbp/compound_poisson.py", "del step", "no attribute 'step'"),
    ],
)
def test_a_broken_baseline_is_reported_and_ended(nbfa, counts, checkout, file, code, message):
    append(checkout / "nbfa_fast" / file, code)
    status, _, err = nbfa("bench", counts, "--baseline=other", "--study=threads", *SMALL)
    assert status == 2 and "the baseline in" in err and message in err and not cleanup.PENDING


def test_mixing_runs_the_chosen_samplers_from_far_apart(nbfa, counts, monkeypatch):
    starts = []
    chain = Workload.chain

    def spy(work, row, truncation):
        starts.append((row, truncation, work.factors))
        return chain(work, row, truncation=truncation)

    monkeypatch.setattr(Workload, "chain", spy)
    flags = ("--sampler=blocked", "--chains=2", "--factors=40")
    status, _, err = nbfa("bench", counts, "--study=mixing", *SMALL, *flags)
    assert status == 0 and "100% of the sweeps" in err and "are rough" in err
    kinds = [(SAMPLERS[HGNBP]["blocked"], LiveAtoms()), (PAPERS_SAMPLER, NewAtoms(20))]
    assert starts == [(*kind, size) for size in (80, 2) for kind in kinds]


def test_in_like_time_a_dearer_sampler_runs_fewer_sweeps(nbfa, counts, rng, monkeypatch):
    def tracer(seconds):
        return lambda n: np.c_[np.full(n, seconds), rng.normal(size=(n, 5))]

    monkeypatch.setattr(mixing, "_tracers", lambda _: {"dear": tracer(4), "cheap": tracer(1)})
    _, out, _ = nbfa("bench", counts, "--study=mixing", "--mixing-seconds=800", "--json")
    found = {figure["name"]: figure["median"] for figure in json.loads(out)["figures"]}
    assert [found[f"sweeps kept of each chain, {name}"] for name in ("dear", "cheap")] == [100, 400]


def test_the_smallest_ess_sees_one_slow_summary_and_chains_that_disagree(rng):
    names = ("default", "baseline", "stuck", "compound-poisson")
    traces = {name: rng.normal(size=(4, 2000, 6)) for name in names}
    for trace in traces.values():
        trace[..., 0] = 0.001
    traces["compound-poisson"][..., 0] = 0.002
    traces["compound-poisson"][..., 5] = np.repeat(rng.normal(size=(4, 200)), 10, axis=1)
    traces["baseline"][0, :, 1] += 5
    traces["stuck"][..., 1] = 3
    found = {figure.name: figure.median for figure in mixing.figures_of(traces)}
    assert found["smallest pooled ESS/s, default"] == pytest.approx(1000, rel=0.15)
    ratio = found["smallest pooled ESS/s, default against compound-poisson"]
    assert ratio == pytest.approx(20, rel=0.3)
    assert found["K⁺, default: Monte Carlo error"] == pytest.approx(8000**-0.5, rel=0.15)
    assert found["K⁺, baseline: R-hat"] > 1.3
    assert found["K⁺, baseline: pooled ESS"] < 20 < 1000 < found["K⁺, baseline: ESS"]
    assert found["smallest pooled ESS/s, stuck"] == 0


def test_the_cost_of_exactness_is_for_each_active_factor(nbfa, counts):
    _, out, err = nbfa("bench", counts, "--study=exact", *SMALL, "--rounds=1", "--json")
    found = {figure["name"]: figure["median"] for figure in json.loads(out)["figures"]}
    for row in REGISTRY:
        name = f"{row.model} {row.name}"
        ratio = found.get(f"{name}: exact against K* = 20, for each active factor")
        assert (ratio is not None) == ("atoms" in row.carries), err
        if ratio is not None:
            exact, paper = (
                found[f"{name}, {kind}: a sweep"] / found[f"{name}, {kind}: active factors"]
                for kind in ("exact", "K* = 20")
            )
            assert ratio == pytest.approx(exact / paper) and found[f"{name}, exact: live atoms"]


def test_perplexity_writes_every_curve_and_the_plot(nbfa, counts):
    found = medians_of(nbfa, counts, "--study=perplexity", "--out=plots")
    curves = json.loads(Path("plots/perplexity.json").read_text("utf-8"))["curves"]
    lda = [curve for curve in curves if curve["name"] == "LDA"]
    assert {(c["factors"], c["eta"]) for c in lda} == set(product((2, 3, 6), (0.01, 0.05)))
    assert found["LDA: best perplexity"] == min(min(c["perplexity"]) for c in lda)
    tuned = [curve for curve in curves if curve["name"] == "tuned PFA"]
    assert sorted((c["factors"], c["eta"]) for c in tuned) == [
        (c["factors"], c["eta"]) for c in lda
    ]
    assert found["PFA: K (the start, if adaptive)"] == 100
    legend = Path("plots/perplexity.svg").read_text("utf-8")
    assert all(name in legend for name in ("WarpLDA", "tuned PFA", "NBFA"))
