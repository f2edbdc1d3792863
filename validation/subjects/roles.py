"""What each update is given, what it draws, and what it leaves void. Parts are named as in the
registry. "live" is the list of live atoms, which depends on r, c0, c and p."""

from collections.abc import Set
from typing import NamedTuple

from nbfa_ref.samplers import DCMLDA, HGNBP, SAMPLERS, Sampler, marginalised

# Beside the data. "scores" are Θ, or r in DCMLDA; "exposure" is p, with c in the hGNBP.
_GIVEN_AND_DRAWN = {
    "z": ("z phi scores live", "z"),
    "tables_given_z": ("z phi scores", "tables"),
    "tables": ("phi scores live", "tables"),
    "assignments": ("phi scores live", "tables"),
    "seats": ("z r gamma0 eta exposure", "z b tables"),
    "seats_without_weights": ("z gamma0 c0 eta exposure", "z b tables"),
    "p": ("r", "p"),
    "c": ("r theta", "c"),
    "c0": ("r gamma0", "c0"),
    "top_tables": ("tables r", "top_tables"),
    "gamma0": ("top_tables gamma0 c0 exposure", "gamma0"),
    "r": ("top_tables gamma0 c0 exposure", "r atoms live"),
    "r_and_r_star": ("top_tables gamma0 c0 exposure", "r"),
    "leading_factors": ("tables r live gamma0 c0 eta exposure", "tables top_tables r"),
    "eta": ("tables eta", "eta"),
    "phi": ("tables r eta", "phi"),
    "theta": ("tables r exposure", "theta"),
    "theta_total": ("tables r exposure", "theta_total"),
}
_GIVEN_IN_MODEL = {(HGNBP, "p"): "theta", (DCMLDA, "top_tables"): "tables"}
_ALSO_VOID = {
    **dict.fromkeys(("p", "c", "c0", "gamma0"), "live"),
    **dict.fromkeys(("seats", "seats_without_weights"), "phi"),
}


class Role(NamedTuple):
    given: frozenset[str]
    draws: frozenset[str]
    voids: frozenset[str]


def role(model: str, update: str) -> Role:
    given, drawn = _GIVEN_AND_DRAWN[update]
    given = _GIVEN_IN_MODEL.get((model, update), given)
    given = given.replace("scores", "r" if model == DCMLDA else "theta")
    given = given.replace("exposure", "p c" if model == HGNBP else "p")
    voids = {*marginalised(model, update), *_ALSO_VOID.get(update, "").split()}
    return Role(frozenset(given.split()), frozenset(drawn.split()), frozenset(voids))


def most_alike(model: str, carries: Set[str]) -> Sampler:
    """Our sampler whose state is most like one with these parts."""
    return min(SAMPLERS[model].values(), key=lambda row: len(row.carries ^ carries))
