"""Tells a file's format by its content, and calls its reader."""

import re
from itertools import islice
from pathlib import Path

from ..dataset import Dataset
from ..limits import InputError, NotApplicable
from . import (
    arrays,
    biom,
    cell_ranger,
    h5ad,
    hdf5,
    loom,
    matlab,
    pairs,
    siblings,
    triples,
    workbook,
)
from .content import as_utf8, numbered_lines, read_bytes, unpacked_suffix
from .request import Grid, Request
from .tables import read_table

_BY_FLAG = {"wide": "table", "long": "table", "mtx": "Matrix Market"}
TEXT_FORMATS = ("wide", "long", "ldac", "uci", "svmlight", "mtx")
_BY_SUFFIX = {".mtx": "Matrix Market", ".csv": "table", ".tsv": "table"}
_BY_SUFFIX |= dict.fromkeys((".svmlight", ".svm", ".libsvm", ".feat"), "svmlight")

_TABLES = ("table", "workbook")
_TEXT = ("table", "ldac", "svmlight", "uci", "Matrix Market")
_APPLIES = {
    "format": (*_TEXT, "workbook"),
    "variable": ("npz", "MATLAB", "Octave", "Cell Ranger", *_TABLES),
    "layer": ("h5ad", "loom"),
    "sheet": ("workbook",),
    "encoding": (*_TEXT, "BIOM"),
    "header": _TABLES,
    "row_names": _TABLES,
    "empty_rows": _TABLES,
    "strand": _TABLES,
    "first_id": ("svmlight",),
}
_UNREAD = {
    rb"\x28\xb5\x2f\xfd": "it is compressed with zstd; unpack it, or use gzip",
    rb".{257}ustar[\0 ]": "it is a tar archive; unpack it",
    rb"\0\x05\x16\x07": "it is macOS's record of a file; give the one without ._ in its name",
    rb"(RD[AX][23]\n)?X\n\0\0\0[\x02\x03]": "it is R's data; write it as CSV, or with writeMM",
    rb"PAR1\x15": "it is Parquet; write it as CSV, or give the frame to an estimator",
}


def _require_applies(request: Request, kind: str) -> None:
    for option, kinds in _APPLIES.items():
        if getattr(request, option) is not None and kind not in kinds:
            flag = f"--{option.replace('_', '-')}"
            raise NotApplicable(f"{flag} does not apply to {kind} files", option)
    if request.skip.patterns and kind not in _TABLES:
        raise NotApplicable(f"--skip does not apply to {kind} files", "skip")
    if kind == "workbook" and request.format not in (None, "wide", "long"):
        raise InputError(f"--format {request.format} does not apply to workbook files")


def _text_format(text: bytes, path: Path, request: Request) -> str:
    suffix = unpacked_suffix(path)
    lines = [line for _, line in islice(numbered_lines(text, "#"), 1000)]
    if lines and lines[0].lower().startswith("%%matrixmarket"):
        if request.format not in (None, "mtx"):
            raise InputError(f"--format {request.format} does not apply to Matrix Market files")
        return "Matrix Market"
    if re.search(rb"(?m)^# name: .*\r?\n# type: ", text[:1000]):
        return "Octave"
    if request.format:
        return _BY_FLAG.get(request.format, request.format)
    if re.match(r'\{\s*"[^"]*"\s*:', "".join(line[:200] for line in lines[:3])):
        return "BIOM"
    named_as = _BY_SUFFIX.get(suffix)
    if named_as == "table" and all(re.fullmatch(r"\S+( [0-9]+:[0-9]+)+", line) for line in lines):
        named_as = None
    if kind := named_as or pairs.format_of(lines):
        return kind
    widths = [len(line.split()) for line in lines[:4]]
    sizes = len(lines) >= 3 and all(re.fullmatch(r"[0-9.e+]+", line) for line in lines[:3])
    named = path.name.startswith("docword")
    return "uci" if named or (sizes and widths[3:] not in ([], [1])) else "table"


def _read_text(text: bytes, path: Path, request: Request) -> Grid:
    kind = _text_format(text, path, request)
    _require_applies(request, kind)
    if kind == "BIOM":
        return biom.read_biom_json(text)  # which cannot be cut unnoticed
    if kind == "Octave":
        return matlab.read_octave(text, request)
    if text and not text.endswith((b"\n", b"\r")):
        request.notes.append("the last line has no line end: check that the file is whole")
    if kind == "Matrix Market":
        grid = triples.read_matrix_market(text)
        return grid if request.format else siblings.with_names(grid, path, request)
    if kind == "uci":
        return triples.read_uci(text)
    read = {"ldac": pairs.read_ldac, "svmlight": pairs.read_svmlight}.get(kind, read_table)
    return read(text, request)


def _read_hdf5(source: Path | bytes, path: Path, request: Request) -> Grid | Dataset:
    with hdf5.opened(source, "h5ad" if ".h5ad" in path.suffixes else "HDF5") as file:
        if biom.is_biom(file):
            _require_applies(request, "BIOM")
            return biom.read_biom_hdf5(file)
        if cell_ranger.matrices_in(file):
            _require_applies(request, "Cell Ranger")
            return cell_ranger.read_cell_ranger(file, request)
        if loom.is_loom(file):
            _require_applies(request, "loom")
            return loom.read_loom(file, request)
        if "obs" not in file or "var" not in file:
            raise InputError("it is HDF5, but not h5ad, loom, BIOM or a matrix of Cell Ranger")
        _require_applies(request, "h5ad")
        h5ad.require_sound(file)
    return h5ad.read_h5ad(source, request)


def _is_plain_hdf5(path: Path) -> bool:
    """Such a file may be large, and is not read whole for its signature."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(hdf5.SIGNATURE)) == hdf5.SIGNATURE
    except OSError:
        pass  # read_bytes reports it
    return False


def read_any(path: Path, request: Request) -> Grid | Dataset:
    if _is_plain_hdf5(path):
        return _read_hdf5(path, path, request)
    path = siblings.matrix_in(path) if path.is_dir() else path
    raw = read_bytes(path)
    if raw.startswith(hdf5.SIGNATURE):
        return _read_hdf5(raw, path, request)
    for mark, advice in _UNREAD.items():
        if re.match(mark, raw, re.DOTALL):
            raise InputError(advice)
    for kind, is_one, read in [
        ("workbook", workbook.is_workbook, workbook.read_workbook),
        ("npz", arrays.is_numpy, arrays.read_npz),
        ("MATLAB", matlab.is_matlab, matlab.read_matlab),
    ]:
        if is_one(raw):
            _require_applies(request, kind)
            return read(raw, request)
    is_ascii = raw.startswith(b"%%MatrixMarket")  # by that format's definition
    return _read_text(raw if is_ascii else as_utf8(raw, request), path, request)
