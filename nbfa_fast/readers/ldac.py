"""LDA-C: a line for each sample, `N id:count id:count …`, with N entries and ids from 0."""

from array import array

import numpy as np
from scipy import sparse

from ..dataset import quoted
from ..limits import LONGEST_AXIS, InputError
from .content import Text
from .request import Grid
from .spelling import Counter, explain


def read_ldac(text: Text) -> Grid:
    ids, counts, starts, counter = array("q"), array("q"), array("q", [0]), Counter()
    for number, line in text.numbered("#"):
        declared, *entries = line.split()
        if counter[declared] < 0:
            found = quoted(declared)
            raise InputError(f"line {number}: expected LDA-C (N id:count ...), found {found}")
        for column, entry in enumerate(entries, start=1):
            name, _, cell = entry.partition(":")
            covariate, count = counter[name], counter[cell]
            if not 0 <= covariate < LONGEST_AXIS:
                raise InputError(
                    f"line {number}, entry {column}: {quoted(entry)} does not start with an id "
                    f"from 0 to {LONGEST_AXIS - 1:,}"
                )
            if count < 0:
                raise InputError(f"line {number}, id {covariate}: {explain(cell, count)}")
            ids.append(covariate)
            counts.append(count)
        if counter[declared] != len(entries):
            raise InputError(
                f"line {number}: declares {declared} entries but holds {len(entries)}"
                + "; is the file truncated?" * (counter[declared] > len(entries))
            )
        starts.append(len(ids))
    if not ids:
        raise InputError("the matrix is empty: it holds no counts")
    parts = tuple(np.array(part) for part in (counts, ids, starts))
    matrix = sparse.csr_array(parts, (len(starts) - 1, max(ids) + 1))
    return Grid(matrix, "LDA-C", ("lines", "ids"), first=0, spare_names="unseen")
