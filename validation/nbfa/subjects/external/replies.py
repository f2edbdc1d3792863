"""Reads what a subject returns. Whatever is wrong with it gets a message that names the cause."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats

from ....engine.outcome import OutsideSupport, SubjectError, UnsoundState
from .declaration import Declaration
from .requests import LABELS, WHOLE_FIELDS, fields_of

# Each field's axes, by the letters of their sizes. N is the number of tokens.
AXES = {
    "gamma0": "",
    "c0": "",
    "eta": "",
    "r_star": "",
    "p": "J",
    "c": "J",
    "theta_total": "J",
    "r": "K",
    "top_tables": "K",
    "phi": "VK",
    "tables_vk": "VK",
    "theta": "KJ",
    "tables_kj": "KJ",
    "z": "N",
    "b": "N",
}
_POSITIVE = {"gamma0", "c0", "eta", "c"}
_LARGEST = 1e15
LABELLED = ("dir-cat", "crp")  # the distributions whose draws are labels


def _as_floats(value: Any) -> Floats | None:
    """None if it is text, truth values or ragged. JSON's null becomes NaN."""
    if isinstance(value, dict) and not value:  # R's empty vector
        return np.zeros(0)
    try:
        array = np.asarray(value)
        return array.astype(float) if array.dtype.kind in "iufO" else None
    except (ValueError, TypeError, OverflowError):
        return None


def numbers(name: str, value: Any) -> Floats:
    array = _as_floats(value)
    if array is None:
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
    squeezed_shape = tuple(size for size in shape if size != 1)
    both_are_empty = array.size == 0 and 0 in shape
    if np.squeeze(array).shape == squeezed_shape or both_are_empty:
        return array.reshape(shape)
    hint = ""
    if array.ndim == 1 and array.size == np.prod(shape):
        hint = "; send a matrix as a list of rows"
    elif array.shape == shape[::-1]:
        hint = "; it is transposed"
    raise SubjectError(f"{name} has shape {array.shape}, but must be {meaning} = {shape}{hint}")


def whole(name: str, array: Floats) -> Counts:
    if (array != np.round(array)).any() or (np.abs(array) > 2.0**62).any():
        raise SubjectError(f"{name} must hold whole numbers")
    return array.astype(np.int64)


def _field(name: str, value: Any, sizes: Mapping[str, int], first_index: int) -> Floats:
    axes = AXES[name]
    meaning = " × ".join(axes).replace("N", "the number of tokens") or "a scalar"
    shape = tuple(sizes[axis] for axis in axes)
    array = shaped(name, numbers(name, value), shape, meaning)
    if name == "b":  # any numbering of the tables will do
        return np.unique(array, return_inverse=True)[1]
    if name == "z" and (array < first_index).any():
        hint = f"first_index is declared as {first_index}"
        raise UnsoundState(f"z holds {array.min():g}, which is too small ({hint})")
    if (array < 0).any() or (name in _POSITIVE and not array.all()):
        raise OutsideSupport(f"{name} holds {array.min():g}, which is too small")
    upper_limit = 1 if name == "p" else _LARGEST
    if (array >= upper_limit).any():
        raise OutsideSupport(f"{name} holds {array.max():g}, which is too large")
    if name == "z":
        return whole(name, array) - first_index
    return whole(name, array) if name in WHOLE_FIELDS else array


def _table_labels(z: Counts, b: Counts, counts: Counts) -> Counts:
    """A table is a cell, a factor and a label, so any numbering will do. Ours is by cell."""
    cell = np.repeat(np.arange(counts.size), counts.T.ravel())
    tables, table = np.unique(np.column_stack([cell, z, b]), axis=0, return_inverse=True)
    return table.ravel() - np.searchsorted(tables[:, 0], cell)


def _require_tables_add_up(values: Mapping[str, Floats], counts: Counts, model: Model) -> None:
    by_factor = values["tables_kj"].sum(axis=1)
    if (values["tables_vk"].sum(axis=0) != by_factor).any():
        raise OutsideSupport(
            "tables_vk and tables_kj do not add up to the same tables for each factor"
        )
    for name, axis in [("tables_vk", 1), ("tables_kj", 0)]:
        tables = values[name].sum(axis)
        most = counts.sum(axis)
        fewest = np.count_nonzero(counts, axis) if model.bursty else most
        if (tables < fewest).any() or (tables > most).any():
            raise OutsideSupport(
                f"{name} does not add up to a number of tables that the counts allow"
            )
    if "top_tables" in values:
        top_tables = values["top_tables"]
        if (top_tables < np.minimum(by_factor, 1)).any() or (top_tables > by_factor).any():
            raise OutsideSupport("top_tables must lie between 1 and each active factor's tables")


def _require_positive_rates(values: Mapping[str, Floats], counts: Counts) -> None:
    covariate, sample = np.nonzero(counts)
    scores = values["theta"].T[sample] if "theta" in values else values.get("r", 1.0)
    rates = values["phi"][covariate] * scores  # (cells, K)
    if not rates.any(axis=1).all():
        raise OutsideSupport("it gives the rate 0 to a cell with tokens")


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
    ends_a_sweep = declared.carries <= values.keys()
    if "tables_vk" in values:
        _require_tables_add_up(values, counts, declared.own_model)
    elif ends_a_sweep and declared.lists_atoms:
        if k == 0:
            raise OutsideSupport("it has no factor, not even an unused one")
        if "z" not in values:
            _require_positive_rates(values, counts)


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
    missing = [name for name in names if name not in reply]
    if missing:
        raise SubjectError(f"a returned state lacks {', '.join(missing)}")
    if lenient and "p" in names:
        p = numbers("p", reply["p"])
        reply = {**reply, "p": np.where(p == 1, np.nextafter(1, 0), p)}
    sizes = {"V": len(counts), "J": counts.shape[1], "N": int(counts.sum()), "K": sent["K"]}
    # The labels come first, since they may be all that tells the number of factors.
    values = {}
    for name in names:
        if name in LABELS:
            values[name] = _field(name, reply[name], sizes, declared.first_index)
    if declared.adaptive and "r" in names:
        sizes["K"] = numbers("r", reply["r"]).size
    elif declared.adaptive and "tables_kj" in names:
        sizes["K"] = numbers("tables_kj", reply["tables_kj"]).size // sizes["J"]
    elif declared.adaptive and "z" in names:
        used, values["z"] = np.unique(values["z"], return_inverse=True)
        sizes["K"] = len(used)
    for name in names:
        if name not in LABELS:
            values[name] = _field(name, reply[name], sizes, declared.first_index)
    _require_sound(values, counts, sizes["K"], declared)
    if "b" in values:
        values["b"] = _table_labels(values["z"], values["b"], counts)
    held = ["gamma0", "c0", "eta", "p", "c"]
    if declared.holds_r:
        held.append("r")
    unchanged = {name: sent[name] for name in held if name in sent}
    state: dict[str, Any] = {"r": np.ones(sizes["K"])} | unchanged | values
    state["p"] = nbfa_ref.Probability.of(state["p"])
    return nbfa_ref.State(**state)


def read_list(reply: Mapping[str, Any], key: str, n: int) -> list[Any]:
    items = reply.get(key)
    if items is None:
        raise SubjectError(f"the reply lacks {key!r}")
    if not isinstance(items, list):  # MATLAB and R write a list of one as its element
        items = [items]
    if len(items) != n:
        raise SubjectError(f"the reply holds {len(items)} {key}, but {n} were sent")
    return items


def _shape_of_a_draw(distribution: str, parameters: Mapping[str, Any]) -> tuple[int, ...]:
    if distribution in LABELLED:
        return (parameters["n"],)
    if distribution == "poisson-logarithmic":
        return (2,)
    if distribution == "dir-mult":
        return np.shape(parameters["r"])
    if distribution == "multinomial":
        return np.shape(parameters["p"])
    return ()


def read_draws(request: Mapping[str, Any], reply: Mapping[str, Any]) -> Counts:
    if "draws" not in reply:
        raise SubjectError("the reply lacks 'draws'")
    each = _shape_of_a_draw(request["distribution"], request["parameters"])
    draws = numbers("draws", reply["draws"])
    draws = shaped("draws", draws, (request["count"], *each), "one each")
    return whole("draws", draws)
