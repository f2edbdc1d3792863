"""The page of `nbfa fit --out`. Its size does not grow with the number of samples."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats

from ..dataset import Labels
from ..fitting.fitted import Fitted
from . import html
from .factors import Factor, times_leading
from .plot import Plot

_MOST_POINTS = 1000
_MOST_BARS = 300
_MOST_ROWS = 200
_OPEN_CARDS = 12
_MOST_CARDS = 500
_LISTED = 10
_LONGEST_LIST = 160
_HEAD = 14
_TAIL = 24  # of a long name; in a taxonomy or a path, the end says most
# Paul Tol's muted palette, which colour-blind readers can tell apart.
_COLOURS = "#332288 #88ccee #cc6677 #117733 #ddcc77 #aa4499 #44aa99 #882255 #999933".split()  # noqa: SIM905
_GREY = "#c8c8c8"
_STYLE = """
.cards { display: grid; gap: .7rem; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)); }
.card { border: 1px solid #ddd; border-radius: 6px; padding: .6rem .8rem; min-width: 0; }
.card h3, .card p { margin: 0 0 .3rem; } .card h3 small { float: right; }
small { color: #595959; font-size: 13px; font-weight: normal; } .card p small { display: block; }
.bar { height: 6px; min-width: 2px; border-radius: 3px; margin-bottom: .4rem; }
.key { display: flex; flex-wrap: wrap; gap: .2rem 1rem; font-size: 13px; overflow-wrap: anywhere; }
.key i { display: inline-block; width: .8em; height: .8em; margin-right: .35em; }
svg.scores { display: block; width: 100%; height: 14rem; margin: .5rem 0; }
details { margin: .8rem 0; } summary { cursor: pointer; margin-bottom: .5rem; color: #0b4f8a; }
"""


def trace_plots(model: Fitted) -> Iterator[Plot]:
    """The first few sweeps would set the scale, and flatten all the rest."""
    settings = model.settings
    shown = np.arange(settings.burn_in // 10, settings.iterations)
    shown = shown[:: -(-len(shown) // _MOST_POINTS)]
    label = f"sweep (the burn-in ends at {settings.burn_in:,})"
    for name, trace in model.traces.items():
        lines = {f"chain {number}": values[shown].tolist() for number, values in enumerate(trace)}
        yield Plot(name.replace("_", " "), label, "", (shown + 1).tolist(), lines)


def _short(label: object) -> str:
    text = str(label)
    return f"{text[:_HEAD]}…{text[-_TAIL:]}" if len(text) > _HEAD + _TAIL + 1 else text


def _listed(labels: Labels) -> str:
    """A name that runs right to left must not reorder its neighbours."""
    names = [_short(label) for label in labels]
    fitting = np.searchsorted(np.cumsum([len(name) for name in names]), _LONGEST_LIST)
    return ", ".join(f"<bdi>{escape(name)}</bdi>" for name in names[:fitting]) or "none"


def _colour(k: int) -> str:
    return _COLOURS[k] if k < len(_COLOURS) else _GREY


def _folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def _card(model: Fitted, factor: Factor, samples: Labels, scores: Floats | None) -> str:
    k = factor.number
    width = factor.share / model.factor_shares[0]
    parts = [
        f"<h3>Factor {k} <small>{factor.share:.1%}</small></h3>",
        f'<div class="bar" style="width: {width:.1%}; background: {_colour(k)}"></div>',
        f"<p><b>{_listed(model.covariates[factor.distinctive[:_LISTED]])}</b></p>",
        f"<p><small>Likeliest: {_listed(model.covariates[factor.likeliest[:_LISTED]])}</small></p>",
    ]
    if scores is not None:
        top = np.argpartition(-scores[:, k], range(min(3, len(scores))))[:3]
        best = ", ".join(f"{_listed(samples[[j]])} ({scores[j, k]:.0%})" for j in top)
        parts.append(f"<p><small>Samples: {best}</small></p>")
    return f'<div class="card">{"".join(parts)}</div>'


def _factors(
    model: Fitted, factors: list[Factor], samples: Labels, scores: Floats | None
) -> Iterator[str]:
    yield html.heading("Factors")
    yield html.paragraph(
        "The largest factor comes first, with its share of the model. In bold are its distinctive "
        "covariates: those that are likely in it, and much less so in the others."
    )
    cards = [_card(model, factor, samples, scores) for factor in factors[:_MOST_CARDS]]
    yield f'<div class="cards">{"".join(cards[:_OPEN_CARDS])}</div>'
    if rest := cards[_OPEN_CARDS:]:
        title = f"Factors {_OPEN_CARDS} to {len(cards) - 1}"
        title += " (distinctive.csv has the rest)" * (len(factors) > len(cards))
        yield _folded(title, f'<div class="cards">{"".join(rest)}</div>')


def _bars(scores: Floats) -> Floats:
    """(bars, colours + 1). A factor that leads everywhere must not decide the order."""
    coloured = scores[:, : len(_COLOURS)]
    parts = np.column_stack([coloured, np.maximum(1 - coloured.sum(axis=1), 0)])
    excess = parts - parts.mean(axis=0)
    order = np.lexsort((-excess.max(axis=1), excess.argmax(axis=1)))
    groups = np.array_split(order, min(len(order), _MOST_BARS))
    return np.array([parts[group].mean(axis=0) for group in groups])


def _score_chart(bars: Floats) -> str:
    # Each colour is drawn from its top to the floor, and the next one covers its lower part.
    tops = 1000 * (1 - bars.cumsum(axis=1))
    shapes = []
    for k in reversed(range(bars.shape[1])):
        steps = "".join(f"V{top:.0f}h1" for top in np.maximum(tops[:, k], 0))
        colour = _GREY if k == bars.shape[1] - 1 else _colour(k)
        shapes.append(f'<path d="M0 1000{steps}V1000z" fill="{colour}"/>')
    return (
        f'<svg class="scores" viewBox="0 0 {len(bars)} 1000" preserveAspectRatio="none" role="img" '
        f'aria-label="the scores" shape-rendering="crispEdges">{"".join(shapes)}</svg>'
    )


def _score_table(samples: Labels, scores: Floats) -> str:
    tops: Counts = np.argsort(-scores[:_MOST_ROWS], axis=1, kind="stable")[:, :3]
    rows = [
        [_short(samples[j]), *(f"{k} ({scores[j, k]:.0%})" for k in top)]
        for j, top in enumerate(tops)
    ]
    heading = ["sample", *["largest factor", "second", "third"][: tops.shape[1]]]
    which = "each sample" if len(rows) == len(samples) else f"the first {len(rows)} samples"
    return _folded(f"The largest factors of {which}", html.table([heading, *rows]))


def _scores(model: Fitted, factors: list[Factor], samples: Labels, scores: Floats) -> Iterator[str]:
    bars = _bars(scores)
    leads = times_leading(scores)
    each = "a sample" if len(bars) == len(scores) else "the mean of a few samples"
    yield html.heading("Scores")
    yield html.paragraph(
        f"Each bar is {each}, divided among the factors. Like samples stand together. "
        f"Factor {leads.argmax()} leads in {leads.max():,} of {len(scores):,} samples. "
        "scores.csv has every score."
    )
    yield _score_chart(bars)
    key = [
        (_colour(x.number), f"<b>{x.number}</b> {_listed(model.covariates[x.distinctive[:2]])}")
        for x in factors[: len(_COLOURS)]
    ]
    key += [(_GREY, "the other factors")] * (len(factors) > len(key))
    spans = (f'<span><i style="background: {colour}"></i>{text}</span>' for colour, text in key)
    yield f'<div class="key">{"".join(spans)}</div>'
    yield _score_table(samples, scores)


def _diagnostics(model: Fitted) -> Iterator[str]:
    found = model.diagnostics
    yield html.heading("Diagnostics")
    if warning := found.warning("--iterations"):
        yield html.paragraph(f"Warning: {warning}.")
    if found.r_hat:
        yield html.paragraph(
            "An R-hat near 1 says that the halves of all chains look alike. The effective sample "
            "size is the number of independent draws that the kept sweeps are worth."
        )
        rows = [[name, f"{x:.3f}", f"{found.ess[name]:.1f}"] for name, x in found.r_hat.items()]
        yield html.table([["statistic", "R-hat", "effective sample size"], *rows])
    yield html.heading("Traces")
    yield html.plots(list(trace_plots(model)))


def _about(report: dict[str, Any]) -> Iterator[str]:
    data = report["data"]
    held_out = report["perplexity"] and f" The held-out perplexity is {report['perplexity']:.5g}."
    yield html.paragraph(
        f"{report['model']} on {data['file']}, with {report['n_tokens']:,} tokens.{held_out or ''}"
        f"\nRead as {data['read_as']}."
    )
    yield from (html.paragraph(f"Note: {note}.") for note in (*data["notes"], *report["notes"]))


def fit_page(
    model: Fitted,
    factors: list[Factor],
    samples: Labels,
    scores: Floats | None,
    report: dict[str, Any],
) -> str:
    verdict = "settled" if model.diagnostics.settled else "not settled"
    judged = f"has {verdict}" if model.diagnostics.r_hat else "is too short to judge"
    headline = (
        f"{len(factors):,} factor{'s' * (len(factors) > 1)} in {len(samples):,} samples × "
        f"{len(model.covariates):,} covariates. The fit {judged}."
    )
    given = {name: x for name, x in report["settings"].items() if x is not None}
    sections = [
        *_about(report),
        *_factors(model, factors, samples, scores),
        *(() if scores is None else _scores(model, factors, samples, scores)),
        *_diagnostics(model),
        html.heading("Settings"),
        *(
            html.paragraph(", ".join(f"{name} {value}" for name, value in part.items()))
            for part in (given, report["environment"])
        ),
    ]
    return html.page("nbfa fit", verdict, headline, sections, _STYLE)
