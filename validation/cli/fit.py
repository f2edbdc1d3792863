"""`nbfa fit`."""

from argparse import Namespace
from dataclasses import fields

from nbfa_fast.fitting.options import Outputs, RunOptions
from nbfa_fast.fitting.progress import interject
from nbfa_fast.fitting.remote import LostWork
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.outputs.summary import print_summary
from nbfa_fast.runs.fit import FitRequest, fit_file
from nbfa_ref.declarations import BACKENDS

from ..nbfa.subjects.backend import Backend
from ..runtime.cleanup import on_termination
from ..runtime.cluster import require_dask
from ..runtime.errors import UsageError
from .inputs import filters_of, given_values, reading_of


def _request(options: Namespace) -> FitRequest:
    return FitRequest(
        file=options.file,
        settings=given_values(options, [field.name for field in fields(Settings)]),
        options=RunOptions(
            reading=reading_of(options),
            filters=filters_of(options),
            outputs=Outputs(**given_values(options, Outputs.names())),
        ),
        out=options.out,
        resume=options.resume,
        overwrite=options.overwrite,
        threads=options.threads,
        cluster=options.scheduler,
    )


def run(options: Namespace) -> int:
    if options.scheduler:
        require_dask()
    backends = {name: Backend.named(name).bound for name in BACKENDS}
    try:
        summary = fit_file(_request(options), backends, on_termination)
    except LostWork as error:
        advice = "" if options.out else "; with --out, such a run can be resumed"
        interject(f"nbfa fit: error: {error}{advice}")
        return 3
    except MemoryError:
        raise UsageError(
            "out of memory; fewer --factors or --chains need less, and so do fewer covariates"
        ) from None
    print_summary(summary, as_json=options.json)
    return 0
