"""The command line's grammar."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from ..studies.reproduction import EXPERIMENTS, SCALES
from . import values
from .fit_arguments import add_fit, add_transform
from .reading import add_file
from .sampler_arguments import add_model, add_sampler, add_schedule, add_seed, eta, model, registry
from .values import option

BENCH_STUDIES = [
    "peers",
    "threads",
    "updates",
    "defaults",
    "memory",
    "start-up",
    "growth",
    "complexity",
    "scoring",
    "reference",
    "mixing",
    "exact",
    "perplexity",
    "reading",
]
BENCH_SIMULATIONS = ["bulk", "cells"]
REPORT_FOLDER = Path("nbfa-report")


class BadCommandLine(SystemExit):
    """The parser has printed `cause`."""

    def __init__(self, cause: str) -> None:
        super().__init__(2)
        self.cause = cause


class _Version(argparse.Action):
    """It imports late, so that `nbfa --help` does not wait for numba."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        try:
            from nbfa_fast.release import this_release
        except Exception:  # numba does not load, which every other command explains
            from nbfa_ref import __version__

            print(f"nbfa {__version__}")
        else:
            print(this_release())
        parser.exit()


class _Parser(argparse.ArgumentParser):
    """It adds its options when they are needed, so that `nbfa --help` waits for no import."""

    def __init__(self, add_options: Callable[[Any], object] | None = None, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._add_options = add_options

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        if self._add_options:
            self._add_options(self)
            self._add_options = None
        return super().parse_known_args(*arguments, **options)

    def error(self, message: str) -> NoReturn:
        with suppress(SystemExit):
            self.exit(2, f"{self.prog}: error: {message}\n")
        raise BadCommandLine(message)


def _cores() -> int:
    from joblib import cpu_count  # it knows a container's quota; --help must not wait for it

    return int(cpu_count())


def _add_workers(parser: argparse.ArgumentParser, *, cluster: bool = True) -> None:
    where = parser.add_mutually_exclusive_group()
    option(where, "--jobs", values.count, _cores(), "N", "processes to run at once")
    if cluster:
        option(where, "--scheduler", values.cluster, None, "ADDRESS", "run on this Dask cluster")


def _add_report_folder(parser: argparse.ArgumentParser) -> None:
    option(parser, "--out", Path, REPORT_FOLDER, "DIR", "where to write the report")


def _add_run_options(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--level", choices=("quick", "full"), default="quick", help="default: quick"
    )
    parser.add_argument(
        "--only", action="append", metavar="GLOB", help=f"run the {what} that match; may repeat"
    )
    add_seed(parser)
    _add_workers(parser)
    _add_report_folder(parser)
    parser.add_argument("--list", action="store_true", help=f"print the {what} and run nothing")


def _add_subjects(parser: Any, action: str = "store") -> None:
    python = "a Python object, as MODULE:NAME or FILE.py:NAME"
    parser.add_argument("--subject", action=action, metavar="MODULE:NAME", help=python)
    program = "a program that speaks the protocol; no shell runs it"
    parser.add_argument("--command", action=action, metavar="'PROGRAM ARGS'", help=program)


def _add_model_file(parser: Any) -> None:
    about = "a sampler of any model, as a dict of arguments (docs/other-models.md)"
    parser.add_argument("--model", metavar="FILE.py:NAME", help=about)


def _add_timeout(parser: Any) -> None:
    about = "seconds to wait for a reply (default: 120)"
    option(parser, "--timeout", values.positive, None, "S", about)


def _add_verify(parser: argparse.ArgumentParser) -> None:
    _add_run_options(parser, "checks")
    group = parser.add_argument_group("someone else's sampler (docs/your-sampler.md)")
    subjects = group.add_mutually_exclusive_group()
    _add_subjects(subjects)
    _add_model_file(subjects)
    group.add_argument("--name", help="what the report calls it")
    option(group, "--effort", values.effort, None, "X", "multiplies the sample sizes (default: 1)")
    option(group, "--budget", values.positive, None, "S", "end within so many seconds")
    _add_timeout(group)


def _add_starter(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("language", type=str.lower, choices=("python", "octave", "matlab", "r"))
    option(parser, "--out", Path, Path(), "DIR", "where to write it; no file is replaced")


def _add_replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the requests that a run saved")
    subjects = parser.add_mutually_exclusive_group(required=True)
    _add_subjects(subjects)
    _add_model_file(subjects)
    about = "the counts of an audit or a comparison, which its saved request does not hold"
    option(parser, "--data", Path, None, "FILE", about)
    option(parser, "--vocabulary", Path, None, "FILE", "if that run was given one")
    _add_timeout(parser)


def _add_power(parser: argparse.ArgumentParser) -> None:
    _add_run_options(parser, "faults")
    parser.add_argument(
        "--study",
        choices=("faults", "mutants", "curves", "false-alarms", "published"),
        default="faults",
        help="seeded faults (default), random ones, the smallest error caught, "
        "p-values on correct code, or faults from the literature",
    )
    about = "seeds for a curve (2), a false alarm (10) or a published fault (5), or mutants (100)"
    option(parser, "--repeats", values.whole, None, "N", about)


def _add_audit(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    about = "default: the subject's own, or hgnbp-nbfa"
    parser.add_argument("--model", type=model, choices=registry().SAMPLERS, help=about)
    add_sampler(parser, None)
    about = "sweeps to audit (default: 30, or 8 for a subject)"
    option(parser, "--iterations", values.count, None, "N", about)
    option(
        parser, "--train-fraction", values.fraction, None, "F", "hold out the rest of each sample"
    )
    option(
        parser, "--threads", values.count, None, "N", "threads of a sweep, which change no result"
    )
    add_seed(parser)
    _add_report_folder(parser)
    group = parser.add_argument_group("someone else's sampler (docs/audit.md)")
    _add_subjects(group.add_mutually_exclusive_group())
    _add_timeout(group)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "a small simulated matrix")
    group = parser.add_argument_group("two or more subjects; each flag may repeat")
    about = "one of ours, such as blocked or collapsed/ref"
    group.add_argument("--sampler", action="append", metavar="NAME[/ref]", help=about)
    _add_subjects(group, "append")
    about = "default: the subjects' own, or hgnbp-nbfa"
    parser.add_argument("--model", type=model, choices=registry().SAMPLERS, help=about)
    about = "default: the subjects' own, or 0.05, or 0.5 on tiny data"
    option(parser, "--eta", eta, None, "X|infer", about)
    option(parser, "--factors", values.count, None, "K", "a fixed truncation (default: adaptive)")
    option(parser, "--chains", values.count, 4, "N", "chains for each subject")
    about = "aim to end within so many seconds"
    option(parser, "--budget", values.positive, 600.0, "S", about)
    about = "of each subject's fits (default: warm for ours, paper for the others)"
    parser.add_argument("--start", choices=("warm", "paper"), help=about)
    about = "time the fits to this one (default: one that all reach)"
    option(parser, "--perplexity", values.positive, None, "X", about)
    about = "sweeps of a fit (default: 1,000, or 10,000 on tiny data, as far as the budget allows)"
    option(parser, "--iterations", values.count, None, "N", about)
    add_schedule(parser, dropped="half, or a fifth on tiny data", thin=5, train_fraction=0.8)
    add_seed(parser)
    _add_workers(parser, cluster=False)
    _add_report_folder(parser)
    _add_timeout(parser)


def _factors_or_process(text: str) -> int | None:
    return None if text == "process" else values.factors(text)


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    option(parser, "--covariates", values.count, 200, "V", "the number of covariates")
    option(parser, "--samples", values.count, 300, "J", "the number of samples")
    about = "a fixed truncation, or the whole gamma process"
    option(parser, "--factors", _factors_or_process, 10, "K|process", about)
    option(parser, "--eta", values.positive, 0.05, "X", "the Dirichlet smoothing of the factors")
    about = "the mass of the base measure (default: 10 K, or 5 for the process)"
    option(parser, "--gamma0", values.positive, None, "X", about)
    about = "the rate of the gamma process (default: gamma0 / 2.5, or gamma0 / 150 for gnbp-dcmlda)"
    option(parser, "--c0", values.positive, None, "X", about)
    option(
        parser, "--c", values.positive, None, "X", "the scores' rate, in hgnbp-nbfa (default: 1/60)"
    )
    about = "every sample's probability p_j (default: 0.5, or 0.984 for gnbp-pfa)"
    option(parser, "--p", values.probability, None, "X", about)
    add_seed(parser)
    option(parser, "--out", Path, Path("nbfa-simulation"), "DIR", "where to write the two files")


def _add_bench(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "a simulated corpus")
    parser.add_argument(
        "--study",
        action="append",
        choices=BENCH_STUDIES,
        help="what to measure; may repeat (default: peers, threads and updates)",
    )
    option(parser, "--factors", values.count, 200, "K", "factors and topics")
    option(parser, "--eta", values.positive, 0.05, "X", "the Dirichlet smoothing of both")
    option(parser, "--burn-in", values.whole, 20, "N", "sweeps before the clock starts")
    option(parser, "--rounds", values.count, 15, "N", "turns for each contender")
    about = "time this sampler and not all; may repeat (default model: hgnbp-nbfa)"
    parser.add_argument("--sampler", action="append", metavar="[MODEL/]NAME", help=about)
    option(parser, "--baseline", Path, None, "DIR", "another checkout of nbfa, to time in turns")
    add_seed(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")

    group = parser.add_argument_group("simulated sequencing counts, in place of FILE")
    about = "a few deep samples, or many sparse ones (docs/speed.md has their sizes)"
    group.add_argument("--simulate", choices=BENCH_SIMULATIONS, help=about)
    option(group, "--samples", values.count, None, "J", "in place of the simulation's own number")
    option(group, "--covariates", values.count, None, "V", "the same, for its genes")
    option(group, "--depth", values.count, None, "N", "the same, for a sample's reads")
    spread = values.number(float, lambda x: 0 <= x <= 10, "a number from 0 to 10")
    about = "the same, for the standard deviation of the genes' log means"
    option(group, "--spread", spread, None, "X", about)

    group = parser.add_argument_group("--study mixing")
    several = values.number(int, lambda n: n >= 2, "an integer of 2 or more")
    option(group, "--chains", several, 4, "N", "for each sampler, from 2 K down to K/20 factors")
    group = group.add_mutually_exclusive_group()
    option(group, "--mixing-sweeps", values.many, 2000, "N", "sweeps kept, after a burn-in")
    option(
        group, "--mixing-seconds", values.positive, None, "S", "for each chain, with its burn-in"
    )

    group = parser.add_argument_group("--study perplexity")
    option(group, "--budget", values.positive, 40.0, "S", "seconds of sweeps for each run")
    multiple = values.number(float, lambda x: 1 <= x <= 1000, "a number from 1 to 1000")
    about = "our runs may take this many budgets to reach the peers' best"
    option(group, "--overtime", multiple, 3.0, "X", about)
    option(
        group, "--train-fraction", values.probability, 0.8, "F", "hold out the rest of each sample"
    )
    about = "for the peers and our PFA; may repeat (default: --factors, half of it and twice it)"
    group.add_argument(
        "--grid-factors", type=values.count, action="append", metavar="K", help=about
    )
    about = "for the peers and our PFA; may repeat (default: --eta and a fifth of it)"
    group.add_argument(
        "--grid-eta", type=values.probability, action="append", metavar="X", help=about
    )
    option(group, "--out", Path, None, "DIR", "for perplexity.svg and perplexity.json")


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    about = f"one of {', '.join(EXPERIMENTS)} (default: all)"
    parser.add_argument(
        "experiment", nargs="?", choices=EXPERIMENTS, metavar="EXPERIMENT", help=about
    )
    option(parser, "--data", Path, None, "DIR", "the corpora; without it, says where they are")
    parser.add_argument(
        "--scale",
        choices=SCALES,
        default="standard",
        help="simulated data, short runs on a part of the paper's grid (default), all of it, or "
        "runs of its own length on a part",
    )
    add_seed(parser)
    _add_workers(parser)
    about = "for the results; a stopped run goes on there (default: nbfa-reproduction/SCALE)"
    option(parser, "--out", Path, None, "DIR", about)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--list", action="store_true", help="print the jobs and run nothing")
    about = "write the tables and plots of the stored results, and run nothing"
    instead.add_argument("--report-only", action="store_true", help=about)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nbfa", description="Verified negative binomial factor analysis (arXiv:1604.07464)."
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and the commit"
    )
    commands = parser.add_subparsers(dest="subcommand", required=True, metavar="COMMAND")
    for name, add, text in [
        ("verify", _add_verify, "check the paper's theorems and the samplers"),
        ("audit", _add_audit, "test each update of a sampler on your own data"),
        ("starter", _add_starter, "write a small sampler in your language, ready for the gate"),
        ("replay", _add_replay, "send a sampler the saved request on which it broke"),
        ("power", _add_power, "measure which faults the checks catch"),
        ("compare", _add_compare, "run samplers side by side on the same data"),
        ("fit", add_fit, "fit a model to a count matrix"),
        ("transform", add_transform, "score new samples under a fitted model"),
        ("simulate", _add_simulate, "draw data from a model, with the true parameters"),
        ("bench", _add_bench, "measure speed and memory, against peers"),
        ("reproduce", _add_reproduce, "rerun the paper's experiments, and judge its claims"),
    ]:
        commands.add_parser(name, add_options=add, help=text, description=text.capitalize() + ".")
    return parser
