"""AnnData's files, through its own reader."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..dataset import Dataset
from ..extras import import_extra
from ..inputs.objects import from_anndata
from ..labels import quoted
from . import hdf5
from .content import parsing, require_filled
from .request import Request


def require_sound(file: Any) -> None:
    """Before anndata reads all of the file."""

    def visit(name: str, node: Any) -> None:
        is_sparse = hasattr(node, "keys") and "indptr" in node and "shape" in node.attrs
        if is_sparse and name.startswith(("X", "layers", "raw")):
            require_filled(tuple(map(int, node.attrs["shape"])), node["data"].size)

    hdf5.require_room_for_all(file)
    file.visititems(visit)


def read_h5ad(source: Path | bytes, request: Request) -> Dataset:
    anndata = import_extra("anndata", "h5ad")
    with parsing("h5ad"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about old formats and repeated names
        whole = anndata.read_h5ad(source if isinstance(source, Path) else io.BytesIO(source))
    turned = request.transpose or request.samples_in == "columns"
    data = from_anndata(
        whole, request.layer, request.feature_type, first=1, turned=turned, rounded=request.round
    )
    which = "X" if data.layer is None else f"layer {quoted(data.layer)}"
    samples, covariates = ("var", "obs") if turned else ("obs", "var")
    return replace(
        data, source=f"h5ad, {which}: samples from {samples}, covariates from {covariates}"
    )
