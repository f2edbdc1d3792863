"""What templates/fit.html shows. The page's size does not grow with the number of samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nbfa_ref.types import Floats

from ..fitting.diagnostics import Diagnostics
from ..fitting.fitted import Fitted
from ..fitting.options import flag_of
from ..labels import Labels
from .factors import Factor, times_leading
from .html import render
from .plot import Plot

_MOST_POINTS = 1000
_MOST_BARS = 300
_MOST_ROWS = 200
_CHART_HEIGHT = 1000
_OPEN_CARDS = 12
_MOST_CARDS = 500
_SAMPLES_PER_CARD = 3
_MOST_LISTED = 10
_LOADINGS_PER_CARD = 6
_NAMES_IN_THE_KEY = 2
_LONGEST_LIST = 160  # characters
# What is shown of a long name. In a taxonomy or a path, the end says most.
_HEAD = 14
_TAIL = 24
# Paul Tol's muted palette, which colour-blind readers can tell apart.
_COLOURS = (
    "#332288",
    "#88ccee",
    "#cc6677",
    "#117733",
    "#ddcc77",
    "#aa4499",
    "#44aa99",
    "#882255",
    "#999933",
)
_GREY = "#c8c8c8"


class Loading(NamedTuple):
    name: str
    probability: float
    # As shares of the card's scale. The interval of a single sweep's factor has no length.
    length: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class FactorCard:
    factor: Factor
    relative_share: float  # of the largest factor's
    colour: str
    distinctive: list[str]
    loadings: list[Loading]  # of its likeliest covariates
    samples: list[tuple[str, float]]  # those with the largest scores


@dataclass(frozen=True, kw_only=True)
class ScoreChart:
    n_bars: int
    areas: list[tuple[str, str]]  # the outline and the colour of each, in the order of drawing
    leader: int  # the factor that has the largest score in the most samples
    n_led: int
    table: list[list[str]]


def trace_plots(model: Fitted) -> Iterator[Plot]:
    """The first few sweeps would set the scale, and flatten all the rest."""
    settings = model.settings
    sweeps = np.arange(settings.burn_in // 10, settings.iterations)
    stride = math.ceil(len(sweeps) / _MOST_POINTS)
    shown = sweeps[::stride]
    for name, trace in model.traces.items():
        yield Plot(
            title=name.replace("_", " "),
            x_label=f"sweep (the burn-in ends at {settings.burn_in:,})",
            y_label="",
            x=(shown + 1).tolist(),
            lines={f"chain {i}": values[shown].tolist() for i, values in enumerate(trace)},
        )


def _short(label: object) -> str:
    text = str(label)
    if len(text) <= _HEAD + _TAIL + 1:
        return text
    return f"{text[:_HEAD]}…{text[-_TAIL:]}"


def _listed(labels: Labels) -> list[str]:
    """As many as a card has room for."""
    names = [_short(label) for label in labels[:_MOST_LISTED]]
    ends = np.cumsum([len(name) for name in names])
    return names[: np.searchsorted(ends, _LONGEST_LIST)]


def _colour(k: int) -> str:
    return _COLOURS[k] if k < len(_COLOURS) else _GREY


def _loadings(model: Fitted, factor: Factor) -> list[Loading]:
    covariates = factor.likeliest[:_LOADINGS_PER_CARD]
    phi = model.phi[covariates, factor.number]
    low, high = model.loading_interval(covariates, factor.number) if model.stability else (phi, phi)
    names = map(_short, model.covariates[covariates])
    lengths = np.column_stack([phi, low, high]) / high.max()
    return [Loading(name, p, *own) for name, p, own in zip(names, phi, lengths, strict=True)]


def _key(model: Fitted, factors: list[Factor]) -> list[tuple[str, int, list[str]]]:
    """Each colour, with its factor and covariates that name no earlier one."""
    used: set[str] = set()
    entries = []
    for factor in factors[: len(_COLOURS)]:
        names = dict.fromkeys(map(_short, model.covariates[factor.distinctive]))
        fresh = [name for name in names if name not in used][:_NAMES_IN_THE_KEY]
        used.update(fresh)
        entries.append((_colour(factor.number), factor.number, fresh))
    return entries


def _card(model: Fitted, factor: Factor, samples: Labels, scores: Floats | None) -> FactorCard:
    best_samples = []
    if scores is not None:
        own_scores = scores[:, factor.number]
        n_best = min(_SAMPLES_PER_CARD, len(scores))
        for j in np.argpartition(-own_scores, range(n_best))[:n_best]:
            best_samples.append((_short(samples[j]), own_scores[j]))
    return FactorCard(
        factor=factor,
        relative_share=factor.share / model.factor_shares.max(),
        colour=_colour(factor.number),
        distinctive=_listed(model.covariates[factor.distinctive]),
        loadings=_loadings(model, factor),
        samples=best_samples,
    )


def _bars(scores: Floats) -> Floats:
    """(bars, colours + 1). A factor that leads everywhere must not decide the order."""
    coloured = scores[:, : len(_COLOURS)]
    others = np.maximum(1 - coloured.sum(axis=1), 0)
    parts = np.column_stack([coloured, others])
    excess = parts - parts.mean(axis=0)
    order = np.lexsort((-excess.max(axis=1), excess.argmax(axis=1)))
    groups = np.array_split(order, min(len(order), _MOST_BARS))
    return np.array([parts[group].mean(axis=0) for group in groups])


def _areas(bars: Floats) -> list[tuple[str, str]]:
    """Each colour is drawn from its top to the floor, and the next one covers its lower part."""
    tops = np.maximum(_CHART_HEIGHT * (1 - bars.cumsum(axis=1)), 0)
    colours = [*_COLOURS[: bars.shape[1] - 1], _GREY]
    areas = []
    for k in reversed(range(bars.shape[1])):
        steps = "".join(f"V{top:.0f}h1" for top in tops[:, k])
        areas.append((f"M0 {_CHART_HEIGHT}{steps}V{_CHART_HEIGHT}z", colours[k]))
    return areas


def _score_table(samples: Labels, scores: Floats) -> list[list[str]]:
    ranks = ["largest factor", "second", "third"][: scores.shape[1]]
    rows = [["sample", *ranks]]
    for j, own_scores in enumerate(scores[:_MOST_ROWS]):
        largest = np.argsort(-own_scores, kind="stable")[: len(ranks)]
        cells = [f"{k} ({own_scores[k]:.0%})" for k in largest]
        rows.append([_short(samples[j]), *cells])
    return rows


def _score_chart(samples: Labels, scores: Floats) -> ScoreChart:
    bars = _bars(scores)
    leads = times_leading(scores)
    return ScoreChart(
        n_bars=len(bars),
        areas=_areas(bars),
        leader=int(leads.argmax()),
        n_led=int(leads.max()),
        table=_score_table(samples, scores),
    )


def _diagnostics_table(diagnostics: Diagnostics) -> list[list[str]]:
    rows = [["statistic", "R-hat", "effective sample size"]]
    for name, r_hat in diagnostics.r_hat.items():
        rows.append([name, f"{r_hat:.3f}", f"{diagnostics.ess[name]:.1f}"])
    return rows


def _headline(model: Fitted, n_samples: int, verdict: str) -> str:
    n_covariates, n_factors = model.phi.shape
    noun = "factor"
    if model.stability:
        n_factors = np.count_nonzero(model.stable)
        noun = "stable factor"
    factors = f"1 {noun}" if n_factors == 1 else f"{n_factors:,} {noun}s"
    judged = "is too short to judge" if model.settled is None else f"has {verdict}"
    if model.stability and model.settings.chains == 1:
        judged = "has only one chain"
    return f"{factors} in {n_samples:,} samples × {n_covariates:,} covariates. The fit {judged}."


def fit_page(
    model: Fitted,
    factors: list[Factor],
    samples: Labels,
    scores: Floats | None,
    report: dict[str, Any],
) -> str:
    """`scores` is (J, K), and `report` is the content of `fit.json`."""
    verdict = "settled" if model.settled else "not settled"
    cards = [_card(model, factor, samples, scores) for factor in factors[:_MOST_CARDS]]
    return render(
        "fit.html",
        title="nbfa fit",
        verdict=verdict,
        headline=_headline(model, len(samples), verdict),
        report=report,
        notes=[*report["data"]["notes"], *report["notes"]],
        cards=[card for card in cards if card.factor.stable],
        unstable_cards=[card for card in cards if not card.factor.stable],
        n_without_card=len(factors) - len(cards),
        n_open_cards=_OPEN_CARDS,
        chart=None if scores is None else _score_chart(samples, scores),
        chart_height=_CHART_HEIGHT,
        key=_key(model, factors),
        others_colour=_GREY if len(factors) > len(_COLOURS) else None,
        warning=model.warning(flag_of),
        diagnostics=_diagnostics_table(model.diagnostics),
        traces=list(trace_plots(model)),
        fitted_by=model.fitted_by,
    )
