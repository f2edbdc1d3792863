"""`nbfa bench`."""

import json
import sys
import tempfile
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from nbfa_fast.extras import import_extra

from ..reports.terminal import table
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION
from ..runtime.provenance import environment
from ..studies.bench import commands, growth, speed
from ..studies.bench.timing import Figure
from ..studies.bench.workload import Workload
from . import main
from .inputs import (
    describe,
    read_dataset,
    reading_arguments,
    require_file_for_its_options,
    require_room,
)

STUDIES = {
    "peers": speed.against_peers,
    "threads": speed.two_threads,
    "updates": speed.by_update,
    "memory": commands.peak_memory,
    "start-up": commands.start_up,
    "growth": growth.growth,
    "reference": speed.against_reference,
    "mixing": speed.mixing,
}
_NEEDS = {"peers": "tomotopy", "mixing": "arviz"}
_MOST_TOPICS = 32767
_SIMULATION = ["--covariates", "2000", "--samples", "500", "--gamma0", "30", "--c0", "0.2"]


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _row(figure: Figure) -> list[str]:
    spread = f"{_digits(figure.low)} to {_digits(figure.high)}" if figure.n > 1 else ""
    return [figure.name, f"{_digits(figure.median)} {figure.unit}", spread]


def _peer(studies: list[str]) -> dict[str, str]:
    if "peers" not in studies:
        return {}
    tomotopy = import_extra("tomotopy", "bench")
    return {"tomotopy": f"{tomotopy.__version__} ({tomotopy.isa})"}


def _measure(options: Namespace, studies: list[str]) -> None:
    dataset = read_dataset(options)
    data = dataset.counts
    require_room(data, options.factors, "ref" if "reference" in studies else "fast")
    print(describe(dataset), file=sys.stderr)
    work = Workload(
        data,
        options.factors,
        options.eta,
        options.burn_in,
        options.rounds,
        options.mixing_sweeps,
        options.seed,
        reading_arguments(options),
    )
    figures = []
    for study in studies:
        print(f"measuring: {study}", file=sys.stderr, flush=True)
        with threadpool_limits(1):
            measured = list(STUDIES[study](work))
        figures += [{"study": study, **asdict(figure)} for figure in measured]
        if not options.json:
            print(table([[study, "median", "quartiles"], *map(_row, measured)]), end="\n\n")
    if options.json:
        about = {"schema_version": SCHEMA_VERSION, "environment": environment() | _peer(studies)}
        print(json.dumps({**about, "seed": options.seed, "figures": figures}))


def run(options: Namespace) -> int:
    require_file_for_its_options(options)
    studies = list(dict.fromkeys(options.study or ("peers", "threads", "updates")))
    for study in studies:
        if study in _NEEDS:
            import_extra(_NEEDS[study], "bench")
    if "peers" in studies and not 2 <= options.factors <= _MOST_TOPICS:
        raise UsageError(f"tomotopy takes 2 to {_MOST_TOPICS:,} topics; change --factors")
    with tempfile.TemporaryDirectory() as folder:
        if options.file is None:
            options.file = Path(folder, "counts.dat")
            with redirect_stdout(None):
                main(["simulate", *_SIMULATION, "--seed", str(options.seed), "--out", folder])
        _measure(options, studies)
    return 0
