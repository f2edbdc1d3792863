"""Keeps one kind of feature, where a source mixes genes with antibodies or peaks."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from ..dataset import Dataset, keep_covariates
from ..labels import Labels, as_names, listed, quoted
from ..limits import InputError, NotApplicable

# Kinds of feature as 10x Genomics, muon and Seurat call them, and the columns of `var` for them.
_GENES = re.compile(r"gene[ _]?expression|gex|m?rna|genes?", re.IGNORECASE)
_OTHER_KINDS = re.compile(r".* capture|adt|hto|ab|antibody|prot(eins?)?|peaks?|atac", re.IGNORECASE)
_KIND_COLUMN = re.compile(r"feature[ _.]?types?(-.*)?|modality|assay", re.IGNORECASE)
_BIOTYPE = re.compile(r"protein.coding|li?ncRNA|.*pseudogene", re.IGNORECASE)


def kind_called(wanted: str, kinds: list[str]) -> str | None:
    for kind in kinds:
        if kind.lower() == wanted.lower():
            return kind
    if _GENES.fullmatch(wanted):
        return next(filter(_GENES.fullmatch, kinds), None)
    return None


def of_one_kind(data: Dataset, kinds: Labels | None, wanted: str | None) -> Dataset:
    """Keeps the `wanted` kind of feature, by default the genes. `kinds` is (V,)."""
    keeps_all = wanted is not None and wanted.lower() == "all"
    if kinds is None:
        if wanted is None or keeps_all:
            return data
        cause = "it gives its covariates no types, so --feature-type does not apply"
        raise NotApplicable(cause, "feature_type")
    sizes = Counter(kinds)
    if wanted is None or keeps_all:
        if len(sizes) == 1:
            return replace(data, feature_type=kinds[0])
        if keeps_all:
            return replace(data, feature_type="all")
    kind = kind_called(wanted or "Gene Expression", list(sizes))
    if kind is None:
        cause = (
            f"it has no feature type {quoted(wanted)}" if wanted else "it mixes kinds of feature"
        )
        raise InputError(f"{cause}; choose with --feature-type: {listed(sizes)}, or 'all'")
    n_kept = sizes.pop(kind)
    if not sizes:
        return replace(data, feature_type=kind)
    others = ", ".join(f"{n:,} {quoted(other)}" for other, n in sizes.most_common(8))
    note = f"kept the {n_kept:,} features of type {quoted(kind)}, and not {others}"
    notes = (*data.notes, f"{note}; see --feature-type")
    return replace(keep_covariates(data, kinds == kind), feature_type=kind, notes=notes)


def kinds_in(features: Any) -> Labels | None:
    """From a data frame such as `var`. CELLxGENE's `feature_type` holds biotypes, not kinds."""
    for heading in features:
        if not _KIND_COLUMN.fullmatch(str(heading)):
            continue
        column = features[heading].astype(object)
        found = as_names(column.dropna().unique())
        genes = list(filter(_GENES.fullmatch, found))
        known = genes or any(map(_OTHER_KINDS.fullmatch, found)) or heading == "feature_types"
        if known and len(found) and not any(map(_BIOTYPE.fullmatch, found)):
            # A feature of no stated kind may be a gene, so it stays with them.
            return as_names(column.where(column.notna(), genes[0] if genes else "unknown"))
    return None
