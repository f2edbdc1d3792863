"""The flags that say how to read FILE."""

import argparse
from pathlib import Path

from . import values
from .values import option

READING_OPTIONS = "format transpose variable layer vocabulary encoding header row_names".split()  # noqa: SIM905
FILTER_OPTIONS = ("min_samples", "max_share")


def add_file(parser: argparse.ArgumentParser, default: str = "") -> None:
    about = "counts: CSV, TSV, Matrix Market, a 10x folder, h5ad, npz, MATLAB, LDA-C or UCI"
    about += f" (default: {default})" * bool(default)
    parser.add_argument(
        "file", type=Path, nargs="?" if default else None, metavar="FILE", help=about
    )
    group = parser.add_argument_group("reading FILE (docs/formats.md)")
    group.add_argument("--transpose", action="store_true", help="swap samples and covariates")
    option(
        group, "--min-samples", values.whole, 0, "N", "keep covariates found in N samples or more"
    )
    about = "keep covariates found in at most this share of the samples, such as 0.5"
    option(group, "--max-share", values.fraction, None, "F", about)
    option(group, "--vocabulary", Path, None, "FILE", "the covariates' names, one on each line")
    option(group, "--variable", str, None, "NAME", "which matrix of an npz or MATLAB file")
    option(group, "--layer", str, None, "NAME", "which layer of an h5ad file, or raw")
    option(group, "--encoding", str, None, "NAME", "of text that is not Unicode, such as cp1251")
    detected = " (default: detected)"
    formats = ("wide", "long", "ldac", "uci")
    group.add_argument("--format", choices=formats, help="of a text file" + detected)
    for flag, text in [("--header", "a table's first row"), ("--row-names", "its first column")]:
        group.add_argument(
            flag, choices=("yes", "no"), help=f"whether {text} holds names{detected}"
        )
