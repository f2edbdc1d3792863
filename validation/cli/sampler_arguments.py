"""The flags that choose a sampler and its run, for the commands that share them."""

import argparse
from importlib import import_module
from typing import Any

from . import values
from .values import option


def eta(text: str) -> float | str:
    return text if text == "infer" else values.fixed_eta(text)


def registry() -> Any:
    return import_module("nbfa_ref.declarations")


def add_seed(parser: argparse.ArgumentParser) -> None:
    option(parser, "--seed", values.whole, 0, "N", "the same seed gives the same result")


def model(name: str) -> Any:
    """An unknown name stays as it is, for argparse to list the choices."""
    try:
        return registry().Model(name)
    except ValueError:
        return name


def add_model(parser: argparse.ArgumentParser) -> None:
    models = list(registry().SAMPLERS)
    parser.add_argument(
        "--model", type=model, choices=models, default=models[0], help="default: %(default)s"
    )


def add_schedule(
    parser: argparse.ArgumentParser, dropped: str, thin: int, train_fraction: float
) -> None:
    option(parser, "--burn-in", values.whole, None, "N", f"sweeps to drop (default: {dropped})")
    option(parser, "--thin", values.count, thin, "N", "keep every Nth sweep after the burn-in")
    about = "hold out the rest of each sample"
    option(parser, "--train-fraction", values.fraction, train_fraction, "F", about)


def add_sampler(parser: argparse.ArgumentParser, backend: str | None) -> None:
    names = list(dict.fromkeys(row.name for row in registry().REGISTRY))
    defaults = [f"{name} for {model}" for model, name in registry().DEFAULT_SAMPLER.items()]
    about = f"default: {', '.join(defaults)}; blocked for gnbp-pfa on over a million tokens"
    parser.add_argument("--sampler", choices=names, help=about)
    parser.add_argument("--backend", choices=("fast", "ref"), default=backend, help="default: fast")
    option(parser, "--eta", eta, 0.05, "X|infer", "the Dirichlet smoothing of the factors")
    size = parser.add_mutually_exclusive_group()
    option(size, "--factors", values.count, None, "K", "a fixed truncation (default: adaptive)")
    about = "where adaptive K starts (default: 100; a large fit of gnbp-pfa also tries 400)"
    option(size, "--initial-factors", values.count, None, "K", about)
    about = "adapt K by the paper's approximation, with K* = N (default: exactly)"
    option(parser, "--new-atoms", values.count, None, "N", about)
