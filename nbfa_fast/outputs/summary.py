"""The summary of a fit: as data for `--json` and `fit.json`, and as lines for a terminal."""

import json
import math
import re
from typing import Any

from ..fitting.fit import Fit
from ..fitting.fitted import Fitted
from ..fitting.options import flag_of
from ..fitting.progress import say
from .factors import Factor
from .json_fields import finite_or_none

_PRINTED_FACTORS = 20
_PRINTED_COVARIATES = 8


def _say_whether_settled(model: Fitted) -> None:
    diagnostics = model.diagnostics
    if diagnostics.r_hat:
        say(f"{'statistic':<20} {'R-hat':>6}  effective sample size")
    for name, r_hat in diagnostics.r_hat.items():
        say(f"{name:<20} {r_hat:6.3f}  {diagnostics.ess[name]:.1f}")
    if warning := model.warning(flag_of):
        say(f"warning: {warning}")


def summarise(fit: Fit, model: Fitted, factors: list[Factor]) -> dict[str, Any]:
    """It also gives the diagnostics, and any warning, on standard error."""
    settings = model.settings
    train = fit.sampler.train
    perplexity = fit.perplexity()
    diagnostics = model.diagnostics
    if perplexity == math.inf:
        say("warning: a held-out token has rate 0, so the perplexity is infinite")
    _say_whether_settled(model)
    fewest_active, most_active = model.active_factors_range
    return {
        "model": settings.model,
        "sampler": settings.sampler,
        "backend": settings.backend,
        "seed": settings.seed,
        "n_covariates": train.n_covariates,
        "n_samples": train.n_samples,
        "n_tokens": train.n_tokens + fit.sampler.test.n_tokens,
        "active_factors_mean": float(model.kept_traces["active_factors"].mean()),
        "active_factors_min": fewest_active,
        "active_factors_max": most_active,
        "stable_factors": int(model.stable.sum()) if model.stability else None,
        "unstable_share": model.unstable_share if model.stability else None,
        "perplexity": finite_or_none(perplexity),
        "perplexity_se": finite_or_none(fit.perplexity_error()),
        "seconds_per_sweep": fit.seconds_per_sweep,
        "chains": settings.chains,
        "largest_r_hat": finite_or_none(max(diagnostics.r_hat.values(), default=None)),
        "chains_agree": diagnostics.chains_agree,
        "smallest_ess": min(diagnostics.ess.values(), default=None),
        "traces_settled": diagnostics.settled,
        "settled": model.settled,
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
    shown = [factor for factor in factors if factor["stable"]][:_PRINTED_FACTORS]
    for factor in shown:
        name = f"factor_{factor['factor']}"
        covariates = factor["distinctive"] or factor["likeliest"]
        words = ",".join(map(_as_word, covariates[:_PRINTED_COVARIATES]))
        print(f"{name:<20} {factor['share']:>5.1%}:{words}", flush=True)
    n_stable = summary["stable_factors"]
    if len(shown) == len(factors):
        return
    if n_stable is None:
        say(f"these are the largest of {len(factors):,} factors; --out and --json give all")
        return
    which = "the" if len(shown) == n_stable else "the largest of the"
    say(
        f"these are {which} {n_stable:,} stable factors; the unstable ones explain "
        f"{summary['unstable_share']:.1%} of the data; --out and --json give all"
    )


def print_summary(summary: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    else:
        _print_figures(summary)
        _print_factors(summary)
