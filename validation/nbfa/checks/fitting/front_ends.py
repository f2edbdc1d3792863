"""The commands and the estimators give the very numbers that the other checks here have tested."""

import csv
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.model_file import load_model
from nbfa_ref.declarations import DCMLDA, DEFAULT_SAMPLER, HGNBP, PFA, SAMPLERS, Model

from ....engine.exact import Identity
from ...models.simulation import Design, simulate
from ...subjects.backend import Backend

_SCORE_SWEEPS = 1000  # §6.2, however short the fit
_DESIGN: dict[str, Any] = {
    "covariates": 40,
    "samples": 140,
    "eta": 0.3,
    "gamma0": 4,
    "c0": 0.2,
    "c": 1.5,
    "p": 0.6,
}
_OPTIONS: dict[str, Any] = {
    "iterations": 14,
    "burn_in": 5,
    "chains": 2,
    "seed": 3,
    "initial_factors": 9,
}
_ESTIMATORS: dict[str, tuple[str, dict[str, Any]]] = {
    HGNBP: ("NBFA", {"eta": 0.004}),
    PFA: ("PFA", {"eta": "infer", "new_atoms": 4}),
    DCMLDA: ("DCMLDA", {"factors": 5, "sampler": "blocked"}),
}
_PARAMETERS = {"iterations": "n_iter", "chains": "n_chains", "seed": "random_state"}
_PARAMETERS |= {"factors": "n_components"}


def _fitted(backend: Backend, model: Model, data: SparseCounts, **options: Any) -> tuple[Any, Any]:
    row = SAMPLERS[model][options.pop("sampler", DEFAULT_SAMPLER[model])]
    fit = backend.fit(row, data, **options)
    fit.run()
    return fit, backend.module("fitting.fitted").Fitted.of(fit, np.arange(data.n_covariates))


def _run(*words: object, **options: object) -> None:
    flags = [x for name, value in options.items() for x in (f"--{name.replace('_', '-')}", value)]
    line = [sys.executable, "-m", "nbfa_validation", *map(str, (*words, *flags))]
    ended = subprocess.run(line, capture_output=True, text=True, check=False)
    if ended.returncode:
        raise RuntimeError(f"nbfa {words[0]} failed: {ended.stderr[-500:]}")


def _numbers(path: Path) -> Any:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return np.array(list(csv.reader(file))[1:], dtype=float)


def command_identities() -> Iterator[Identity]:
    """Another process imports the installed code, so this check takes no faulty copy."""
    backend = Backend.named("fast")
    design = Design(**_DESIGN)
    counts, truth = simulate(design, np.random.default_rng(5))
    data = SparseCounts.from_matrix(counts[: np.flatnonzero(counts.any(axis=1))[-1] + 1])
    options = _OPTIONS | {"thin": 2, "train_fraction": 0.7, "eta": 0.004}
    fit, model = _fitted(backend, HGNBP, data, **options)
    shares = backend.module("fitting.scoring").score(model, data, _SCORE_SWEEPS).shares
    with tempfile.TemporaryDirectory() as name:
        made = Path(name, "made")
        out = Path(name, "fit")
        _run("simulate", seed=5, out=made, **_DESIGN)
        _run("fit", made / "counts.dat", out=out, **options)
        with np.load(made / "truth.npz") as stored:
            yield from (Identity(f"the stored {x}", stored[x], truth[x], 0.0) for x in truth)
        report = json.loads((out / "fit.json").read_bytes())
        yield Identity("the perplexity in fit.json", report["perplexity"], fit.perplexity())
        mean = model.kept_traces["active_factors"].mean()
        yield Identity("the mean K⁺ in fit.json", report["active_factors_mean"], mean)
        for part in ("r_hat", "ess"):
            found = [np.inf if x is None else x for x in report[part].values()]
            yield Identity(
                f"{part} in fit.json", found, [*getattr(model.diagnostics, part).values()]
            )
        yield Identity("Φ in model.npz", load_model(out / "model.npz")[0].phi, model.phi, 0.0)
        yield Identity("scores.csv", _numbers(out / "scores.csv")[:, 1:] / shares, 1.0, 1e-5)
        traces = np.column_stack([trace.ravel() for trace in model.traces.values()])
        yield Identity("traces.csv", _numbers(out / "traces.csv")[:, 2:], traces, 0.0)
        k, share, _, v, phi = _numbers(out / "factors.csv").T
        k = k.astype(int)
        v = v.astype(int)
        ratios = [phi / model.phi[v, k], share * model.tables.sum() / model.tables[k]]
        yield Identity("factors.csv", ratios, 1.0, 1e-5)


def estimator_identities(backend: Backend, model: Model) -> Iterator[Identity]:
    estimators = backend.module("estimators")
    scoring = backend.module("fitting.scoring")
    rng = np.random.default_rng(0)
    (kind, own) = _ESTIMATORS[model]
    counts = rng.poisson(rng.gamma(0.3, 3.0, (3, 140, 40)))
    train, seen, unseen = (SparseCounts.from_matrix(x.T) for x in counts)
    fitted = _fitted(backend, model, train, **_OPTIONS, **own)[1]
    scores = scoring.score(fitted, seen, 7)
    halves = backend.module("heldout").split(seen, 0.5, rng=np.random.default_rng(0))
    halved = scoring.perplexity(fitted, scoring.score(fitted, halves[0], 7), *halves)
    parameters = {_PARAMETERS.get(name, name): x for name, x in (_OPTIONS | own).items()}
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", estimators.ConvergenceWarning)
        estimator = getattr(estimators, kind)(transform_iter=7, **parameters).fit(counts[0])
        estimator.save(Path(folder, "model.npz"))
        loaded = estimators.load(Path(folder, "model.npz"))
    for whose, one in {f"{kind}'s": estimator, f"the reloaded {kind}'s": loaded}.items():
        yield Identity(f"{whose} components_", one.components_, fitted.phi.T, 0.0)
        yield Identity(f"{whose} weights_", one.weights_, fitted.r, 0.0)
        expected = scoring.perplexity(fitted, scores, seen, unseen)
        yield Identity(f"{whose} perplexity", one.perplexity(*counts[1:]), expected)
        yield Identity(f"{whose} score", one.score(counts[1]), -np.log(halved))
        if model.has_scores:
            yield Identity(f"{whose} transform", one.transform(counts[1]), scores.shares, 0.0)
