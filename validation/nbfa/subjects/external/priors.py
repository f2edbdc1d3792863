"""Fits the gate's regimes to what a subject has hard-coded or tied, or says why it cannot."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nbfa_fast import State
from nbfa_ref import BetaPrior, FixedK, GammaPrior, Hyperparameters, NewAtoms
from nbfa_ref.declarations import Model

from ...models.likelihood import draw_counts
from ...models.prior import draw_parameters
from ...models.regimes import (
    AMPLE_REGIMES,
    FIXED_TOTALS_REGIMES,
    NEARLY_EMPTY_REGIMES,
    REGIMES,
    Regime,
    Selection,
)
from ...models.selection import TooRare, draw_selected
from .declaration import PRIORS, Declaration

REQUESTED_NEW_ATOMS = 100
_SMALLEST_SHAPE = 0.5
_LARGEST_MEAN_GAMMA0 = 20.0
_MOST_TOKENS = 200
_LEAST_USABLE_SHARE = 0.25
_LIGHT_MEAN = 60
_LIGHT_MAXIMUM = 1500
_PILOT = 1000
_DIGITS = 13
_MOST_UNWRITABLE = 0.02
USE_THE_AUDIT = (
    "To test each update under those very priors, declare `updates` and run nbfa audit on your data"
)


class Untestable(Exception):
    """No regime fits the subject. The message says why."""


def prior_values(hyper: Hyperparameters) -> dict[str, float]:
    """By their names in the protocol.

    A fixed η gets a prior around its value, for a subject that infers it.
    """
    eta = hyper.eta
    if not isinstance(eta, GammaPrior):
        eta = GammaPrior(shape=5.0, rate=5.0 / eta)
    values = {"p_a": hyper.p.a, "p_b": hyper.p.b}
    gamma_priors = {"c": hyper.c, "gamma0": hyper.gamma0, "c0": hyper.c0, "eta": eta}
    for name, prior in gamma_priors.items():
        values[f"{name}_shape"] = prior.shape
        values[f"{name}_rate"] = prior.rate
    return values


def constrained(hyper: Hyperparameters, declared: Declaration) -> Hyperparameters:
    """Tied values all take the largest, which keeps the tails light."""
    values = prior_values(hyper) | dict(declared.constants)
    for group in declared.ties:
        hard_coded = [name for name in group if name in declared.constants]
        shared = max(values[name] for name in hard_coded or group)
        for name in group:
            values[name] = shared

    def gamma(name: str) -> GammaPrior:
        return GammaPrior(values[f"{name}_shape"], values[f"{name}_rate"])

    eta: float | GammaPrior
    if "eta" in declared.carries:
        eta = gamma("eta")
    elif "eta" in declared.constants:
        eta = declared.constants["eta"]
    elif isinstance(hyper.eta, GammaPrior):
        eta = hyper.eta.shape / hyper.eta.rate
    else:
        eta = hyper.eta
    return Hyperparameters(
        p=BetaPrior(values["p_a"], values["p_b"]),
        c=gamma("c"),
        gamma0=gamma("gamma0"),
        c0=gamma("c0"),
        eta=eta,
        truncation=FixedK(int(values["K"])) if "K" in values else hyper.truncation,
    )


def new_atoms(declared: Declaration, requested: int) -> NewAtoms | None:
    """The approximation that the subject makes, if any."""
    if not (declared.adaptive and declared.lists_atoms) or declared.new_atoms == "exact":
        return None
    if declared.new_atoms == "any":
        return NewAtoms(requested)
    return NewAtoms(int(declared.new_atoms))


def _tiny_shapes(declared: Declaration, regime: Regime) -> list[str]:
    """Under these, draws from the prior underflow or their counts explode."""
    values = prior_values(regime.hyper)
    pinned = dict(regime.pinned)
    unused = set(pinned)
    if not regime.infers_eta:
        unused.add("eta")
    if not declared.own_model.has_c:
        unused.add("c")
    if "r" in pinned:
        unused |= {"gamma0", "c0"}
    tiny = []
    for name in PRIORS:
        parameter, role = name.split("_")
        if role != "rate" and parameter not in unused and values[name] < _SMALLEST_SHAPE:
            tiny.append(f"{name} fixed at {values[name]:g}")
    return tiny


def _with_limit(model: Model, regime: Regime) -> Regime | None:
    """Limits the tokens if the tails are heavy. None if too few replicates would be of use."""
    if regime.mean_gamma0 > _LARGEST_MEAN_GAMMA0:
        return None
    rng = np.random.default_rng(0)  # a pilot that defines the regime, the same in every run
    n_replicates = 2_000_000 // max(regime.fixed_k or 0, 400)
    state = draw_parameters(model, regime, n_replicates, rng)
    tokens = draw_counts(model, state, rng).sum(axis=(1, 2))
    scale = 5 if regime.ample else 1
    fewest_tokens = 0 if regime.nearly_empty else 2
    most_tokens = scale * _MOST_TOKENS
    usable = (fewest_tokens <= tokens) & (tokens <= most_tokens)
    if usable.mean() < _LEAST_USABLE_SHARE:
        return None
    if tokens.mean() < scale * _LIGHT_MEAN and tokens.max() < scale * _LIGHT_MAXIMUM:
        return regime
    return replace(regime, selection=Selection(most_tokens=most_tokens))


def _unwritable_share(state: State) -> float:
    """Of the pilot's states: those with a value too large or too small for the protocol."""
    mass = np.add.reduceat(state.r, state.factor_start[:-1])
    c = state.c.T.reshape(-1, _PILOT)
    odds = np.expm1(np.minimum(-state.log1m_p.T, 100))
    values = np.vstack([state.gamma0, state.c0, state.eta, mass, c, odds])
    digits = np.abs(np.log10(values + 1e-300))
    is_unwritable = (digits > _DIGITS).any(axis=0)
    return float(is_unwritable.mean())


def _with_totals(model: Model, regime: Regime) -> Regime | None:
    """None if the protocol could not carry too many of its states."""
    assert regime.selection
    try:
        state, _ = draw_selected(model, regime, _PILOT, np.random.default_rng(0))
    except TooRare:
        return None
    unwritable_share = _unwritable_share(state)
    if unwritable_share > _MOST_UNWRITABLE:
        return None
    mean_gamma0 = float(state.gamma0.mean())
    if not regime.fixed_k and mean_gamma0 > _LARGEST_MEAN_GAMMA0:
        return None
    measured = regime.selection._replace(mean_gamma0=mean_gamma0, unwritable_share=unwritable_share)
    return replace(regime, selection=measured)


def _under_declaration(regimes: Iterable[Regime], declared: Declaration) -> list[Regime]:
    """Those of its truncation, with its constants and ties."""
    fitted = []
    for regime in regimes:
        is_adaptive = not regime.fixed_k
        if is_adaptive == declared.adaptive:
            hyper = constrained(regime.hyper, declared)
            fitted.append(replace(regime, hyper=hyper, pinned=declared.pinned))
    return fitted


def fitting_regimes(declared: Declaration) -> tuple[Regime, ...]:
    model = declared.own_model
    regimes = _under_declaration([*NEARLY_EMPTY_REGIMES, *AMPLE_REGIMES, *REGIMES], declared)
    if not (declared.constants or declared.ties):
        return tuple(regimes)

    tiny_shapes = _tiny_shapes(declared, regimes[-1])
    if not tiny_shapes:
        limited = [_with_limit(model, regime) for regime in regimes]
        usable = [regime for regime in limited if regime is not None]
        only_special = all(regime.nearly_empty or regime.crowded for regime in usable)
        if not only_special:
            return tuple(usable)

    candidates = _under_declaration(FIXED_TOTALS_REGIMES[bool(tiny_shapes)], declared)
    with_totals = _with_totals(model, candidates[0])
    if with_totals:
        return (with_totals,)

    cause = tiny_shapes[0] if tiny_shapes else "its constants and ties"
    raise Untestable(
        f"with {cause}, draws from the prior underflow or their counts explode, so no joint test "
        "is possible. Let the sampler read its priors from `hyper`, where it may tie them. "
        f"{USE_THE_AUDIT}"
    )
