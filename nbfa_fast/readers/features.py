"""Which of a file's rows are covariates: not an aligner's tallies, and of one kind if asked."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..counts import SparseCounts
from ..dataset import Dataset, Labels, are_names, keep_covariates
from ..limits import InputError
from .request import Request, listed

# HTSeq's with and without its underscores, which R turns into X__; STAR's; featureCounts's.
_TALLY = re.compile(
    r"X?_{0,2}(no[_ ]feature|too_low_aQual|not_aligned|alignment_not_unique)|READS_UNMAPPED"
    r"|X?_{1,2}(ambiguous|empty|lowaqual|not_?(aligned|counted)|unmapped)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_[A-Z]\w+",
    re.IGNORECASE,
)
_LIKE_A_TALLY = re.compile(
    r"un(mapped|assigned|aligned)([ _]?reads)?|ambiguous|multi_?mapp(ed|ing)|\*|__\w+"
    r"|Unassigned_(No|Unmapped|Multi|Ambig|Mapping|Dupl)\w*",
    re.IGNORECASE,
)
# Tallies only beside those, as they are also words. HUMAnN's capitals are no words.
_PLAIN_TALLIES, _HUMANN = {"ambiguous", "assigned"}, {"UNMAPPED", "UNINTEGRATED", "UNGROUPED"}


def is_tally(name: str) -> bool:
    return name in _HUMANN or bool(_TALLY.fullmatch(name))


def may_be_a_tally(name: str) -> bool:
    return bool(_LIKE_A_TALLY.fullmatch(name))


def tallies_among(names: Labels, request: Request) -> NDArray[np.bool_]:
    """The reads that an aligner gave to no gene. It notes them, as the caller drops them."""
    found = np.array(list(map(is_tally, names)), bool)
    # Unassigned_Bacteria is a taxon, and only featureCounts's summary also has Assigned.
    if found.any() and "Assigned" not in names:
        found &= [not name.lower().startswith("unassigned_") for name in names]
    if found.any():
        found |= [name.lower() in _PLAIN_TALLIES for name in names]
        found[found] = [name not in request.keep for name in names[found]]
    if found.any():
        skipped = listed(names[found])
        request.notes.append(f"skipped the aligner's tallies: {skipped}")
    if found.all():
        raise InputError("it holds only an aligner's tallies; give --keep '*' to read those")
    return found


def without_tallies(data: Dataset, request: Request) -> Dataset:
    if are_names(data.covariates) and (found := tallies_among(data.covariates, request)).any():
        data = keep_covariates(data, ~found)
    # An AnnData's samples are surely samples, and `--h5ad` must give them all back.
    in_doubt = are_names(data.samples) and not data.source.startswith("h5ad")
    if in_doubt and (found := tallies_among(data.samples, request)).any():
        counts = SparseCounts.from_matrix(data.counts.to_matrix()[:, np.flatnonzero(~found)])
        data = replace(data, counts=counts, samples=data.samples[~found])
    return data
