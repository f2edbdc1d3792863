"""Loom (linnarssonlab.org/loompy/format): a dense HDF5 matrix of genes by cells, with layers."""

from typing import Any

from scipy import sparse

from ..inputs.feature_kinds import kinds_in
from ..inputs.objects import chosen_layer
from ..labels import Labels, quoted
from ..limits import require_shape
from . import hdf5
from .content import require_modest
from .request import Grid, Request

_CELLS_AT_ONCE = 2**24


def is_loom(file: Any) -> bool:
    return "matrix" in file and "row_attrs" in file and "col_attrs" in file


def _attributes(group: Any, size: int) -> dict[str, Labels]:
    """Those that are text, one for each row or column."""
    nodes = {name: node for name, node in group.items() if getattr(node, "shape", ()) == (size,)}
    return {name: hdf5.strings(node) for name, node in nodes.items() if node.dtype.kind in "OS"}


def _first_of(attributes: dict[str, Labels], *names: str) -> Labels | None:
    spelt = {name.lower(): values for name, values in attributes.items()}
    return next((spelt[name] for name in names if name in spelt), None)


def read_loom(file: Any, request: Request) -> Grid:
    import pandas as pd

    layer = chosen_layer(request.layer, list(file.get("layers", ())))
    node = file["matrix"] if layer is None else file["layers"][layer]
    require_shape(node.shape)
    require_modest(hdf5.size_of(node), file.id.get_filesize())
    n_genes, n_cells = node.shape
    step = max(1, _CELLS_AT_ONCE // n_cells)
    kind = "f4" if node.dtype == "f2" else node.dtype.newbyteorder("=")
    parts = [sparse.csr_array(node[i : i + step].astype(kind)) for i in range(0, n_genes, step)]
    genes = _attributes(file["row_attrs"], n_genes)
    cells = _attributes(file["col_attrs"], n_cells)
    # The names of loompy and Seurat, then of anndata.
    ids = _first_of(genes, "accession", "gene_ids", "ensembl_ids")
    names = _first_of(genes, "gene", "var_names", "gene_name", "gene_names")
    return Grid(
        sparse.vstack(parts),
        "loom" if layer is None else f"loom, layer {quoted(layer)}",
        axes=("genes", "cells"),
        rows=ids if names is None else names,
        columns=_first_of(cells, "cellid", "obs_names", "cell_id", "cell_names", "barcode"),
        samples_in_rows=False,
        layer=layer,
        feature_ids=ids,
        feature_types=kinds_in(pd.DataFrame(genes)),
    )
