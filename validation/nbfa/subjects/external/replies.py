"""Reads what a subject returns. Whatever is wrong with it gets a message that names the cause."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats

from ....engine.outcome import OutsideSupport, SubjectError, UnsoundState
from .declaration import Declaration
from .requests import LABELS, fields_of

AXES = {
    **dict.fromkeys(("gamma0", "c0", "eta", "r_star"), ""),
    **dict.fromkeys(("p", "c", "theta_total"), "J"),
    **{"r": "K", "top_tables": "K", "phi": "VK", "tables_vk": "VK", "theta": "KJ"},
    **{"tables_kj": "KJ", "z": "N", "b": "N"},
}
COUNTS = {*LABELS, "tables_vk", "tables_kj", "top_tables"}
_POSITIVE = {"gamma0", "c0", "eta", "c"}
_LARGEST = 1e15
LABELLED = ("dir-cat", "crp")  # the distributions whose draws are labels


def numbers(name: str, value: Any) -> Floats:
    try:
        array = np.asarray([] if isinstance(value, dict) and not value else value)
        kind = array.dtype.kind
        array = array.astype(float)
    except (ValueError, TypeError, OverflowError):
        kind = "U"
    if kind not in "iufO":
        raise SubjectError(
            f"{name} is not a number or a rectangular array of them", f": {value!r:.80}"
        )
    if not np.isfinite(array).all():
        raise UnsoundState(f"{name} holds NaN, infinity or null")
    return array


def shaped(name: str, array: Floats, shape: tuple[int, ...], meaning: str) -> Floats:
    """Dimensions of length 1 may be dropped or added, since they cannot be misread."""
    if array.shape == shape:
        return array
    if np.squeeze(array).shape == tuple(n for n in shape if n != 1) or array.size == 0 in shape:
        return array.reshape(shape)
    hint = "; it is transposed" if array.shape == shape[::-1] else ""
    if array.ndim == 1 and array.size == np.prod(shape):
        hint = "; send a matrix as a list of rows"
    raise SubjectError(f"{name} has shape {array.shape}, but must be {meaning} = {shape}{hint}")


def whole(name: str, array: Floats) -> Counts:
    if (array != np.round(array)).any() or (np.abs(array) > 2.0**62).any():
        raise SubjectError(f"{name} must hold whole numbers")
    return array.astype(np.int64)


def _field(name: str, value: Any, sizes: Mapping[str, int], first_index: int) -> Floats:
    axes = AXES[name]
    meaning = " × ".join(axes).replace("N", "the number of tokens") or "a scalar"
    array = shaped(name, numbers(name, value), tuple(sizes[axis] for axis in axes), meaning)
    if name == "b":  # any numbering of the tables will do
        return np.unique(array, return_inverse=True)[1]
    if name == "z" and (array < first_index).any():
        hint = f"first_index is declared as {first_index}"
        raise UnsoundState(f"z holds {array.min():g}, which is too small ({hint})")
    if (array < 0).any() or (name in _POSITIVE and not array.all()):
        raise OutsideSupport(f"{name} holds {array.min():g}, which is too small")
    if (array >= (1 if name == "p" else _LARGEST)).any():
        raise OutsideSupport(f"{name} holds {array.max():g}, which is too large")
    return whole(name, array) - first_index * (name == "z") if name in COUNTS else array


def _table_labels(z: Counts, b: Counts, counts: Counts) -> Counts:
    """A table is a cell, a factor and a label, so any numbering will do. Ours is by cell."""
    cell = np.repeat(np.arange(counts.size), counts.T.ravel())
    tables, table = np.unique(np.column_stack([cell, z, b]), axis=0, return_inverse=True)
    return table.ravel() - np.searchsorted(tables[:, 0], cell)


def _require_tables_add_up(values: Mapping[str, Floats], counts: Counts, model: Model) -> None:
    by_v = values["tables_vk"]
    by_j = values["tables_kj"]
    if (by_v.sum(axis=0) != by_j.sum(axis=1)).any():
        raise OutsideSupport(
            "tables_vk and tables_kj do not add up to the same tables for each factor"
        )
    for name, tables, axis in [("tables_vk", by_v, 1), ("tables_kj", by_j, 0)]:
        fewest = (counts > 0).sum(axis) if model.bursty else counts.sum(axis)
        if ((tables.sum(axis) < fewest) | (tables.sum(axis) > counts.sum(axis))).any():
            raise OutsideSupport(
                f"{name} does not add up to a number of tables that the counts allow"
            )
    top = values.get("top_tables")
    total = by_j.sum(axis=1)
    if top is not None and ((top > total) | (top < np.minimum(total, 1))).any():
        raise OutsideSupport("top_tables must lie between 1 and each active factor's tables")


def _require_sound(
    values: dict[str, Floats], counts: Counts, k: int, declared: Declaration
) -> None:
    if "phi" in values:
        sums = values["phi"].sum(axis=0)
        if (np.abs(sums - 1) > 1e-5).any():
            worst = sums[np.abs(sums - 1).argmax()]
            raise OutsideSupport(
                f"each column of phi must add up to 1, but one adds up to {worst:.8g}"
            )
    if "z" in values and values["z"].max(initial=-1) >= k:
        raise UnsoundState(
            f"z holds {values['z'].max() + declared.first_index}, but there are {k} factors and "
            f"first_index is declared as {declared.first_index}"
        )
    if "tables_vk" in values:
        _require_tables_add_up(values, counts, declared.own_model)
    elif values.keys() >= declared.carries >= {"phi"}:  # the end of a sweep
        if not k:
            raise OutsideSupport("it has no factor, not even an unused one")
        v, j = np.nonzero(counts)
        scores = values["theta"].T[j] if "theta" in values else values.get("r", 1.0)
        if "z" not in values and not (values["phi"][v] * scores).any(axis=1).all():
            raise OutsideSupport("it gives the rate 0 to a cell with tokens")


def read_state(
    reply: Any,
    sent: Mapping[str, Any],
    parts: Collection[str],
    declared: Declaration,
    lenient: bool = False,
) -> nbfa_ref.State:
    """The given parts come from the reply, and the other hyperparameters from what was sent.

    If `lenient`, a p may have rounded to 1, as it does under the paper's priors.
    """
    if not isinstance(reply, Mapping):
        raise SubjectError("a state must be an object", f", not {reply!r:.80}")
    names = fields_of(parts)
    counts = sent["counts"]
    if not declared.adaptive or declared.lists_atoms:
        names = [name for name in names if name != "r_star"]
    if missing := [name for name in names if name not in reply]:
        raise SubjectError(f"a returned state lacks {', '.join(missing)}")
    if lenient and "p" in names:
        p = numbers("p", reply["p"])
        reply = {**reply, "p": np.where(p == 1, np.nextafter(1, 0), p)}
    sizes = {"V": len(counts), "J": counts.shape[1], "N": int(counts.sum()), "K": sent["K"]}
    values = {n: _field(n, reply[n], sizes, declared.first_index) for n in names if n in LABELS}
    if declared.adaptive and "r" in names:
        sizes["K"] = numbers("r", reply["r"]).size
    elif declared.adaptive and "tables_kj" in names:
        sizes["K"] = numbers("tables_kj", reply["tables_kj"]).size // sizes["J"]
    elif declared.adaptive and "z" in names:
        used, values["z"] = np.unique(values["z"], return_inverse=True)
        sizes["K"] = len(used)
    values |= {n: _field(n, reply[n], sizes, 0) for n in names if n not in LABELS}
    _require_sound(values, counts, sizes["K"], declared)
    if "b" in values:
        values["b"] = _table_labels(values["z"], values["b"], counts)
    held = ("gamma0", "c0", "eta", "p", "c", *["r"] * declared.holds_r)
    unchanged = {name: sent[name] for name in held if name in sent}
    state: dict[str, Any] = {"r": np.ones(sizes["K"])} | unchanged | values
    state["p"] = nbfa_ref.Probability.of(state["p"])
    return nbfa_ref.State(**state)


def read_list(reply: Mapping[str, Any], key: str, n: int) -> list[Any]:
    items = reply.get(key)
    if items is None:
        raise SubjectError(f"the reply lacks {key!r}")
    items = items if isinstance(items, list) else [items]
    if len(items) != n:
        raise SubjectError(f"the reply holds {len(items)} {key}, but {n} were sent")
    return items


def read_draws(request: Mapping[str, Any], reply: Mapping[str, Any]) -> Counts:
    if "draws" not in reply:
        raise SubjectError("the reply lacks 'draws'")
    name = request["distribution"]
    given = request["parameters"]
    width = tuple[int, ...]()
    if name in LABELLED or name == "poisson-logarithmic":
        width = (given.get("n", 2),)
    elif name in ("dir-mult", "multinomial"):
        width = np.shape(given.get("r", given.get("p")))
    array = numbers("draws", reply["draws"])
    return whole("draws", shaped("draws", array, (request["count"], *width), "one each"))
