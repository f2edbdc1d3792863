"""A 10x Genomics folder: genes by barcodes in Matrix Market, with a file of names for each."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ..dataset import as_names
from ..limits import InputError
from .content import decode, read_bytes
from .request import Grid, Request
from .triples import read_matrix_market

_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")  # GEO puts a prefix on the three files


def _sibling(matrix: Path, *names: str) -> Path | None:
    match = _MATRIX.fullmatch(matrix.name)
    if not match:
        return None
    paths = (matrix.with_name(f"{match[1]}{name}.tsv{gz}") for name in names for gz in ("", ".gz"))
    return next((path for path in paths if path.is_file()), None)


def is_tenx(matrix: Path) -> bool:
    return bool(_sibling(matrix, "barcodes", "features", "genes"))


def matrix_in(folder: Path) -> Path:
    """Cell Ranger 2 keeps it one folder down, under the genome's name."""
    for pattern in ("*matrix.mtx*", "*/*matrix.mtx*"):
        found = sorted(path for path in folder.glob(pattern) if _MATRIX.fullmatch(path.name))
        found = [
            path for path in found if path.suffix != ".gz" or path.with_suffix("") not in found
        ]
        if len(found) > 1:
            raise InputError(f"the folder holds {len(found)} matrices; name one, as {found[0]}")
        if found:
            return found[0]
    raise InputError("it is a folder, and holds no matrix.mtx of 10x Genomics")


def _fields(matrix: Path, request: Request, *names: str) -> list[list[str]]:
    path = _sibling(matrix, *names)
    if path is None:
        raise InputError(f"the 10x folder lacks {' or '.join(f'{name}.tsv' for name in names)}")
    try:
        text = decode(read_bytes(path), replace(request, notes=[]))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return [line.split("\t") for _, line in text.numbered()]


def read_tenx(path: Path, raw: bytes, request: Request) -> Grid:
    features, barcodes = (
        _fields(path, request, "features", "genes"),
        _fields(path, request, "barcodes"),
    )
    kinds = Counter(feature[2] for feature in features if len(feature) > 2)
    if len(kinds) > 1:
        listed = ", ".join(f"{n:,} {kind!r}" for kind, n in kinds.items())
        request.notes.append(f"features of all kinds are kept: {listed}")
    return Grid(
        read_matrix_market(decode(raw, request)).matrix,
        "10x folder",
        ("features", "barcodes"),
        as_names(feature[:2][-1] for feature in features),  # the symbol, or else the id
        as_names(barcode[0] for barcode in barcodes),
        samples_in_rows=False,
    )
