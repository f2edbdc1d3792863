"""The flags of `nbfa fit` and `nbfa transform`."""

import argparse
from pathlib import Path
from typing import Any

from . import values
from .reading import add_file
from .sampler_arguments import add_model, add_sampler, add_schedule, add_seed
from .values import option


def _add_exact_names(parser: Any) -> None:
    about = "in CSV, put no apostrophe before names that a spreadsheet would run or alter"
    parser.add_argument("--exact-names", action="store_true", help=about)


def _add_score_sweeps(parser: Any) -> None:
    about = "the effort for each sample, in the paper's sweeps; less is noisier (default: 1000)"
    option(parser, "--score-sweeps", values.count, None, "N", about)


def _add_protocol(parser: argparse.ArgumentParser) -> None:
    about = "warm first runs sweeps that lead to better factors (default: %(default)s)"
    parser.add_argument("--start", choices=("warm", "paper"), default="warm", help=about)
    about = "all chains' draws, or one sweep as in the paper (default: %(default)s)"
    sources = ("draws", "last-sweep")
    parser.add_argument("--factors-from", choices=sources, default="draws", help=about)


def _add_priors(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("priors, which are the paper's by default (docs/fitting.md)")
    option(group, "--p-prior", values.pair, None, "A,B", "each p_j's beta (default: 0.01,0.01)")
    for flag, about in [
        ("--c-prior", "each c_j's gamma, in hgnbp-nbfa (default: 1,1)"),
        ("--gamma0-prior", "gamma0's gamma (default: 0.01,0.01)"),
        ("--c0-prior", "c0's gamma (default: 1,1)"),
        ("--eta-prior", "eta's gamma, under --eta infer (default: 0.01,0.01)"),
    ]:
        option(group, flag, values.pair, None, "SHAPE,RATE", about)


def _leave_defaults_to_command(parser: argparse.ArgumentParser) -> None:
    """A flag that is left out is None, since under --resume its default is the checkpoint's."""
    for action in parser._actions:
        if action.nargs != 0 and action.default is not None:
            action.help = (action.help or "").replace("%(default)s", str(action.default))
            action.default = None


def add_fit(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_model(parser)
    add_sampler(parser, "fast")
    option(parser, "--iterations", values.count, 1000, "N", "sweeps in all")
    add_schedule(parser, dropped="half", thin=1, train_fraction=1.0)
    option(parser, "--chains", values.count, 8, "N", "a factor is stable if most of them find it")
    _add_protocol(parser)
    _add_priors(parser)
    about = "threads, which change no result (default: one for each chain or core)"
    option(parser, "--threads", values.count, None, "N", about)
    option(
        parser,
        "--scheduler",
        values.cluster,
        None,
        "ADDRESS",
        "run the chains on this Dask cluster",
    )
    add_seed(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("storing the results (docs/fitting.md)")
    option(group, "--out", Path, None, "DIR", "for a page, the model, factors, scores and traces")
    group.add_argument("--phi", action="store_true", help="also write every loading, as phi.csv")
    about = "also write FILE with the scores and loadings, as fit.h5ad"
    group.add_argument("--h5ad", action="store_true", help=about)
    about = "also write the draws and the log likelihood for ArviZ, as draws.nc"
    group.add_argument("--arviz", action="store_true", help=about)
    _add_exact_names(group)
    _add_score_sweeps(group)
    option(group, "--checkpoint-every", values.positive, None, "S", "seconds (default: 60)")
    earlier = group.add_mutually_exclusive_group()
    about = "go on from the checkpoint in DIR, with its options; --iterations may grow"
    earlier.add_argument("--resume", action="store_true", help=about)
    earlier.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    _leave_defaults_to_command(parser)


def add_transform(parser: argparse.ArgumentParser) -> None:
    about = "the folder that `nbfa fit --out` wrote, or a saved model"
    parser.add_argument("model", type=Path, metavar="MODEL", help=about)
    add_file(parser)
    about = "ignore names and ids: the covariates are those of the fit, in its order"
    parser.add_argument("--by-position", action="store_true", help=about)
    about = "score the data, however many of their tokens are on covariates that the model lacks"
    parser.add_argument("--drop-unknown", action="store_true", help=about)
    _add_score_sweeps(parser)
    about = "threads, which change no result (default: one for each core)"
    option(parser, "--threads", values.count, None, "N", about)
    group = parser.add_argument_group("storing the scores (docs/fitting.md)")
    option(group, "--out", Path, None, "FILE", "a .csv or .h5ad file (default: print CSV)")
    group.add_argument("--overwrite", action="store_true", help="replace that file")
    _add_exact_names(group)
