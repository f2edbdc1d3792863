"""`nbfa bench`."""

import io
import json
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import nullcontext, redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.settings import choose_sampler
from nbfa_fast.runs.source import describe
from nbfa_ref.declarations import HGNBP, SAMPLERS, Model, Sampler

from ..reports.perplexity import write_curves
from ..reports.terminal import made_with, table
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION
from ..runtime.provenance import environment
from ..studies.bench import commands, complexity, defaults, growth, mixing, reading, scoring, speed
from ..studies.bench.baseline import Baseline, running_baseline
from ..studies.bench.perplexity import PerplexityCurve, perplexity
from ..studies.bench.processes import written_counts
from ..studies.bench.simulations import SIMULATIONS, Simulation
from ..studies.bench.timing import Figure
from ..studies.bench.workload import Workload
from . import main
from .inputs import (
    given_values,
    read_dataset,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)

STUDIES: dict[str, Callable[[Workload], Iterable[Figure | PerplexityCurve]]] = {
    "peers": speed.against_peers,
    "threads": speed.two_threads,
    "updates": speed.by_update,
    "defaults": defaults.at_defaults,
    "memory": commands.peak_memory,
    "start-up": commands.start_up,
    "growth": growth.growth,
    "complexity": complexity.complexity,
    "scoring": scoring.scoring,
    "reference": speed.against_reference,
    "mixing": mixing.mixing,
    "exact": speed.cost_of_exactness,
    "perplexity": perplexity,
    "reading": reading.reading,
}
_NEEDS = {
    "peers": ["tomotopy", "topica"],
    "mixing": ["arviz"],
    "perplexity": ["tomotopy", "topica", "sklearn.decomposition"],
}
# These run what `nbfa fit` runs, so they take any data that it takes.
_AS_IN_A_FIT = {"defaults", "growth", "scoring"}
_SIZES = ("samples", "covariates", "depth", "spread")
_MOST_DEPTH = 10**12
_MOST_TOPICS = 32767
_CORPUS = ["--covariates", "2000", "--samples", "500", "--gamma0", "30", "--c0", "0.2"]


def _digits(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _row(figure: Figure) -> list[str]:
    if figure.n == 1:  # an R-hat, or a mean beside its error, needs the fourth digit
        return [figure.name, f"{_digits(figure.median, 4)} {figure.unit}", ""]
    spread = f"{_digits(figure.low)} to {_digits(figure.high)}"
    return [figure.name, f"{_digits(figure.median)} {figure.unit}", spread]


def _about(work: Workload, studies: list[str]) -> dict[str, Any]:
    needed = {module for study in studies for module in _NEEDS.get(study, ())}
    versions = environment("scikit-learn") if "perplexity" in studies else environment()
    if "tomotopy" in needed:
        tomotopy = import_extra("tomotopy", "bench")
        versions["tomotopy"] = f"{tomotopy.__version__} ({tomotopy.isa})"
    if "topica" in needed:
        versions["topica"] = import_extra("topica", "bench").__version__
    return {"schema_version": SCHEMA_VERSION, "environment": versions, "seed": work.seed}


def _sampler(flag: str, studies: list[str]) -> Sampler:
    qualified = flag if "/" in flag else f"{HGNBP}/{flag}"
    model, name = qualified.split("/", 1)
    if model not in SAMPLERS:
        raise UsageError(f"no model is named {model!r}; use {', '.join(SAMPLERS)}")
    row = SAMPLERS[Model(model)][choose_sampler(Model(model), name)]
    if "mixing" in studies and not row.model.has_c:
        raise UsageError(f"--study mixing takes only samplers of {HGNBP}, and not {flag}")
    if "exact" in studies and "atoms" not in row.carries:
        raise UsageError(f"--study exact takes only samplers that list atoms, and not {flag}")
    return row


def _grid(options: Namespace) -> tuple[tuple[int, ...], tuple[float, ...]]:
    k = options.factors
    eta = options.eta
    factors = options.grid_factors or (max(2, k // 2), k, 2 * k)
    etas = options.grid_eta or (eta / 5, eta)
    return tuple(sorted(set(factors))), tuple(sorted(set(etas)))


def _require_usable(options: Namespace, studies: list[str]) -> None:
    for study in studies:
        for module in _NEEDS.get(study, ()):
            import_extra(module, "bench")
    if "peers" in studies and not 2 <= options.factors <= _MOST_TOPICS:
        raise UsageError(f"tomotopy takes 2 to {_MOST_TOPICS:,} topics; change --factors")
    if "perplexity" in studies:
        factors, etas = _grid(options)
        if factors[0] < 2 or factors[-1] > _MOST_TOPICS:
            raise UsageError(f"tomotopy takes 2 to {_MOST_TOPICS:,} topics; change --grid-factors")
        if etas[-1] > 1:
            raise UsageError("scikit-learn takes no η above 1; change --grid-eta")
        if options.seed >= 2**32:
            raise UsageError("scikit-learn takes seeds below 2^32; change --seed")
    if options.out and "perplexity" not in studies:
        raise UsageError("--out needs --study perplexity")


def _simulation(options: Namespace) -> Simulation | None:
    sizes = given_values(options, _SIZES)
    if options.simulate is None:
        if sizes:
            raise UsageError(f"--{next(iter(sizes))} needs --simulate")
        return None
    if options.file is not None:
        raise UsageError("--simulate takes the place of FILE; give one")
    simulation = replace(SIMULATIONS[options.simulate], **sizes)
    if simulation.depth > _MOST_DEPTH:
        raise UsageError("--depth takes at most 10^12")
    return simulation


def _simulated_file(simulation: Simulation | None, seed: int, folder: str) -> Path:
    if simulation:
        return written_counts(simulation.draw(np.random.default_rng(seed)), folder)
    with redirect_stdout(io.StringIO()):
        main(["simulate", *_CORPUS, "--seed", str(seed), "--out", folder])
    return Path(folder, "counts.dat")


def _workload(
    options: Namespace, studies: list[str], simulation: Simulation | None, baseline: Baseline | None
) -> Workload:
    samplers = tuple(dict.fromkeys(_sampler(flag, studies) for flag in options.sampler or ()))
    grid_factors, grid_eta = _grid(options)
    dataset = read_dataset(options)
    if others := set(studies) - _AS_IN_A_FIT:
        largest = {"mixing": 2 * options.factors, "perplexity": grid_factors[-1]}
        n_factors = max(largest.get(study, options.factors) for study in others)
        require_room(dataset.counts, n_factors, "ref" if "reference" in studies else "fast")
    print(describe(dataset), file=sys.stderr)
    if baseline:
        print(f"the baseline's default sampler is {baseline.sampler}", file=sys.stderr)
    return Workload(
        data=dataset.counts,
        factors=options.factors,
        eta=options.eta,
        burn_in=options.burn_in,
        rounds=options.rounds,
        seed=options.seed,
        fit_arguments=reading_arguments(options),
        simulation=simulation,
        samplers=samplers,
        baseline=baseline,
        mixing_sweeps=options.mixing_sweeps,
        mixing_seconds=options.mixing_seconds,
        chains=options.chains,
        budget=options.budget,
        overtime=options.overtime,
        train_fraction=options.train_fraction,
        grid_factors=grid_factors,
        grid_eta=grid_eta,
    )


def _measure(options: Namespace, studies: list[str], work: Workload) -> None:
    figures = []
    about = _about(work, studies)
    for study in studies:
        print(f"measuring: {study}", file=sys.stderr, flush=True)
        with threadpool_limits(1):
            found = list(STUDIES[study](work))
        if work.baseline:
            work.baseline.forget_chains()
        measured = [one for one in found if isinstance(one, Figure)]
        figures += [{"study": study, **asdict(figure)} for figure in measured]
        if not options.json:
            print(table([[study, "median", "quartiles"], *map(_row, measured)]), end="\n\n")
        curves = [one for one in found if isinstance(one, PerplexityCurve)]
        if options.out and curves:
            settings = {
                "budget": work.budget,
                "overtime": work.overtime,
                "train_fraction": work.train_fraction,
            }
            write_curves(curves, about | settings, options.out)
    if options.json:
        print(json.dumps({**about, "figures": figures}))
    else:
        print(made_with())


def run(options: Namespace) -> int:
    require_file_for_its_options(options)
    studies = list(dict.fromkeys(options.study or ("peers", "threads", "updates")))
    _require_usable(options, studies)
    simulation = _simulation(options)
    other = running_baseline(options.baseline) if options.baseline else nullcontext()
    with other as baseline, tempfile.TemporaryDirectory() as folder:
        if options.file is None:
            options.file = _simulated_file(simulation, options.seed, folder)
        work = _workload(options, studies, simulation, baseline)
        if _AS_IN_A_FIT.intersection(studies):
            work.require_room_for_fit()
        _measure(options, studies, work)
    return 0
