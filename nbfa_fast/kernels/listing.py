"""What `LiveAtoms` must remember of the tables: those on the atoms that may be small next sweep."""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.declarations import PARTS
from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel

ENTRY = PARTS["each_table"].fast_fields  # the fields of an entry in the list, as `State` names them
_FEWEST_TOP_TABLES = 12.0  # with fewer, the bound is not worth computing


class Listing(NamedTuple):
    """What a pass over the tables is to keep and to record. If all is empty, that is nothing."""

    watched: Counts  # (F,) whether an atom's tables are listed
    kept: Counts  # the kept cells' rising places in the walk
    total: Counts  # each one's ℓ_vj
    free: Counts  # and those of its tables that are dealt again


@inner_kernel
def first_kept(listing: Listing, position: int) -> int:
    """How many kept cells come before this place in the walk."""
    return int(np.searchsorted(listing.kept, position))


@inner_kernel
def list_tables(listed: Counts, n_listed: int, entry: tuple[int, int, int, int]) -> int:
    for part in range(len(ENTRY)):
        listed[np.uint64(n_listed), part] = entry[part]
    return n_listed + 1


@kernel
def lengthened(listed: Counts) -> Counts:
    out = np.empty((2 * len(listed), listed.shape[1]), listed.dtype)
    for i in range(len(listed)):
        for part in range(listed.shape[1]):
            out[i, part] = listed[i, part]
    return out


@inner_kernel
def _log_chance_of_small(holders: float, more: float, threshold: float) -> float:
    """Chernoff's bound on ln P(Gamma(ℓ̃) ≤ threshold).

    ℓ̃ is `holders` plus independent Bernoulli variables, whose means add up to `more` at least.
    """
    z = (holders + math.sqrt(holders**2 + 4 * threshold * more)) / (2 * threshold)
    z = max(z, 1.0)
    return threshold * (z - 1) - holders * math.log(z) - more * (1 - 1 / z)


@kernel
def may_be_small(
    tables_jk: Floats,
    scale: Floats,
    r: Floats,
    chain: Counts,
    asked: Counts,
    threshold: float,
    chance: float,
) -> Counts:
    """Those of the `asked` atoms whose next r (c0 + q) may be below the threshold.

    The others do so with less than this chance, given `tables_jk` (J, F) times `scale` (R, J).
    That weight is Gamma(ℓ̃_·k), where ℓ̃_·k is a sum of CRT(ℓ_·jk, r_k). Each sample only lowers
    the chance, so a large atom is settled by its first few. `chain` (F,) is each atom's.
    """
    unsettled = asked.copy()
    n_unsettled = len(asked)
    holders = np.zeros(len(r))
    more = np.zeros(len(r))
    for j in range(len(tables_jk)):
        n_left = 0
        for k in unsettled[:n_unsettled]:
            tables = tables_jk[j, k] * scale[chain[k], j]
            is_settled = False
            if tables >= 1:
                holders[k] += 1
                if tables >= 2:
                    more[k] += r[k] * math.log1p((tables - 1) / (r[k] + 1))
                if holders[k] + more[k] >= _FEWEST_TOP_TABLES:
                    bound = _log_chance_of_small(holders[k], more[k], threshold)
                    is_settled = bound < math.log(chance)
            unsettled[n_left] = k
            n_left += not is_settled
        n_unsettled = n_left
    return unsettled[:n_unsettled]
