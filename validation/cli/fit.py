"""`nbfa fit`."""

import json
import math
import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.checkpoint import fingerprint, load_checkpoint, stored_settings
from nbfa_fast.fitting.diagnostics import Diagnostics
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.scoring import score
from nbfa_fast.fitting.settings import Settings, choose_sampler, require_room
from nbfa_ref.samplers import DCMLDA

from ..reports.fit_files import CHECKPOINT, write_fit_files
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION, finite_or_none
from ..runtime.provenance import environment
from ..subjects.backend import Backend
from . import fit_folder
from .inputs import describe, read_dataset, read_schedule, require_one_truncation

_MOST_SCORE_SWEEPS = 1000  # §6.2


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _settings(options: Namespace, resumed: Settings | None) -> Settings:
    if options.backend == "ref" and (options.threads or 1) > options.chains:
        raise UsageError("the reference runs a chain on one thread; lower --threads")
    require_one_truncation(options)
    sampler, new_atoms = options.sampler, options.new_atoms
    if resumed and resumed.model == options.model:
        # Their defaults differ between releases, and an old command line must still resume.
        sampler, new_atoms = sampler or resumed.sampler, new_atoms or resumed.new_atoms
    copied = ("model", "eta", "factors", "train_fraction", "chains", "seed", "backend")
    return Settings(
        sampler=choose_sampler(options.model, sampler),
        new_atoms=None if options.factors else new_atoms,
        initial_factors=options.initial_factors or Settings.initial_factors,
        **asdict(read_schedule(options, 1 / 2)),
        **{name: getattr(options, name) for name in copied},
    )


def _begin(options: Namespace, data: Dataset, settings: Settings, resuming: bool) -> Fit:
    kind = Backend.named(settings.backend).bound
    if not resuming:
        fit, notes = Fit.start(data.counts, settings, kind), []
        notes += [
            "there is no checkpoint yet, so the run starts from the beginning"
        ] * options.resume
    else:
        fit, changed = load_checkpoint(options.out / CHECKPOINT, data.counts, settings, kind)
        notes = [f"resuming after sweep {fit.sweeps_done // settings.chains}"]
        if settings.new_atoms and not options.new_atoms:
            notes += [f"it goes on as it began, with --new-atoms {settings.new_atoms}"]
        notes += [f"warning: {one}, so the last bits of the result may differ" for one in changed]
    if options.out:
        fit_folder.prepare(options.out, resuming=resuming)
    _say("\n".join([describe(data), *notes]))
    return fit


def _say_whether_settled(found: Diagnostics) -> None:
    if found.r_hat:
        _say(f"{'statistic':<20} {'R-hat':>6}  effective sample size")
    for name, r_hat in found.r_hat.items():
        _say(f"{name:<20} {r_hat:6.3f}  {found.ess[name]:.1f}")
    if message := found.warning("--iterations"):
        _say(f"warning: {message}")


def _summary(fit: Fit, model: Fitted, data: Dataset) -> dict[str, Any]:
    settings, perplexity, found = model.settings, fit.perplexity(), model.diagnostics
    if perplexity == math.inf:
        _say("warning: a held-out token has rate 0, so the perplexity is infinite")
    _say_whether_settled(found)
    return {
        **{name: getattr(settings, name) for name in ("model", "sampler", "backend", "seed")},
        **{name: getattr(data.counts, name) for name in ("n_covariates", "n_samples", "n_tokens")},
        "active_factors_mean": float(model.kept_traces["active_factors"].mean()),
        "perplexity": finite_or_none(perplexity),
        "seconds_per_sweep": fit.seconds_per_sweep,
        "chains": settings.chains,
        "largest_r_hat": finite_or_none(max(found.r_hat.values(), default=None)),
        "chains_agree": found.chains_agree,
        "smallest_ess": min(found.ess.values(), default=None),
        "settled": found.settled,
        "r_hat": {name: finite_or_none(value) for name, value in found.r_hat.items()},
        "ess": found.ess,
    }


def _write(options: Namespace, model: Fitted, data: Dataset, summary: dict[str, Any]) -> None:
    n_sweeps, shares = min(model.settings.iterations, _MOST_SCORE_SWEEPS), None
    if model.settings.model != DCMLDA:
        progress = Progress(n_samples := data.counts.n_samples)

        def show(done: int) -> None:
            progress.show(done, f"scored {done:,}/{n_samples:,} samples")

        shares = score(model, data.counts, n_sweeps, options.threads or 1, show).shares
    report = {
        "schema_version": SCHEMA_VERSION,
        **summary,
        "n_factors": len(model.r),
        "score_sweeps": n_sweeps,
        "settings": asdict(model.settings),
        "data": {
            "read_as": data.source,
            "layer": options.layer,
            "notes": data.notes,
            "sha256": fingerprint(data.counts),
        },
        "environment": environment(),
    }
    write_fit_files(options.out, model, data.samples, shares, report)
    _say(f"wrote the model, its {len(model.r)} factors and the traces in {options.out}")


def _print(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    for name, value in summary.items():
        if name == "perplexity" or not (value is None or isinstance(value, dict)):
            shown = f"{value:.5g}" if isinstance(value, float) else value
            print(f"{name:<20} {'none' if shown is None else shown}")


def run(options: Namespace) -> int:
    resuming = fit_folder.resumes(options)
    with fit_folder.disk_errors():
        resumed = stored_settings(options.out / CHECKPOINT) if resuming else None
    settings = _settings(options, resumed)
    data = read_dataset(options)
    require_room(data.counts, settings)
    with fit_folder.disk_errors(), fit_folder.held(options.out):
        fit = _begin(options, data, settings, resuming)
        storing = (options.out, fit, data.counts, options.checkpoint_every)
        with fit_folder.checkpoints(*storing) if options.out else nullcontext(tuple) as save_if_due:
            for _ in fit.legs(options.threads, verbose=True):
                save_if_due()
        model = Fitted.of(fit, data.covariates)
        summary = _summary(fit, model, data)
        if options.out:
            _write(options, model, data, summary)
    _print(summary, options.json)
    return 0
