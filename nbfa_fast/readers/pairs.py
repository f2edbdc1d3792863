"""A line of `id:count` pairs for each sample, after their number (LDA-C) or a label (svmlight)."""

import re
from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..labels import quoted
from ..limits import LONGEST_AXIS, InputError
from .content import numbered_lines
from .request import Grid, Request
from .spelling import number, whole, why_no_count

# Not a range on a chromosome, such as 1:100-200.
_PAIR = r"[0-9]+:(?![0-9]+-[0-9])\S+"
_LINE = re.compile(rf"\S+\s+(qid:\S+\s+)?{_PAIR}(\s+\S+:\S*|\s+[0-9]+$|\s+#|$)")


def format_of(lines: list[str]) -> str | None:
    """From the first lines. One LDA-C line in two may be damaged, and is then reported."""
    if not any(map(_LINE.match, lines)):
        return None
    cells = [line.split() for line in lines]
    missing = [whole(first) - len(pairs) for first, *pairs in cells if pairs]
    return "ldac" if 2 * missing.count(0) >= len(missing) or set(missing) == {1} else "svmlight"


def _matrix(lines: Iterable[tuple[int, list[str]]]) -> sparse.csr_array:
    """From each line's number and pairs. Its columns are the ids from 0."""
    ids = array("q")
    counts = array("d")
    starts = array("q", [0])
    id_of = lru_cache(2**17)(whole)
    value_of = lru_cache(2**17)(number)
    for line, pairs in lines:
        for column, pair in enumerate(pairs, start=1):
            name, _, cell = pair.partition(":")
            covariate = id_of(name)
            count = value_of(cell)
            if not 0 <= covariate < LONGEST_AXIS:
                raise InputError(
                    f"line {line}, entry {column}: {quoted(pair)} does not start with an id "
                    f"from 0 to {LONGEST_AXIS - 1:,}"
                )
            if not count >= 0 or "," in cell:
                cause = why_no_count(cell, count if count < 0 else np.nan)
                raise InputError(f"line {line}, id {covariate}: {cause}")
            ids.append(covariate)
            counts.append(count)
        starts.append(len(ids))
    if not ids:
        raise InputError("the matrix is empty: it holds no counts")
    parts = tuple(np.array(part) for part in (counts, ids, starts))
    return sparse.csr_array(parts, (len(starts) - 1, max(ids) + 1))


def read_ldac(text: bytes, request: Request) -> Grid:
    hint = "" if request.format else "; for svmlight, give --format svmlight"

    def pairs(number: int, line: str) -> list[str]:
        first, *entries = line.split()
        if whole(first) < 0:
            found = quoted(first)
            raise InputError(f"line {number}: expected LDA-C (N id:count ...), found {found}{hint}")
        if whole(first) != len(entries):
            cut = " (is the file truncated?)" if whole(first) > len(entries) else ""
            cause = f"declares {whole(first)} entries but holds {len(entries)}"
            raise InputError(f"line {number}: {cause}{cut}{hint}")
        return entries

    matrix = _matrix((number, pairs(number, line)) for number, line in numbered_lines(text, "#"))
    return Grid(matrix, "LDA-C", ("lines", "ids"), first=0, spare_names="unseen")


def _svmlight_pairs(number: int, line: str) -> list[str]:
    """A label is a number, a word, or several with commas between. There may be none."""
    cells = line.partition("#")[0].split()
    labels = next((i for i, cell in enumerate(cells) if ":" in cell), len(cells))
    if labels > 1 and not all(cell.endswith(",") for cell in cells[: labels - 1]):
        found = quoted(line)
        raise InputError(f"line {number}: expected svmlight (label id:count ...), found {found}")
    return [cell for cell in cells[labels:] if not cell.startswith(("qid:", "cost:", "sid:"))]


def _first_id(matrix: sparse.csr_array, request: Request) -> int:
    """The format counts from 1, but scikit-learn and others write from 0."""
    uses_zero = matrix.indices.min() == 0
    if uses_zero and request.first_id == 1:
        raise InputError("it uses the id 0, but --first-id is 1")
    if uses_zero or request.first_id is not None:
        return request.first_id or 0
    if (request.vocabulary_size or 0) >= matrix.shape[1]:
        raise InputError(
            "the vocabulary fits ids from 0 as well as ids from 1; give --first-id 0 or 1"
        )
    return 1


def read_svmlight(text: bytes, request: Request) -> Grid:
    lines = list(numbered_lines(text, "#"))
    # The Extreme Classification Repository begins with the samples, features and labels.
    sizes = re.fullmatch(r"([0-9]{1,12}) ([0-9]{1,8}) [0-9]+", lines[0][1]) if lines else None
    body = lines[1:] if sizes else lines
    matrix = _matrix((number, _svmlight_pairs(number, line)) for number, line in body)
    if sizes and (matrix.shape[0] != int(sizes[1]) or matrix.shape[1] > int(sizes[2])):
        raise InputError(f"it is truncated, or its first line is wrong: {quoted(sizes[0])}")
    first = 0 if sizes else _first_id(matrix, request)
    width = int(sizes[2]) if sizes else matrix.shape[1] - first
    parts = matrix.data, matrix.indices - first, matrix.indptr
    request.notes.append(f"the labels are skipped, and the ids count from {first}")
    matrix = sparse.csr_array(parts, (matrix.shape[0], width))
    return Grid(matrix, "svmlight", ("lines", "ids"), first=first, spare_names="unseen")
