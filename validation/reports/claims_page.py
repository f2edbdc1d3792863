"""The page of the paper's claims: for each its verdict, a plot and its criterion."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from nbfa_fast.outputs.svg import svg

from ..studies.reproduction import plots
from ..studies.reproduction.claims import CLAIMS
from ..studies.reproduction.result_grid import ByTruncation, ResultGrid
from ..studies.reproduction.verdicts import (
    FAILS,
    HOLDS,
    MOST_TRIALS,
    PARTLY,
    UNDECIDED,
    Claim,
    Contrast,
    verdict,
)
from .markdown import markdown
from .svg import PlotRow, intervals

_INTRODUCTION = (
    "This page judges each empirical claim of arXiv:1604.07464, by runs of our own code. The paper "
    "compares its main model, the hGNBP, with two rivals, DCMLDA and PFA. K⁺ is the number of "
    "factors that a fit uses, and η is the Dirichlet parameter of the factors."
)
_KEY = (
    "A *trial* is one run, with its own seed and its own split of the data. The *training share* "
    "is the part of each sample that a fit sees. Samples are *long* if they come from the NIPS12 "
    "corpus with a training share of 10% or more.",
    "We turn each claim into *comparisons*, which are ratios with bounds that we chose. A claim is "
    "reproduced if at least nine in ten of its comparisons hold. It is not reproduced if at least "
    "half fail. Otherwise it is partly reproduced if at least half hold, and undecided if not.",
    "Each plot has a row for each comparison. The dot is the mean of its ratio over the trials, "
    "and the line is a 90% interval for that mean. The claim puts the ratio in the green band.",
)
_EXACT_KEY = (
    "The verdicts rest on the paper's samplers, which offer K\\* = 20 unused factors a sweep. "
    "Some fits were repeated with our exact sampler, which needs no such limit. The last column "
    "says whether the verdict on those fits changes. It is empty where none of them bears on the "
    "claim."
)
_SINGULAR = {HOLDS: "holds", FAILS: "fails", UNDECIDED: "is undecided"}
_PLURAL = {HOLDS: "hold", FAILS: "fail", UNDECIDED: "are undecided"}
# What was measured, for a claim whose ratios do not show it.
_MEASURED = {"factors-dip-with-length": plots.factors_by_share}


def _anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _tally(contrasts: list[Contrast]) -> str:
    if len(contrasts) == 1:
        return f"Its one comparison {_SINGULAR[contrasts[0].finding]}."
    counts = Counter(contrast.finding for contrast in contrasts)
    parts = []
    for finding in (HOLDS, FAILS, UNDECIDED):
        if counts[finding] == 1:
            parts.append(f"1 {_SINGULAR[finding]}")
        elif counts[finding] > 1:
            parts.append(f"{counts[finding]} {_PLURAL[finding]}")
    listed = parts[-1]
    if len(parts) > 1:
        listed = f"{', '.join(parts[:-1])} and {parts[-1]}"
    return f"Of its {len(contrasts)} comparisons, {listed}."


def _span(values: Collection[float], style: str) -> str:
    least = format(min(values), style)
    most = format(max(values), style)
    return least if least == most else f"{least} to {most}"


def _evidence(claim: Claim, results: ResultGrid, contrasts: list[Contrast]) -> str:
    means = _span([contrast.mean for contrast in contrasts], "#.3g")
    if " to " in means:
        text = f"The ratios run from {means}"
    elif len(contrasts) > 1:
        text = f"Each ratio is {means}"
    else:
        text = f"The ratio is {means}"
    if any(contrast.is_fixed for contrast in contrasts):
        return f"{text}."
    n_trials = _span([len(contrast.ratios) for contrast in contrasts], "d")
    trials = "1 trial" if n_trials == "1" else f"{n_trials} trials"
    sweeps = _span(claim.sweeps(results), ",")
    return f"{text}, in {trials} of {sweeps} sweeps."


def _cost(claim: Claim, results: ResultGrid, contrasts: list[Contrast]) -> list[str]:
    """Sentences on what it would take to decide the open comparisons."""
    sentences = []
    n_unsettled = sum(not contrast.has_settled for contrast in contrasts)
    if n_unsettled and len(contrasts) == 1:
        sentences.append("Longer chains could change the finding.")
    elif n_unsettled:
        sentences.append(
            f"In {n_unsettled} of the comparisons, longer chains could change the finding."
        )
    what = "it" if verdict(contrasts) == UNDECIDED else "the rest"
    seconds = claim.seconds_to_decide(results)
    if not seconds:
        sentences.append(f"Even {MOST_TRIALS} trials would not decide {what}.")
        return sentences
    hours = float(f"{seconds / 3600:.1g}")
    unit = "CPU hour" if hours == 1 else "CPU hours"
    # One trial shows no spread, so the trials that it needs are only a floor.
    undecided = [contrast for contrast in contrasts if contrast.finding == UNDECIDED]
    is_floor = any(len(contrast.ratios) == 1 for contrast in undecided)
    roughly = "at least" if is_floor else "about"
    sentences.append(f"To decide {what} would take {roughly} {hours:g} {unit}.")
    return sentences


def _plot(claim: Claim, contrasts: list[Contrast]) -> str:
    rows = [
        PlotRow(one.where, one.mean, one.margin, one.low, one.high, one.finding)
        for one in contrasts
    ]
    return intervals(claim.text, rows)


def _change(paper: list[Contrast], exact: list[Contrast]) -> str:
    if not exact:
        return ""
    before = verdict(paper)
    after = verdict(exact)
    if before != after:
        return f"changes from {before} to {after}"
    return "undecided with either" if after == UNDECIDED else "unchanged"


def _verdict_paragraph(claim: Claim, results: ResultGrid, contrasts: list[Contrast]) -> str:
    overall = verdict(contrasts)
    sentences = [f"**{overall.capitalize()}.**"]
    if contrasts:
        sentences.append(_tally(contrasts))
        sentences.append(_evidence(claim, results, contrasts))
    some_are_open = any(contrast.finding == UNDECIDED for contrast in contrasts)
    if overall in (UNDECIDED, PARTLY) and some_are_open:
        sentences += _cost(claim, results, contrasts)
    return " ".join(sentences)


def _exact_paragraph(paper: list[Contrast], exact: list[Contrast]) -> str:
    if verdict(exact) == verdict(paper):
        outcome = f"stays {verdict(exact)}"
    else:
        outcome = _change(paper, exact)
    return f"On the fits that the exact sampler repeats, the verdict {outcome}. {_tally(exact)}"


def _overview(rows: list[list[str]]) -> list[str]:
    """The table of verdicts. Its last column is left out if that is empty."""
    heading = ["Claim", "Verdict", "With the exact sampler"]
    if any(change for _, _, change in rows):
        return [markdown([heading, *rows]), _EXACT_KEY]
    return [markdown(row[:-1] for row in [heading, *rows])]


def claim_file_names() -> list[str]:
    """Every file that `claim_files` may give."""
    measured = [f"measured-{name}.svg" for name in _MEASURED]
    return ["claims.md", *(f"claim-{claim.name}.svg" for claim in CLAIMS), *measured]


def claim_files(status: str, results: ResultGrid, both: ByTruncation) -> Iterator[tuple[str, str]]:
    """Each file's name and text."""
    overview = []
    sections = []
    for claim in CLAIMS:
        contrasts = claim.comparisons(results)
        paper = claim.comparisons(both.paper)
        exact = claim.comparisons(both.exact)
        link = f"[{claim.text}](#{_anchor(claim.text)})"
        overview.append([link, verdict(contrasts), _change(paper, exact)])

        sections.append(f"## {claim.text}")
        sections.append(_verdict_paragraph(claim, results, contrasts))
        if contrasts:
            file = f"claim-{claim.name}.svg"
            marked = [replace(contrast, where=f"exact: {contrast.where}") for contrast in exact]
            yield file, _plot(claim, contrasts + marked)
            sections.append(f"![The ratios on which this verdict rests]({file})")
        if exact:
            sections.append(_exact_paragraph(paper, exact))
        measured = list(_MEASURED[claim.name](results)) if claim.name in _MEASURED else []
        if measured:
            file = f"measured-{claim.name}.svg"
            yield file, svg(*measured, columns=min(len(measured), 2))
            sections.append(f"![What was measured]({file})")
        sections.append(f"*The criterion, for {claim.place} of the paper.* {claim.criterion}")

    parts = ["# The paper's claims", _INTRODUCTION, *_overview(overview), *_KEY, status, *sections]
    yield "claims.md", "\n\n".join(parts) + "\n"
