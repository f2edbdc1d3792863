"""Finds a folder's Matrix Market file, and the files that may name its rows and columns."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..limits import InputError
from .content import PACKED_SUFFIX, unpacked_suffix
from .tables.headings import words_in

SAMPLES, COVARIATES, ROWS, COLUMNS = "samples", "covariates", "rows", "columns"
# The words by which a file's name says what it lists. The earlier, the surer.
_LISTS = {
    SAMPLES: "barcode|cell|spot|obs|sample|document|doc",
    COVARIATES: "feature|gene|peak|var|vocabulary|vocab|term|word",
    ROWS: "row",
    COLUMNS: "column|col",
}
_WORDS = [(kind, word) for kind, words in _LISTS.items() for word in words.split("|")]
_WORD = re.compile(rf"({'|'.join(word for _, word in _WORDS)})s?(names?|ids?|list|info|data)?")
# These are long enough to be found where they are glued to others, as in WTbarcodes1.
_GLUED = re.compile(r"((barcode|feature|gene|cell|count|symbol|(row|col)name)s?(names?)?|matrix)")
_FILLER = re.compile(
    r"(count|umi|sparse|expr|expression)?s?(matrix|mat|mtx)?|(name|id|symbol)s?|list|info|all|dge"
    r"|x|by|anno(tate|tations?)?|(meta)?(data)?|tsv|csv|txt|tab|bed|gz|bz2|xz|gse\d+"
)
_MATRIX = re.compile(rf"[^.].*\.mtx(\.txt)?{PACKED_SUFFIX}", re.IGNORECASE)
_TEXT_SUFFIX = re.compile(rf"|\.(tsv|csv|txt|tab|bed|list|(mtx_)?{_WORD.pattern})")
CELL_RANGER = re.compile(r"(.*)matrix\.mtx(\.gz)?")

ALIKE, SHARED, BESIDE = range(3)


class Sibling(NamedTuple):
    """The best comes first in their order."""

    distance: int  # it is named like the matrix, by a part of that name, or otherwise
    rank: int
    size_of_name: int
    path: Path
    kind: str
    stem: frozenset[str]

    @property
    def is_sure(self) -> bool:
        return self.distance == ALIKE and _WORDS[self.rank][1] in ("barcode", "feature", "gene")


def _words(path: Path) -> list[str]:
    return _GLUED.sub(r" \1 ", " ".join(words_in(path.name))).split()


def _stem(path: Path) -> frozenset[str]:
    """What tells one sample's files from another's."""
    return frozenset(w for w in _words(path) if not (_FILLER.fullmatch(w) or _WORD.fullmatch(w)))


def _said(path: Path) -> Counter[str]:
    return Counter(match[1] for word in _words(path) if (match := _WORD.fullmatch(word)))


def _matrices(paths: list[Path]) -> list[Path]:
    """Not the files that macOS names ._*, nor a packed copy of one that is also unpacked."""
    found = sorted(path for path in paths if _MATRIX.fullmatch(path.name))
    return [path for path in found if path.with_suffix("") not in found]


def matrix_in(folder: Path) -> Path:
    """Cell Ranger 2 keeps it one folder down, under the genome's name."""
    for pattern in ("*", "*/*"):
        found = _matrices(list(folder.glob(pattern)))
        found = [path for path in found if CELL_RANGER.fullmatch(path.name)] or found
        if len(found) > 1:
            raise InputError(f"the folder holds {len(found)} matrices; name one, as {found[0]}")
        if found:
            return found[0]
    raise InputError("it is a folder, and holds no Matrix Market file (.mtx); name a file in it")


def _may_be_a_list(path: Path) -> bool:
    suffix = unpacked_suffix(path)
    hidden = path.name.startswith(".")
    return bool(_TEXT_SUFFIX.fullmatch(suffix)) and not (hidden or _MATRIX.fullmatch(path.name))


def siblings_of(matrix: Path) -> list[Sibling]:
    paths: list[Path] = []
    with suppress(OSError):
        paths = list(matrix.parent.iterdir())
    stem, own, found = _stem(matrix), _said(matrix), []
    others = {_stem(path) for path in _matrices(paths)} - {stem}
    for path in filter(_may_be_a_list, paths):
        # cells_x_genes.barcodes.txt lists neither cells nor genes, but gene_names.txt lists genes
        # even beside gene_counts.mtx.
        said, its = _said(path), _stem(path)
        said = said - own or (said if len(said) == 1 else Counter())
        longer = bool(stem) and stem < its and not any(other <= its for other in others)
        distance = ALIKE if its == stem else SHARED if its < stem or longer else BESIDE
        of_another = distance == BESIDE and any(one <= its or its <= one for one in others)
        if said and path != matrix and path.is_file() and not of_another:
            rank = min(i for i, (_, word) in enumerate(_WORDS) if word in said)
            found.append(Sibling(distance, rank, len(path.name), path, _WORDS[rank][0], its))
    return sorted(found)
