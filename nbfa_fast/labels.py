"""The names or ids of samples and covariates, and how a message shows them."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Names, as an object array of str. Without names, the integers by which the source counts.
Labels: TypeAlias = NDArray[Any]


def as_names(values: Any) -> Labels:
    return np.array([str(value) for value in values], dtype=object)


def are_names(labels: Labels) -> bool:
    return labels.dtype.kind in "OU"


def made_unique(labels: Labels) -> Labels:
    """As anndata does: the second `a` is `a-1`, or `a-2` if that name is taken."""
    if not are_names(labels):
        return labels
    taken = set(labels)
    if len(taken) == len(labels):
        return labels
    unique = []
    suffix = Counter[str]()
    for name in labels:
        if name in suffix:
            while f"{name}-{suffix[name]}" in taken:
                suffix[name] += 1
            new = f"{name}-{suffix[name]}"
            taken.add(new)
        else:
            new = name
            suffix[name] = 1
        unique.append(new)
    return as_names(unique)


def quoted(text: object) -> str:
    """Short, on one line, and with no control character."""
    shown = str(text)
    if len(shown) > 40:
        shown = shown[:40] + "..."
    return repr(shown)


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = [quoted(name) for name in names]
    if len(shown) <= most:
        return ", ".join(shown)
    return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"


def examples(labels: Labels) -> str:
    spell = quoted if are_names(labels) else str
    shown = [spell(label) for label in labels[:3]]
    if len(labels) > 3:
        shown.append("...")
    return ", ".join(shown)
