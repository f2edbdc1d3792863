"""The summary of a fit: as data for `--json` and `fit.json`, and as lines for a terminal."""

import json
import math
import re
from typing import Any

from ..fitting.diagnostics import Diagnostics
from ..fitting.fit import Fit
from ..fitting.fitted import Fitted
from ..fitting.progress import say
from .factors import Factor
from .json_fields import finite_or_none

_PRINTED_FACTORS = 20
_PRINTED_COVARIATES = 8


def _say_whether_settled(diagnostics: Diagnostics) -> None:
    if diagnostics.r_hat:
        say(f"{'statistic':<20} {'R-hat':>6}  effective sample size")
    for name, r_hat in diagnostics.r_hat.items():
        say(f"{name:<20} {r_hat:6.3f}  {diagnostics.ess[name]:.1f}")
    if warning := diagnostics.warning("--iterations"):
        say(f"warning: {warning}")


def summarise(fit: Fit, model: Fitted, factors: list[Factor]) -> dict[str, Any]:
    """It also gives the diagnostics, and any warning, on standard error."""
    settings = model.settings
    train = fit.sampler.train
    perplexity = fit.perplexity()
    diagnostics = model.diagnostics
    if perplexity == math.inf:
        say("warning: a held-out token has rate 0, so the perplexity is infinite")
    _say_whether_settled(diagnostics)
    return {
        "model": settings.model,
        "sampler": settings.sampler,
        "backend": settings.backend,
        "seed": settings.seed,
        "n_covariates": train.n_covariates,
        "n_samples": train.n_samples,
        "n_tokens": train.n_tokens + fit.sampler.test.n_tokens,
        "active_factors_mean": float(model.kept_traces["active_factors"].mean()),
        "perplexity": finite_or_none(perplexity),
        "seconds_per_sweep": fit.seconds_per_sweep,
        "chains": settings.chains,
        "largest_r_hat": finite_or_none(max(diagnostics.r_hat.values(), default=None)),
        "chains_agree": diagnostics.chains_agree,
        "smallest_ess": min(diagnostics.ess.values(), default=None),
        "settled": diagnostics.settled,
        "r_hat": {name: finite_or_none(value) for name, value in diagnostics.r_hat.items()},
        "ess": diagnostics.ess,
        "factors": [factor.summary(model) for factor in factors],
    }


def _as_word(label: object) -> str:
    """So that each line of the output stays two words, and no name steers a terminal."""
    unbroken = re.sub(r"[\s,]", "_", str(label))
    return "".join(character if character.isprintable() else "_" for character in unbroken)


def _print_figures(summary: dict[str, Any]) -> None:
    for name, value in summary.items():
        if isinstance(value, dict | list):
            continue
        if isinstance(value, float):
            print(f"{name:<20} {value:.5g}")
        elif value is not None:
            print(f"{name:<20} {value}")
        elif name == "perplexity":
            print(f"{name:<20} none")


def _print_factors(summary: dict[str, Any]) -> None:
    factors = [factor for factor in summary["factors"] if factor["share"]]
    for factor in factors[:_PRINTED_FACTORS]:
        name = f"factor_{factor['factor']}"
        words = ",".join(map(_as_word, factor["distinctive"][:_PRINTED_COVARIATES]))
        print(f"{name:<20} {factor['share']:>5.1%}:{words}", flush=True)
    if len(factors) > _PRINTED_FACTORS:
        say(f"these are the largest of {len(factors):,} factors; --out and --json give all")


def print_summary(summary: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    else:
        _print_figures(summary)
        _print_factors(summary)
