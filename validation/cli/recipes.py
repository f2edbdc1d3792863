"""The user's counts in a recipe: how it names them, and how `nbfa replay` reads them again."""

import argparse
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.sealing import fingerprint

from ..nbfa.subjects.external.recipe import Recipe
from ..runtime.errors import UsageError
from .inputs import read_dataset, reading_flags
from .reading import add_file


def recipe_line(
    options: Namespace, counts: SparseCounts, settings: Mapping[str, Any], request: int
) -> bytes:
    """It names no file. `data_flags` do that, on the command line."""
    recipe = Recipe(
        tool=options.subcommand,
        data_sha256=fingerprint(counts),
        reading=reading_flags(options, with_vocabulary=False),
        options=settings,
        request=request,
    )
    return recipe.to_line()


def data_flags(options: Namespace) -> list[str]:
    """Those with which `nbfa replay` finds the user's counts."""
    files = {"data": options.file, "vocabulary": options.vocabulary}
    # With "=", a name that starts with a dash is not taken for a flag.
    return [f"--{flag}={file}" for flag, file in files.items() if file]


def read_data(recipe: Recipe, options: Namespace) -> Dataset:
    """`options` are those of `nbfa replay`."""
    if options.data is None:
        raise UsageError(
            f"{options.file} holds none of your counts; give --data FILE, "
            f"with the file on which nbfa {recipe.tool} ran"
        )
    parser = argparse.ArgumentParser(prog="nbfa replay")
    add_file(parser)
    reading = parser.parse_args([*recipe.reading, "--", str(options.data)])
    reading.vocabulary = options.vocabulary
    data = read_dataset(reading)
    if fingerprint(data.counts) != recipe.data_sha256:
        raise UsageError(f"{options.data} holds other counts than those of the saved request")
    return data
