"""`nbfa simulate`."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

import numpy as np

from nbfa_fast.fitting.replacement import replacing, staging
from nbfa_fast.outputs.locking import prepare_folder
from nbfa_ref.types import Counts

from ..nbfa.models.simulation import Design, simulate, usual_design
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION


def _ldac_line(sample: Counts, listed: Counts) -> str:
    cells = [f"{v}:{sample[v]}" for v in np.flatnonzero(listed)]
    return " ".join([str(len(cells)), *cells]) + "\n"


def _ldac(counts: Counts) -> str:
    """LDA-C has no header. So the last covariate is always listed, to give the truth's width."""
    listed = counts > 0
    listed[-1, -1] |= not listed[-1].any()
    return "".join(map(_ldac_line, counts.T, listed.T))


def run(options: Namespace) -> int:
    counts_path = options.out / "counts.dat"
    truth_path = options.out / "truth.npz"
    for path in (counts_path, truth_path):
        if path.exists():
            raise UsageError(f"{path} exists; remove it, or choose another folder with --out")
    design = usual_design(**{field.name: getattr(options, field.name) for field in fields(Design)})
    counts, truth = simulate(design, np.random.default_rng(options.seed))
    order = np.argsort(-truth["theta"].sum(axis=1), kind="stable")  # as a fit numbers its factors
    truth = {"r": truth["r"][order], "phi": truth["phi"][:, order], "theta": truth["theta"][order]}
    names = ["model", "eta", "gamma0", "c0", "p"]
    if design.model.has_c:
        names.append("c")
    stored: dict[str, Any] = {name: getattr(design, name) for name in names} | truth
    stored |= {"covariates": np.arange(design.covariates), "samples": np.arange(design.samples)}
    prepare_folder(options.out)
    try:
        with staging(options.out) as stage:  # one file without the other would block a new try
            with replacing(stage / counts_path.name) as file:
                file.write(_ldac(counts).encode())
            with replacing(stage / truth_path.name) as file:
                np.savez_compressed(file, schema_version=SCHEMA_VERSION, counts=counts, **stored)
            for path in (counts_path, truth_path):
                (stage / path.name).replace(path)
    except OSError as error:
        raise UsageError(f"cannot write {error.filename}: {error.strerror}") from None
    print(
        f"{design.covariates:,} covariates x {design.samples:,} samples, {counts.sum():,} tokens: "
        f"{counts_path}, with the true parameters in {truth_path}"
    )
    return 0
