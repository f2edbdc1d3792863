"""Cell Ranger's HDF5 files: features by barcodes."""

from typing import Any

from scipy import sparse

from . import hdf5
from .request import Grid, Request


def matrices_in(file: Any) -> list[str]:
    """Cell Ranger 3 has one, and Cell Ranger 2 has one for each genome."""
    parts = {"barcodes", "data", "indices", "indptr", "shape"}
    return [name for name, node in file.items() if hasattr(node, "keys") and parts <= set(node)]


def read_cell_ranger(file: Any, request: Request) -> Grid:
    group = file[request.choice("variable", "genome", matrices_in(file))]
    shape = tuple(map(int, hdf5.array(group["shape"])))
    parts = [group[name] for name in ("data", "indices", "indptr")]
    places = ("features/name", "features/id", "features/feature_type")
    names, ids, types = (
        hdf5.strings(group[place]) if place in group else None
        for place in (places if "features" in group else ("gene_names", "genes", places[2]))
    )
    if any(labels is not None and len(labels) != shape[0] for labels in (ids, types)):
        raise ValueError("its lists of features differ in length")
    return Grid(
        hdf5.compressed(sparse.csc_array, parts, shape),
        "Cell Ranger's HDF5",
        ("features", "barcodes"),
        ids if names is None else names,
        hdf5.strings(group["barcodes"]),
        samples_in_rows=False,
        feature_ids=ids,
        feature_types=types,
    )
