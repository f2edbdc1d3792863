"""Tells a file's format by its content, and calls its reader."""

import re
from itertools import islice
from pathlib import Path

from ..dataset import Dataset
from ..limits import InputError
from . import arrays, h5ad, tenx, triples
from .content import Text, decode, read_bytes
from .ldac import read_ldac
from .long_table import long_layout, read_long
from .request import Grid, Request
from .rows import open_table
from .wide_table import read_wide

TEXT_FORMATS = ("wide", "long", "ldac", "uci")

_TEXT = ("table", "ldac", "uci", "Matrix Market", "10x")
_APPLIES = {
    "format": ("table", "ldac", "uci"),
    "variable": ("npz", "MATLAB"),
    "layer": ("h5ad",),
    "encoding": _TEXT,
    "header": ("table",),
    "row_names": ("table",),
}
_SIGNATURES = {b"PK": "npz", b"\x93NUMPY": "npz", b"MATLAB ": "MATLAB", h5ad.SIGNATURE: "h5ad"}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook; save the sheet as CSV",
    b"BZh91AY": "it is compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "it is compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd; unpack it, or use gzip",
}


def _require_applies(request: Request, kind: str) -> None:
    for option, kinds in _APPLIES.items():
        if getattr(request, option) is not None and kind not in kinds:
            raise InputError(f"--{option.replace('_', '-')} does not apply to {kind} files")


def binary_format(raw: bytes) -> str | None:
    for signature, advice in _UNREAD.items():
        if raw.startswith(signature):
            raise InputError(advice)
    kind = next((kind for mark, kind in _SIGNATURES.items() if raw.startswith(mark)), None)
    # A table may begin with the same letters, but has no control character among its first.
    return kind if re.search(rb"[\x00-\x08\x1a]", raw[:128]) else None


def _text_format(text: Text, path: Path, request: Request) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    lines = [line for _, line in islice(text.numbered("#"), 1000)]
    if lines and lines[0].lower().startswith("%%matrixmarket"):
        return "Matrix Market"
    if request.format:
        return "table" if request.format in ("wide", "long") else request.format
    if suffix == ".mtx":
        return "Matrix Market"
    if suffix in (".csv", ".tsv"):
        return "table"
    if any(re.match(r"\S+\s+[0-9]+:\S+(\s+\S+:\S*|\s+[0-9]+$|$)", line) for line in lines):
        return "ldac"
    widths = [len(line.split()) for line in lines[:4]]
    sizes = len(lines) >= 3 and all(re.fullmatch(r"[0-9.e+]+", line) for line in lines[:3])
    named = path.name.startswith("docword")
    return "uci" if named or (sizes and widths[3:] not in ([], [1])) else "table"


def _read_table(text: Text, request: Request) -> Grid:
    table = open_table(text, request)
    wide = request.format == "wide" or (request.row_names is not None and not request.format)
    layout = None if wide else long_layout(table, request)
    if layout and request.row_names is not None:
        raise InputError("--row-names does not apply to a long table")
    return read_long(table, layout) if layout else read_wide(table, request)


def _is_plain_hdf5(path: Path) -> bool:
    """Such a file may be large, and is not read whole for its signature."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(h5ad.SIGNATURE)) == h5ad.SIGNATURE
    except OSError:
        pass  # read_bytes reports it
    return False


def read_any(path: Path, request: Request) -> Grid | Dataset:
    if _is_plain_hdf5(path):
        _require_applies(request, "h5ad")
        return h5ad.read_h5ad(path, request)
    in_folder = path.is_dir()
    path = tenx.matrix_in(path) if in_folder else path
    raw = read_bytes(path)
    if in_folder or tenx.is_tenx(path):
        _require_applies(request, "10x")
        return tenx.read_tenx(path, raw, request)
    if kind := binary_format(raw):
        _require_applies(request, kind)
        if kind == "h5ad":
            return h5ad.read_unpacked_h5ad(raw, request)
        return (arrays.read_npz if kind == "npz" else arrays.read_matlab)(raw, request)
    text = decode(raw, request)
    kind = _text_format(text, path, request)
    _require_applies(request, kind)
    if kind == "table":
        return _read_table(text, request)
    read = {"ldac": read_ldac, "uci": triples.read_uci}.get(kind, triples.read_matrix_market)
    return read(text)
