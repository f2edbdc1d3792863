"""Fits the gate's regimes to what a subject has hard-coded or tied, or says why it cannot."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from typing import Any

import numpy as np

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
    """A fixed η gets a prior around its value, for a subject that infers it."""
    eta = hyper.eta if isinstance(hyper.eta, GammaPrior) else GammaPrior(5.0, 5.0 / hyper.eta)
    priors: list[Any] = [hyper.p, hyper.c, hyper.gamma0, hyper.c0, eta]
    return dict(zip(PRIORS, (x for prior in priors for x in astuple(prior)), strict=True))


def constrained(hyper: Hyperparameters, declared: Declaration) -> Hyperparameters:
    """Tied values all take the largest, which keeps the tails light."""
    values = prior_values(hyper) | dict(declared.constants)
    for group in declared.ties:
        constants = [values[name] for name in group if name in declared.constants]
        values |= dict.fromkeys(group, max(constants or [values[name] for name in group]))

    def gamma(name: str) -> GammaPrior:
        return GammaPrior(values[f"{name}_shape"], values[f"{name}_rate"])

    eta = hyper.eta.shape / hyper.eta.rate if isinstance(hyper.eta, GammaPrior) else hyper.eta
    return Hyperparameters(
        p=BetaPrior(values["p_a"], values["p_b"]),
        c=gamma("c"),
        gamma0=gamma("gamma0"),
        c0=gamma("c0"),
        eta=gamma("eta") if "eta" in declared.carries else values.get("eta", eta),
        truncation=FixedK(int(values["K"])) if "K" in values else hyper.truncation,
    )


def new_atoms(declared: Declaration, requested: int) -> NewAtoms | None:
    """The approximation that the subject makes, if any."""
    if not (declared.adaptive and declared.lists_atoms) or declared.new_atoms == "exact":
        return None
    return NewAtoms(requested if declared.new_atoms == "any" else int(declared.new_atoms))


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
    shapes = (n for n in PRIORS if not n.endswith("rate") and n.split("_")[0] not in unused)
    return [f"{n} fixed at {values[n]:g}" for n in shapes if values[n] < _SMALLEST_SHAPE]


def _with_limit(model: Model, regime: Regime) -> Regime | None:
    """Limits the tokens if the tails are heavy. None if too few replicates would be of use."""
    if regime.mean_gamma0 > _LARGEST_MEAN_GAMMA0:
        return None
    rng = np.random.default_rng(0)  # a pilot that defines the regime, the same in every run
    state = draw_parameters(model, regime, 2_000_000 // max(regime.fixed_k or 0, 400), rng)
    tokens = draw_counts(model, state, rng).sum(axis=(1, 2))
    scale = 5 if regime.ample else 1
    usable = ((tokens >= 2) | regime.nearly_empty) & (tokens <= scale * _MOST_TOKENS)
    if usable.mean() < _LEAST_USABLE_SHARE:
        return None
    light = tokens.mean() < scale * _LIGHT_MEAN and tokens.max() < scale * _LIGHT_MAXIMUM
    return regime if light else replace(regime, selection=Selection(scale * _MOST_TOKENS))


def _with_totals(model: Model, regime: Regime) -> Regime | None:
    """None if the protocol could not carry too many of its states."""
    assert regime.selection
    try:
        state, _ = draw_selected(model, regime, _PILOT, np.random.default_rng(0))
    except TooRare:
        return None
    mass = np.add.reduceat(state.r, state.factor_start[:-1])
    values = [state.gamma0, state.c0, state.eta, mass, *state.c.T.reshape(-1, _PILOT)]
    values += list(np.expm1(np.minimum(-state.log1m_p.T, 100)))
    share = float((np.abs(np.log10(np.array(values) + 1e-300)) > _DIGITS).any(axis=0).mean())
    gamma0 = float(state.gamma0.mean())
    measured = regime.selection._replace(mean_gamma0=gamma0, unwritable_share=share)
    usable = share <= _MOST_UNWRITABLE and (regime.fixed_k or gamma0 <= _LARGEST_MEAN_GAMMA0)
    return replace(regime, selection=measured) if usable else None


def fitting_regimes(declared: Declaration) -> tuple[Regime, ...]:
    def fitted(regimes: Iterable[Regime]) -> list[Regime]:
        return [
            replace(regime, hyper=constrained(regime.hyper, declared), pinned=declared.pinned)
            for regime in regimes
            if bool(regime.fixed_k) != declared.adaptive
        ]

    model = declared.own_model
    regimes = fitted((*NEARLY_EMPTY_REGIMES, *AMPLE_REGIMES, *REGIMES))
    if not (declared.constants or declared.ties):
        return tuple(regimes)
    tiny = _tiny_shapes(declared, regimes[-1])
    usable = [] if tiny else [one for regime in regimes if (one := _with_limit(model, regime))]
    if not all(regime.nearly_empty or regime.crowded for regime in usable):
        return tuple(usable)
    if chosen := _with_totals(model, fitted(FIXED_TOTALS_REGIMES[bool(tiny)])[0]):
        return (chosen,)
    raise Untestable(
        f"with {tiny[0] if tiny else 'its constants and ties'}, draws from the prior underflow or "
        "their counts explode, so no joint test is possible. Let the sampler read its priors from "
        f"`hyper`, where it may tie them. {USE_THE_AUDIT}"
    )
