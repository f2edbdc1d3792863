"""The flags that say how to read FILE."""

import argparse
from pathlib import Path

from . import values
from .values import option


def add_file(parser: argparse.ArgumentParser, default: str = "") -> None:
    about = (
        "counts: a table or a workbook, Matrix Market, a 10x folder or .h5, h5ad, loom, BIOM, npz, "
        "MATLAB, LDA-C, svmlight or UCI"
    )
    if default:
        about += f" (default: {default})"
    parser.add_argument(
        "file", type=Path, nargs="?" if default else None, metavar="FILE", help=about
    )
    group = parser.add_argument_group("reading FILE (docs/formats.md)")
    about = "the samples are a table's columns; other formats have their two sides swapped"
    group.add_argument("--transpose", action="store_true", help=about)
    about = "which way the file lies, whatever it shows"
    group.add_argument("--samples-in", choices=("rows", "columns"), help=about)
    about = "keep covariates found in N samples or more (default: 0)"
    option(group, "--min-samples", values.whole, None, "N", about)
    about = "keep covariates found in at most this share of the samples, such as 0.5"
    option(group, "--max-share", values.fraction, None, "F", about)
    about = "which kind of feature to keep, or all (default: Gene Expression)"
    option(group, "--feature-type", str, None, "NAME", about)
    option(group, "--vocabulary", Path, None, "FILE", "the covariates' names, one on each line")
    about = "which matrix of an npz or MATLAB file, label of mothur, or genome of Cell Ranger 2"
    option(group, "--variable", str, None, "NAME", about)
    option(group, "--layer", str, None, "NAME", "which layer of an h5ad or loom file, or raw")
    option(group, "--sheet", str, None, "NAME", "which sheet of a workbook")
    option(group, "--encoding", str, None, "NAME", "of text that is not Unicode, such as cp1251")
    about = "round estimated counts, as from salmon or RSEM, to whole numbers"
    group.add_argument("--round", action="store_true", help=about)

    group = parser.add_argument_group("answers to the reader's questions")
    formats = ("wide", "long", "ldac", "uci", "svmlight", "mtx")
    group.add_argument("--format", choices=formats, help="of a text file")
    for flag, text in [("--header", "a table's first row"), ("--row-names", "its first column")]:
        group.add_argument(flag, choices=("yes", "no"), help=f"whether {text} holds names")
    for flag, text in [("--skip", "is not counts"), ("--keep", "is counts, though it looks not")]:
        about = f"a column or row that {text}; may repeat, and * stands for any text"
        group.add_argument(flag, action="append", metavar="NAME", help=about)
    about = "whether a table's empty row is a row without counts, or a gap"
    group.add_argument("--empty-rows", choices=("keep", "skip"), help=about)
    group.add_argument("--first-id", choices=("0", "1"), help="where svmlight's ids start")
    strands = ("unstranded", "forward", "reverse")
    group.add_argument("--strand", choices=strands, help="which column of STAR's ReadsPerGene")
