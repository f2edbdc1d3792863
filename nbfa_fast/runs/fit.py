"""A whole fit, from a file of counts to its results."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..dataset import Dataset
from ..fitting.chain import BoundSampler
from ..fitting.checkpoint import StoredRun
from ..fitting.defaults import with_suited_sampler, with_suited_start
from ..fitting.fit import Fit
from ..fitting.fitted import Fitted, SampleDraws
from ..fitting.model_file import load_model
from ..fitting.options import RunOptions, flag_of
from ..fitting.progress import say
from ..fitting.remote import Cluster, batches_on
from ..fitting.replacement import remove_leftovers
from ..fitting.room import require_room
from ..fitting.settings import Settings, require_one_truncation
from ..limits import InputError
from ..outputs import folder as files
from ..outputs.annotated import Input, require_anndata
from ..outputs.factors import ranked_factors
from ..outputs.locking import alone_in
from ..outputs.posterior import require_arviz
from ..outputs.results import FitResults, write_results
from ..outputs.summary import summarise
from ..parallel.blocks import cores
from . import resumption
from .cache import Reusable, reusable_in, save_cache
from .checkpoints import OnTermination, disk_errors, run_with_checkpoints
from .recipes import recipes_of
from .scores import scores_of
from .source import describe, filtered, is_among, read_unfiltered

# The `BoundSampler` of each back end. The reference's is the caller's, since it shares no code.
Backends = Mapping[str, type[BoundSampler]]


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """What one call of `nbfa fit` asks for."""

    file: Path
    settings: Mapping[str, Any] = field(default_factory=dict)  # the given fields of `Settings`
    options: RunOptions = field(default_factory=RunOptions)
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    threads: int | None = None  # of this machine
    cluster: Cluster | None = None  # which runs the chains


@dataclass(frozen=True, kw_only=True)
class _Prepared:
    """A request with all that it left out filled in, and with its counts."""

    request: FitRequest
    stored: StoredRun | None
    settings: Settings
    options: RunOptions
    source: Input
    data: Dataset  # what the filters left of it


def _require_folder_for_its_options(request: FitRequest) -> None:
    if request.out is not None:
        return
    given = {"resume": request.resume, "overwrite": request.overwrite}
    given |= request.options.outputs.given()
    for name, value in given.items():
        if value:
            raise InputError(f"{flag_of(name)} needs --out")


def _require_free(folder: Path, file: Path, options: RunOptions, *, may_replace: bool) -> None:
    """Refuses to put earlier results, or the user's own files, at risk."""
    earlier = files.results_in(folder)
    for name in earlier:
        if is_among(folder / name, [file, options.reading.vocabulary]):
            raise InputError(f"the results would replace the input {name}; choose another --out")
    written = list(files.FILES)
    written.remove(files.CACHE)  # a run can do without it
    if not options.outputs.phi:
        written.remove(files.PHI)
    if not options.outputs.h5ad:
        written.remove(files.H5AD)
    if not options.outputs.arviz:
        written.remove(files.DRAWS)
    files.require_replaceable(folder, written, earlier)
    if earlier and not may_replace:
        ways = "--overwrite, or another --out"
        if files.CHECKPOINT in earlier or files.NEXT_CHECKPOINT in earlier:
            ways = f"--resume to go on, {ways}"
        raise InputError(f"{folder} holds earlier results ({earlier[0]}); give {ways}")


def _require_room_here(request: FitRequest, data: Dataset, settings: Settings) -> None:
    try:
        require_room(data.counts, settings)
    except InputError as error:
        if request.cluster is None:
            raise
        raise InputError(
            f"{error}; with --scheduler too, this machine holds every chain and its draws"
        ) from None


def _prepare(request: FitRequest) -> _Prepared:
    """Refuses all that it can before the file is read, and changes nothing on the disk."""
    require_one_truncation(request.settings.get("factors"), request.settings.get("new_atoms"))
    _require_folder_for_its_options(request)
    stored = None
    if request.out and request.resume:
        stored = resumption.run_to_resume(request.out, request.settings)
    if stored:
        settings = resumption.resumed_settings(stored, request.settings)
        options = resumption.resumed_options(stored, request.options, request.file)
    else:
        settings = Settings.chosen(request.settings)
        options = request.options

    if settings.backend == "ref" and (request.threads or 1) > settings.chains:
        raise InputError("the reference runs a chain on one thread; lower --threads")
    settings.require_used_priors(flag_of)
    if options.outputs.h5ad:
        require_anndata()
    if options.outputs.arviz:
        if not settings.drawn:
            raise InputError(
                "--arviz needs the draws, which --factors-from last-sweep does not keep"
            )
        require_arviz()
    if request.out:
        may_replace = stored is not None or request.overwrite
        _require_free(request.out, request.file, options, may_replace=may_replace)

    from_checkpoint = options.reading.given().keys() - request.options.reading.given().keys()
    unfiltered, reading = read_unfiltered(request.file, options.reading, presumed=from_checkpoint)
    data = filtered(unfiltered, options.filters)
    if not stored and "sampler" not in request.settings:
        settings = with_suited_sampler(settings, data.counts)
    _require_room_here(request, data, settings)
    return _Prepared(
        request=request,
        stored=stored,
        settings=settings,
        options=replace(options, reading=reading),
        source=Input(request.file, unfiltered, reading.layer),
        data=data,
    )


def _begin(run: _Prepared, backends: Backends) -> Fit:
    """Starts the chains or resumes them, and says what was read."""
    request = run.request
    kind = backends[run.settings.backend]
    if run.stored:
        fit, notes = resumption.resume(run.stored, run.data, run.settings, kind)
        given = {**request.settings, **request.options.given()}
        if taken := resumption.flags_taken(run.stored, run.options, given):
            notes.append(f"it goes on as it began, with {' '.join(taken)}")
        say("\n".join([describe(run.data), *notes]))
        return fit

    say(describe(run.data))
    if request.resume:
        say("there is no checkpoint yet, so the run starts from the beginning")
    settings = run.settings
    if "initial_factors" not in request.settings:
        settings = with_suited_start(settings, run.data.counts, request.threads, verbose=True)
    return Fit.start(run.data.counts, settings, kind)


def _batches(run: _Prepared, fit: Fit) -> AbstractContextManager[Iterator[None]]:
    """What advances the chains, here or on a cluster."""
    cluster = run.request.cluster
    if cluster is None or fit.is_finished:
        return nullcontext(fit.run_in_batches(run.request.threads, verbose=True))
    return batches_on(cluster, fit, run.options.outputs.seconds_between_checkpoints)


def _model(run: _Prepared, fit: Fit, stored: Path | None) -> Fitted:
    """Pools the draws, unless the `stored` model is known to come from them."""
    if stored is None:
        kept_share = run.data.counts.n_tokens / run.source.data.counts.n_tokens
        return replace(Fitted.of_dataset(fit, run.data), kept_share=kept_share)
    model, _ = load_model(stored)
    sample_draws = SampleDraws.of(fit, run.data.samples) if model.stability else None
    return replace(model, sample_draws=sample_draws)


def _results(run: _Prepared, fit: Fit, earlier: Reusable) -> FitResults:
    """Without new scores, which only a folder needs."""
    model = _model(run, fit, earlier.files.get(files.MODEL))
    factors = ranked_factors(model)
    return FitResults(
        source=run.source,
        options=run.options,
        data=run.data,
        model=model,
        factors=factors,
        summary=summarise(fit, model, factors),
        scored=earlier.scores,
    )


def _store(run: _Prepared, fit: Fit, checkpoint: Path) -> FitResults:
    """A resumed run computes only what its folder lacks."""
    folder = checkpoint.parent
    counts = run.data.counts
    wanted = run.options.outputs
    recipes = recipes_of(fit, run.source, run.data, wanted)
    earlier = reusable_in(folder, counts, recipes) if run.stored else Reusable()
    results = _results(run, fit, earlier)
    model = results.model
    if earlier.scores:
        say(f"took the scores from {folder / files.CACHE}")
    elif model.settings.model.has_scores:
        scores = scores_of(model, counts, wanted.sweeps_of_a_score, run.request.threads or cores())
        results = replace(results, scored=scores)

    with files.new_results(checkpoint) as stage:
        notes = write_results(stage, results, earlier.files)
        if files.is_taken(folder, files.CACHE):
            notes.append(
                f"{folder / files.CACHE} is not from a fit, and stays as it is; until you move it, "
                "--resume has to compute all the results again"
            )
        else:
            save_cache(stage, counts, recipes, results.scored)
    if not model.settled:
        notes.append("--resume with more --iterations extends this run")
    for note in notes:
        say(f"note: {note}")
    say(
        f"wrote the model, its {len(model.r)} factors and the traces in {folder}; "
        f"open {folder / files.PAGE}"
    )
    return results


def fit_file(
    request: FitRequest, backends: Backends, on_termination: OnTermination = nullcontext
) -> dict[str, Any]:
    """Runs the fit, writes any files, and returns the summary. It talks on standard error."""
    run = _prepare(request)
    if request.out is None:
        fit = _begin(run, backends)
        with _batches(run, fit) as batches:
            for _ in batches:
                pass
        return _results(run, fit, Reusable()).summary

    with alone_in(request.out):
        fit = _begin(run, backends)
        remove_leftovers(request.out)
        checkpoint = run.stored.path if run.stored else files.new_checkpoint(request.out)
        with disk_errors(checkpoint):
            with _batches(run, fit) as batches:
                run_with_checkpoints(
                    fit,
                    run.data,
                    run.options,
                    checkpoint,
                    run.stored,
                    batches=batches,
                    on_termination=on_termination,
                )
            return _store(run, fit, checkpoint).summary
