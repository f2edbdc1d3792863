"""AnnData's files, through its own reader."""

import math
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..dataset import Dataset, from_anndata, quoted
from ..extras import import_extra
from ..limits import InputError, require_memory, require_shape
from .content import parsing
from .request import Request

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _require_room(file: Any) -> None:
    """HDF5 stores no untouched chunk, so a small file may hold a huge array."""
    if "obs" not in file or "var" not in file:
        raise InputError("it is HDF5 but not h5ad; for Cell Ranger, give the folder of matrix.mtx")
    sizes = []

    def visit(name: str, node: Any) -> None:
        if hasattr(node, "dtype"):
            sizes.append(math.prod(node.shape or ()) * node.dtype.itemsize)
        elif "indptr" in node and "shape" in node.attrs and name.startswith(("X", "layers", "raw")):
            require_shape(tuple(map(int, node.attrs["shape"])))

    file.visititems(visit)
    require_memory(2 * sum(sizes), "its arrays")


def read_h5ad(path: Path, request: Request) -> Dataset:
    anndata, h5py = import_extra("anndata", "h5ad"), import_extra("h5py", "h5ad")
    with parsing("h5ad"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about old formats and repeated names
        with h5py.File(path) as file:
            _require_room(file)
        source = anndata.read_h5ad(path)
    data = from_anndata(source, request.layer, first=1, turned=request.transpose)
    which = "X" if request.layer is None else f"layer {quoted(request.layer)}"
    return replace(data, source=f"h5ad, {which}")


def read_unpacked_h5ad(raw: bytes, request: Request) -> Dataset:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "counts.h5ad").write_bytes(raw)
        return read_h5ad(Path(folder, "counts.h5ad"), request)
