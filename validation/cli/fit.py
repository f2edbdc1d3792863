"""`nbfa fit`."""

import json
import math
import re
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.alignment import places
from nbfa_fast.fitting.checkpoint import (
    can_move_burn_in,
    fingerprint,
    load_checkpoint,
    require_same_labels,
    stored_settings,
)
from nbfa_fast.fitting.diagnostics import Diagnostics
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Schedule, Settings, choose_sampler, require_room
from nbfa_ref.samplers import DCMLDA
from nbfa_ref.types import Floats

from ..reports.annotated import Input, require_anndata, write_h5ad
from ..reports.factors import Factor, ranked_factors, times_leading
from ..reports.fit_files import CHECKPOINT, H5AD, MODEL, NAMES, PAGE, PHI, FitFiles, results_in
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION, finite_or_none
from ..runtime.provenance import environment
from ..subjects.backend import Backend
from . import fit_folder
from .inputs import describe, filtered, read_schedule, read_unfiltered, require_one_truncation
from .results import MOST_SCORE_SWEEPS, marks_note, say, scores_of

_PRINTED_FACTORS, _PRINTED_COVARIATES = 20, 8
_BACKGROUND_LEADS = 0.8  # in this share of the samples


def _schedule(options: Namespace, resumed: Settings | None) -> Schedule:
    """Without --burn-in, a longer run drops its first half too, where it still can."""
    if resumed and options.burn_in is None and options.iterations >= resumed.iterations:
        longer = options.iterations > resumed.iterations
        if not (longer and can_move_burn_in(resumed, options.iterations // 2)):
            options = Namespace(**vars(options) | {"burn_in": resumed.burn_in})
    return read_schedule(options.iterations, options, 1 / 2)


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
        **asdict(_schedule(options, resumed)),
        **{name: getattr(options, name) for name in copied},
    )


def _begin(options: Namespace, data: Dataset, settings: Settings, resumed: Settings | None) -> Fit:
    kind = Backend.named(settings.backend).bound
    if not resumed:
        fit, notes = Fit.start(data.counts, settings, kind), []
        notes += [
            "there is no checkpoint yet, so the run starts from the beginning"
        ] * options.resume
    else:
        notes = require_same_labels(options.out / CHECKPOINT, data)
        fit, changed = load_checkpoint(options.out / CHECKPOINT, data.counts, settings, kind)
        notes += [f"resuming after sweep {fit.sweeps_done // settings.chains}"]
        if settings.iterations > resumed.iterations:
            notes += [
                f"extending the run from {resumed.iterations} sweeps to {settings.iterations}, "
                f"with --burn-in {settings.burn_in}"
            ]
        if settings.new_atoms and not options.new_atoms:
            notes += [f"it goes on as it began, with --new-atoms {settings.new_atoms}"]
        notes += [f"warning: {one}, so the last bits of the result may differ" for one in changed]
    if options.out:
        finished = fit.sweeps_done == settings.chains * settings.iterations
        fit_folder.prepare(options.out, resuming=bool(resumed), finished=finished)
    say("\n".join([describe(data), *notes]))
    return fit


def _say_whether_settled(found: Diagnostics) -> None:
    if found.r_hat:
        say(f"{'statistic':<20} {'R-hat':>6}  effective sample size")
    for name, r_hat in found.r_hat.items():
        say(f"{name:<20} {r_hat:6.3f}  {found.ess[name]:.1f}")
    if message := found.warning("--iterations"):
        say(f"warning: {message}")


def _summary(fit: Fit, model: Fitted, factors: list[Factor], data: Dataset) -> dict[str, Any]:
    settings, perplexity, found = model.settings, fit.perplexity(), model.diagnostics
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
        "file": options.file.name or str(options.file),
        "read_as": data.source,
        "layer": options.layer,
        "notes": data.notes,
        "sha256": fingerprint(data.counts),
        "filter": {
            "min_samples": options.min_samples,
            "max_share": options.max_share,
            "dropped_covariates": len(whole.covariates) - len(data.covariates),
            "dropped_tokens": whole.counts.n_tokens - data.counts.n_tokens,
        },
    }


def _write(
    options: Namespace,
    model: Fitted,
    factors: list[Factor],
    whole: Dataset,
    data: Dataset,
    summary: dict[str, Any],
) -> None:
    out, n_sweeps, scores = options.out, min(model.settings.iterations, MOST_SCORE_SWEEPS), None
    if model.settings.model != DCMLDA:
        scores = scores_of(model, data.counts, n_sweeps, options.threads)
    # What an earlier leg of this run wrote must not stay behind the rest, nor change its names.
    earlier = results_in(out)
    exact = options.exact_names or (MODEL in earlier and fit_folder.had_exact_names(out))
    more = {"transform_iter": n_sweeps, "layer": options.layer, "exact_names": exact}
    model.save(out / MODEL, more)
    files, notes = FitFiles(out, model, factors, data.samples, scores), _background_notes(scores)
    all_of_phi = options.phi or PHI in earlier
    if marked := files.write_tables(all_of_phi=all_of_phi, exact=exact):
        notes += [f"{marks_note(marked)}, and {NAMES} has the exact names"]
    if options.h5ad or H5AD in earlier:
        found = places(model.covariates, whole.covariates)
        write_h5ad(out / H5AD, Input(options.file, whole, options.layer), model, found, scores)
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
    notes += ["--resume with more --iterations extends this run"] * (not summary["settled"])
    for note in notes:
        say(f"note: {note}")
    say(f"wrote the model, its {len(model.r)} factors and the traces in {out}; open {out / PAGE}")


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


def run(options: Namespace) -> int:
    resuming = fit_folder.resumes(options)
    if options.h5ad:
        require_anndata()
    with fit_folder.disk_errors():
        resumed = stored_settings(options.out / CHECKPOINT) if resuming else None
    settings = _settings(options, resumed)
    data = filtered(whole := read_unfiltered(options), options)
    require_room(data.counts, settings)
    with fit_folder.disk_errors(), fit_folder.held(options.out):
        fit = _begin(options, data, settings, resumed)
        storing = (options.out, fit, data, options.checkpoint_every)
        with fit_folder.checkpoints(*storing) if options.out else nullcontext(tuple) as save_if_due:
            for _ in fit.legs(options.threads, verbose=True):
                save_if_due()
        factors = ranked_factors(model := Fitted.of_dataset(fit, data))
        summary = _summary(fit, model, factors, data)
        if options.out:
            _write(options, model, factors, whole, data, summary)
    if options.json:
        print(json.dumps(summary, allow_nan=False))
    else:
        _print(summary)
    return 0
