"""`nbfa fit`."""

import json
import math
import re
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.alignment import places
from nbfa_fast.fitting.checkpoint import StoredRun, load_checkpoint
from nbfa_fast.fitting.diagnostics import Diagnostics
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.model_file import save_model
from nbfa_fast.fitting.replacement import remove_leftovers
from nbfa_fast.fitting.room import require_room
from nbfa_fast.fitting.scoring import SCORE_SWEEPS
from nbfa_fast.fitting.sealing import fingerprint
from nbfa_fast.fitting.settings import Settings, choose_sampler
from nbfa_fast.limits import InputError
from nbfa_ref.declarations import HGNBP
from nbfa_ref.types import Floats

from ..nbfa.subjects.backend import Backend
from ..reports.annotated import Input, require_anndata, write_h5ad
from ..reports.factors import Factor, ranked_factors, times_leading
from ..reports.fit_files import H5AD, MODEL, NAMES, NEXT_CHECKPOINT, PAGE, FitFiles
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION, finite_or_none
from ..runtime.provenance import environment
from . import fit_folder
from .inputs import (
    describe,
    filtered,
    read_schedule,
    read_unfiltered,
    require_one_truncation,
)
from .results import marks_note, say, scores_of
from .resumption import (
    flags_taken,
    given_settings,
    omitted_options,
    resumed_settings,
    run_to_resume,
)

_PRINTED_FACTORS = 20
_PRINTED_COVARIATES = 8
_BACKGROUND_LEADS = 0.8  # in this share of the samples


def _new_settings(options: Namespace) -> Settings:
    model = options.model or HGNBP
    iterations = options.iterations or Settings.iterations
    burn_in = iterations // 2 if options.burn_in is None else options.burn_in
    schedule = read_schedule(iterations, burn_in, options.thin or Settings.thin)
    chosen = given_settings(options) | asdict(schedule)
    chosen |= {"model": model, "sampler": choose_sampler(model, options.sampler)}
    return Settings(**chosen)


def _begin(data: Dataset, settings: Settings, stored: StoredRun | None) -> tuple[Fit, list[str]]:
    kind = Backend.named(settings.backend).bound
    if not stored:
        return Fit.start(data.counts, settings, kind), []
    overwrites = stored.path.name == NEXT_CHECKPOINT
    try:
        notes = stored.require_same_labels(data)
        fit, changed = load_checkpoint(stored.path, data.counts, settings, kind)
    except InputError as error:
        if overwrites:
            raise InputError(f"{error}; to go on with the earlier run, delete that file") from None
        if stored.flags is None and "other data" in str(error):
            raise InputError(f"{error}; repeat the flags that read and filtered it") from None
        raise
    if overwrites:
        notes.append("this is an unfinished --overwrite, which will replace the earlier results")
    notes.append(f"resuming after sweep {fit.sweeps_done // settings.chains}")
    if settings.iterations > stored.settings.iterations:
        notes.append(
            f"extending the run from {stored.settings.iterations} sweeps to "
            f"{settings.iterations}, with --burn-in {settings.burn_in}"
        )
    notes += [f"warning: {one}, so the last bits of the result may differ" for one in changed]
    return fit, notes


def _say_whether_settled(found: Diagnostics) -> None:
    if found.r_hat:
        say(f"{'statistic':<20} {'R-hat':>6}  effective sample size")
    for name, r_hat in found.r_hat.items():
        say(f"{name:<20} {r_hat:6.3f}  {found.ess[name]:.1f}")
    if message := found.warning("--iterations"):
        say(f"warning: {message}")


def _summary(fit: Fit, model: Fitted, factors: list[Factor], data: Dataset) -> dict[str, Any]:
    settings = model.settings
    perplexity = fit.perplexity()
    found = model.diagnostics
    if perplexity == math.inf:
        say("warning: a held-out token has rate 0, so the perplexity is infinite")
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
        "factors": [factor.summary(model) for factor in factors],
    }


def _background_notes(scores: Floats | None) -> list[str]:
    if scores is None or scores.shape[1] < 3:
        return []
    leads = times_leading(scores)
    return [
        f"factor {leads.argmax()} leads in {leads.max():,} of {len(scores):,} samples; if it "
        "holds what all samples have in common, --max-share drops the commonest covariates"
    ] * bool(leads.max() >= _BACKGROUND_LEADS * len(scores))


def _about_data(options: Namespace, whole: Dataset, data: Dataset) -> dict[str, Any]:
    return {
        "file": options.file.resolve().name if options.file.is_dir() else options.file.name,
        "read_as": data.source,
        "layer": options.layer,
        "notes": data.notes,
        "sha256": fingerprint(data.counts),
        "filter": {
            "min_samples": options.min_samples or 0,
            "max_share": options.max_share,
            "dropped_covariates": len(whole.covariates) - len(data.covariates),
            "dropped_tokens": whole.counts.n_tokens - data.counts.n_tokens,
        },
    }


def _write(
    folder: Path,
    options: Namespace,
    model: Fitted,
    factors: list[Factor],
    whole: Dataset,
    data: Dataset,
    summary: dict[str, Any],
) -> list[str]:
    """Returns notes on the results."""
    n_sweeps = options.score_sweeps or SCORE_SWEEPS
    scores = None
    if model.settings.model.has_scores:
        scores = scores_of(model, data.counts, n_sweeps, options.threads)
    save_model(folder / MODEL, model)
    files = FitFiles(folder, model, factors, data.samples, scores)
    notes = _background_notes(scores)
    if marked := files.write_tables(all_of_phi=options.phi, exact=options.exact_names):
        notes.append(f"{marks_note(marked)}, and {NAMES} has the exact names")
    if options.h5ad:
        found = places(model.covariates, whole.covariates)
        write_h5ad(folder / H5AD, Input(options.file, whole, options.layer), model, found, scores)
    files.write_report(
        {
            "schema_version": SCHEMA_VERSION,
            **summary,
            "n_factors": len(model.r),
            "score_sweeps": n_sweeps,
            "marked_names": len(marked),
            "notes": notes,
            "settings": asdict(model.settings),
            "data": _about_data(options, whole, data),
            "environment": environment(),
        }
    )
    return notes


def _say_written(folder: Path, model: Fitted, notes: list[str]) -> None:
    for note in notes:
        say(f"note: {note}")
    if not model.diagnostics.settled:
        say("note: --resume with more --iterations extends this run")
    n_factors = len(model.r)
    say(
        f"wrote the model, its {n_factors} factors and the traces in {folder}; open {folder / PAGE}"
    )


def _word(label: object) -> str:
    """So that each line of the output stays two words, and no name steers a terminal."""
    return "".join(c if c.isprintable() else "_" for c in re.sub(r"[\s,]", "_", str(label)))


def _print(summary: dict[str, Any]) -> None:
    for name, value in summary.items():
        if name == "perplexity" or not (value is None or isinstance(value, dict | list)):
            shown = f"{value:.5g}" if isinstance(value, float) else value
            print(f"{name:<20} {'none' if shown is None else shown}")
    factors = [factor for factor in summary["factors"] if factor["share"]]
    for factor in factors[:_PRINTED_FACTORS]:
        words = ",".join(map(_word, factor["distinctive"][:_PRINTED_COVARIATES]))
        print(
            f"{'factor_' + str(factor['factor']):<20} {factor['share']:>5.1%}:{words}", flush=True
        )
    if len(factors) > _PRINTED_FACTORS:
        say(f"these are the largest of {len(factors):,} factors; --out and --json give all")


def _sample(fit: Fit, data: Dataset, options: Namespace, checkpoint: Path | None) -> None:
    storing = fit_folder.checkpoints(checkpoint, fit, data, options) if checkpoint else None
    with storing or nullcontext(lambda: None) as save_if_due:
        for _ in fit.legs(options.threads, verbose=True):
            save_if_due()


def _fit(options: Namespace) -> dict[str, Any]:
    """Runs the fit, writes any files, and returns the summary."""
    require_one_truncation(options)
    stored = run_to_resume(options, fit_folder.checkpoints_to_resume(options))
    settings = resumed_settings(options, stored) if stored else _new_settings(options)
    omitted = omitted_options(options, stored) if stored else {}
    vars(options).update(omitted)
    if settings.backend == "ref" and (options.threads or 1) > settings.chains:
        raise UsageError("the reference runs a chain on one thread; lower --threads")
    if options.h5ad:
        require_anndata()
    if options.out:
        fit_folder.require_free(options, resuming=bool(stored))
    whole = read_unfiltered(options, presumed=omitted)
    data = filtered(whole, options)
    require_room(data.counts, settings)
    with fit_folder.held(options.out):
        fit, notes = _begin(data, settings, stored)
        if stored and (taken := flags_taken(options, stored, omitted)):
            notes.append(f"it goes on as it began, with {' '.join(taken)}")
        if options.resume and not stored:
            notes.append("there is no checkpoint yet, so the run starts from the beginning")
        say("\n".join([describe(data), *notes]))
        checkpoint = None
        if options.out:
            remove_leftovers(options.out)
            checkpoint = stored.path if stored else fit_folder.new_checkpoint(options.out)
        with fit_folder.disk_errors(checkpoint):
            _sample(fit, data, options, checkpoint)
            kept_share = data.counts.n_tokens / whole.counts.n_tokens
            model = replace(Fitted.of_dataset(fit, data), kept_share=kept_share)
            factors = ranked_factors(model)
            summary = _summary(fit, model, factors, data)
            if checkpoint:
                with fit_folder.new_results(checkpoint) as folder:
                    notes = _write(folder, options, model, factors, whole, data, summary)
                _say_written(options.out, model, notes)
    return summary


def run(options: Namespace) -> int:
    try:
        summary = _fit(options)
    except MemoryError:
        raise UsageError(
            "out of memory; fewer --factors or --chains need less, and so do fewer covariates"
        ) from None
    if options.json:
        print(json.dumps(summary, allow_nan=False))
    else:
        _print(summary)
    return 0
