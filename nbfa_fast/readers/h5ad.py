"""AnnData's files, through its own reader."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..dataset import Dataset, from_anndata, quoted
from ..extras import import_extra
from ..limits import require_memory, require_shape
from . import hdf5
from .content import parsing
from .request import Request


class Annotated(NamedTuple):
    data: Dataset
    samples_in_rows: bool


def _require_room(file: Any) -> None:
    sizes = []

    def visit(name: str, node: Any) -> None:
        if hasattr(node, "dtype"):
            sizes.append(hdf5.size_of(node))
        elif "indptr" in node and "shape" in node.attrs and name.startswith(("X", "layers", "raw")):
            require_shape(tuple(map(int, node.attrs["shape"])))

    file.visititems(visit)
    require_memory(2 * sum(sizes), "its arrays")


def _load(source: Path | bytes) -> Any:
    anndata = import_extra("anndata", "h5ad")
    if isinstance(source, bytes):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "counts.h5ad").write_bytes(source)
            return _load(Path(folder, "counts.h5ad"))
    with hdf5.opened(source, "h5ad") as file:
        _require_room(file)
    with parsing("h5ad"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about old formats and repeated names
        return anndata.read_h5ad(source)


def read_h5ad(source: Path | bytes, request: Request) -> Annotated:
    whole, turned = _load(source), request.transpose or request.samples_in == "columns"
    data = from_anndata(whole, request.layer, request.feature_type, first=1, turned=turned)
    which = "X" if request.layer is None else f"layer {quoted(request.layer)}"
    return Annotated(replace(data, source=f"h5ad, {which}"), not turned)
