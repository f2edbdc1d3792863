"""Which columns of a wide table hold counts, as far as its first rows show."""

from dataclasses import dataclass

import numpy as np

from ...limits import InputError
from ..request import Request, listed
from ..spelling import MISSING, TEXT, Counter, code_of
from .doubts import NEAR_EDGE, question
from .headings import (
    SAMPLE,
    are_placed,
    describes_a_gene,
    describes_a_taxon,
    head_a_taxonomy,
    heads_alignments,
    heads_annotation,
    heads_genes,
    role_of,
)
from .rows import Row, mostly_text


@dataclass(frozen=True)
class Columns:
    """By place in the table. The first may hold names or counts, which only all rows show."""

    labels: list[str]  # as --skip and --keep know them: the heading, or else the number
    first: int
    counts: list[int]
    text: list[int]  # they describe the rows, and may name them
    annotations: list[int]  # the text, and the numbers that are no counts
    of_genes: bool  # or of taxa, or of peaks
    of_taxa: bool


def _text_columns(body: list[Row], places: list[int]) -> list[int]:
    counter, with_text = Counter(), set[int]()
    for row in body:
        codes = np.fromiter(map(counter.__getitem__, row.cells), np.int64, len(row.cells))
        with_text.update(np.flatnonzero(codes == TEXT).tolist())
    return [i for i in places if i in with_text and mostly_text(body, i)]


def _require_one_block(counts: list[int], text: list[int], labels: list[str], ask: Request) -> None:
    """Numbers that text cuts off from the counts are more likely ids, scores or places."""
    block = np.searchsorted(text, counts)
    sizes = np.bincount(block)
    largest = len(sizes) - 1 - sizes[::-1].argmax()
    apart = [labels[i] for i, its in zip(counts, block, strict=True) if its != largest]
    if apart := [label for label in apart if label not in ask.keep]:
        between = labels[text[largest - 1 if largest else 0]]
        why = f"the text of column {listed([between])} parts it from the others"
        raise InputError(question("column", apart, why))


def _require_alike_files(labels: list[str], request: Request) -> None:
    """Where the samples are named after their files, a column before those is no sample."""
    are_files = list(map(heads_alignments, labels))
    before = labels[: are_files.index(True)] if any(are_files) else []
    asked = [label for label in before if label not in request.keep]
    if asked and all(are_files[len(before) :]) and request.format is None:
        raise InputError(question("column", asked, "the others are named after files"))


def classify(body: list[Row], header: list[str] | None, width: int, request: Request) -> Columns:
    headings = header or [""] * width
    labels = [heading or str(i + 1) for i, heading in enumerate(headings)]
    kept = [i for i in range(width) if labels[i] not in request.skip]
    if not kept:
        raise InputError("--skip leaves no column")
    first, *others = kept
    if header:
        # A row of text under the header is a second header, and makes no column one of text.
        body = [row for row in body if not _is_all_text(row, others)]
    text = _text_columns(body, others)
    if len(text) == len(others) and mostly_text(body, first):
        text = []  # there are no counts, and the first cell that should be one is reported
    name_of = {i: "".join(body[0].cells[i : i + 1]) if body else "" for i in (first, *text)}
    placed = are_placed([headings[i] for i in (*kept[:NEAR_EDGE], *kept[-NEAR_EDGE:])])
    named = [
        i for i in name_of if i != first or mostly_text(body, i) or labels[i][-2:].lower() == "id"
    ]
    of_taxa = (
        head_a_taxonomy({headings[i]: name_of[i] for i in text})
        and role_of(headings[first]) != SAMPLE
    )
    of_genes = placed or of_taxa or any(heads_genes(headings[i], name_of[i]) for i in named)
    numbers = [i for i in others if i not in text]

    def is_known(i: int) -> bool:
        """A sample may be called GC, and a term p-value, so the numbers must bear it out."""
        heading = headings[i]
        described = of_genes and describes_a_gene(heading, placed=placed)
        ranked = of_genes and describes_a_taxon(heading)
        if not (described or ranked or heads_annotation(heading)) or labels[i] in request.keep:
            return False
        codes = [code_of(cell) for row in body for cell in row.cells[i : i + 1]]
        if max(codes, default=MISSING) < 0 or (placed and not ranked):
            return True
        plain = heading.isalpha() and (len(heading) < 5 or (heading.islower() and not of_genes))
        return not ranked and (min(codes) < MISSING or not (0 in codes or plain))

    known = set(filter(is_known, {*numbers[:NEAR_EDGE], *numbers[-NEAR_EDGE:]}))
    counts = [i for i in numbers if i not in known]
    if counts and text:
        _require_one_block(counts, text, labels, request)
    _require_alike_files([labels[i] for i in counts], request)
    return Columns(labels, first, counts, text, sorted([*text, *known]), of_genes, of_taxa)


def _is_all_text(row: Row, places: list[int]) -> bool:
    counter = Counter()
    return len(places) > 1 and all(counter[c] == TEXT for c in row.cells if c.strip())
