"""Cell Ranger's HDF5 files: features by barcodes."""

from typing import Any

from scipy import sparse

from ..labels import Labels
from . import hdf5
from .request import Grid, Request


def matrices_in(file: Any) -> list[str]:
    """Cell Ranger 3 has one, and Cell Ranger 2 has one for each genome."""
    parts = {"barcodes", "data", "indices", "indptr", "shape"}
    return [name for name, node in file.items() if hasattr(node, "keys") and parts <= set(node)]


def _strings_if_any(group: Any, place: str) -> Labels | None:
    return hdf5.strings(group[place]) if place in group else None


def read_cell_ranger(file: Any, request: Request) -> Grid:
    group = file[request.choice("variable", "genome", matrices_in(file))]
    shape = tuple(map(int, hdf5.array(group["shape"])))
    parts = [group[name] for name in ("data", "indices", "indptr")]
    if "features" in group:
        names = _strings_if_any(group, "features/name")
        ids = _strings_if_any(group, "features/id")
    else:
        names = _strings_if_any(group, "gene_names")
        ids = _strings_if_any(group, "genes")
    types = _strings_if_any(group, "features/feature_type")
    if any(labels is not None and len(labels) != shape[0] for labels in (ids, types)):
        raise ValueError("its lists of features differ in length")
    return Grid(
        hdf5.compressed(sparse.csc_array, parts, shape),
        "Cell Ranger's HDF5",
        axes=("features", "barcodes"),
        rows=ids if names is None else names,
        columns=hdf5.strings(group["barcodes"]),
        samples_in_rows=False,
        feature_ids=ids,
        feature_types=types,
    )
