"""Fits the gate's regimes to what a subject has hard-coded or tied, or says why it cannot."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from nbfa_ref import BetaPrior, FixedK, GammaPrior, Hyperparameters, NewAtoms

from ...joint.likelihood import draw_counts
from ...joint.prior import draw_parameters
from ...joint.regimes import NEARLY_EMPTY_REGIMES, REGIMES, Regime
from .declaration import PRIORS, Declaration

REQUESTED_NEW_ATOMS = 100
_SMALLEST_SHAPE, _LARGEST_MEAN_GAMMA0 = 0.5, 20.0
_MOST_TOKENS, _LEAST_USABLE_SHARE = 200, 0.25
_LIGHT_MEAN, _LIGHT_MAXIMUM = 60, 1500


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


def _require_tame(declared: Declaration, regime: Regime) -> None:
    values, advice = prior_values(regime.hyper), "Let the sampler read its priors from `hyper`"
    for name in PRIORS:
        used = not name.startswith("eta") or regime.infers_eta
        if used and not name.endswith("rate") and values[name] < _SMALLEST_SHAPE:
            raise Untestable(
                f"with {name} fixed at {values[name]:g}, draws from the prior underflow or their "
                f"counts explode, so no joint test is possible. {advice}; it may tie them"
            )
    if values["gamma0_shape"] / values["gamma0_rate"] > _LARGEST_MEAN_GAMMA0:
        raise Untestable(
            f"its constants put the mean of γ0 above {_LARGEST_MEAN_GAMMA0:g}. {advice}"
        )


def _with_limit(model: str, regime: Regime) -> Regime | None:
    """Limits the tokens if the tails are heavy. None if too few replicates would be of use."""
    rng = np.random.default_rng(0)  # a pilot that defines the regime, the same in every run
    state = draw_parameters(model, regime, 2_000_000 // max(regime.fixed_k or 0, 400), rng)
    tokens = draw_counts(model, state, rng).sum(axis=(1, 2))
    if (
        np.mean(((tokens >= 2) | regime.nearly_empty) & (tokens <= _MOST_TOKENS))
        < _LEAST_USABLE_SHARE
    ):
        return None
    light = tokens.mean() < _LIGHT_MEAN and tokens.max() < _LIGHT_MAXIMUM
    return regime if light else replace(regime, most_tokens=_MOST_TOKENS)


def fitting_regimes(declared: Declaration) -> tuple[Regime, ...]:
    regimes = [
        replace(regime, hyper=constrained(regime.hyper, declared))
        for regime in (*NEARLY_EMPTY_REGIMES, *REGIMES)
        if bool(regime.fixed_k) != declared.adaptive
    ]
    if not (declared.constants or declared.ties):
        return tuple(regimes)
    _require_tame(declared, regimes[-1])
    regimes = [regime for regime in regimes if not regime.crowded]
    usable = [
        limited for regime in regimes if (limited := _with_limit(str(declared.model), regime))
    ]
    if all(regime.nearly_empty for regime in usable):
        raise Untestable(
            f"under its constants and ties, most draws have no token or more than {_MOST_TOKENS}. "
            "Let the sampler read its priors from `hyper`"
        )
    light = [regime for regime in usable if not regime.most_tokens]
    return tuple(usable if all(regime.nearly_empty for regime in light) else light)
