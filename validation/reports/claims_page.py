"""The page of the paper's claims: for each its verdict, a plot and its criterion."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from nbfa_fast.outputs.svg import svg

from ..studies.reproduction import plots
from ..studies.reproduction.claims import CLAIMS
from ..studies.reproduction.reruns import Rerun, SecondVerdict, from_default_start
from ..studies.reproduction.result_grid import ResultGrid
from ..studies.reproduction.verdicts import (
    FAILS,
    HOLDS,
    MOST_TRIALS,
    NOT_REPRODUCED,
    NOT_RUN,
    PARTLY,
    REPRODUCED,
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
_PROTOCOL = (
    "The first verdict is under *the paper's protocol*: its start, and its samplers, which offer "
    "K\\* = 20 unused factors a sweep."
)
_STARTS_KEY = (
    "The second is from *the default start* of `nbfa fit`, with its warm-up and its exact "
    "truncation, on the same splits and for as many sweeps. A claim *holds* from a start if it is "
    "reproduced from there. Where only some of its fits were repeated, the last column judges both "
    "starts on those fits alone. The section of a claim that was not rerun says why."
)
_NOT_RERUN = "not rerun"
# By whether it holds from the paper's start, and from the default one.
_HOLDS_FROM = {
    (True, True): "both starts",
    (True, False): "the paper's start only",
    (False, True): "the default start only",
    (False, False): "neither start",
}
_SINGULAR = {HOLDS: "holds", FAILS: "fails", UNDECIDED: "is undecided"}
_PLURAL = {HOLDS: "hold", FAILS: "fail", UNDECIDED: "are undecided"}
# What was measured, for a claim whose ratios do not show it.
_MEASURED = {"factors-dip-with-length": plots.factors_by_share}


def _anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _listed(parts: list[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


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
    return f"Of its {len(contrasts)} comparisons, {_listed(parts)}."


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


def _verdict_paragraph(
    claim: Claim, results: ResultGrid, contrasts: list[Contrast], protocol: str
) -> str:
    overall = verdict(contrasts)
    sentences = [f"**{protocol}: {overall}.**"]
    if contrasts:
        sentences.append(_tally(contrasts))
        sentences.append(_evidence(claim, results, contrasts))
    some_are_open = any(contrast.finding == UNDECIDED for contrast in contrasts)
    if overall in (UNDECIDED, PARTLY) and some_are_open:
        sentences += _cost(claim, results, contrasts)
    return " ".join(sentences)


def _second_paragraph(claim: Claim, rerun: Rerun, second: SecondVerdict, protocol: str) -> str:
    """It names each verdict. "Unchanged" would not say from which: of all fits, or of these."""
    paragraph = _verdict_paragraph(claim, rerun.repeated, second.repeated, protocol)
    if not second.has_fewer_fits:
        return paragraph
    return (
        f"{paragraph} Only some of the claim's fits were repeated. On those alone, it is "
        f"{verdict(second.alike)} under the paper's protocol."
    )


def _default_start_paragraph(claim: Claim, starts: Rerun, second: SecondVerdict) -> str:
    protocol = "From the default start"
    if second.repeated:
        return _second_paragraph(claim, starts, second, protocol)
    if claim.why_one_start:
        reason = claim.why_one_start
    elif second.alike:
        reason = "The fits that were repeated give its criterion nothing to compare."
    else:
        reason = "The fits that it needs have not run from that start."
    return f"**{protocol}: {_NOT_RERUN}.** {reason}"


def _start_cells(second: SecondVerdict) -> list[str]:
    """The verdict from the default start, and the starts from which the claim holds."""
    if not second.repeated:
        return [_NOT_RERUN, ""]
    cells = [verdict(second.repeated), _HOLDS_FROM[second.holds]]
    if second.has_fewer_fits:
        cells[0] += ", on fewer fits"
    if verdict(second.alike) != verdict(second.first):
        cells[1] += ", on those fits"
    return cells


def _counted(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    order = (REPRODUCED, PARTLY, UNDECIDED, NOT_REPRODUCED, NOT_RUN)
    return _listed([f"{counts[one]} {one}" for one in order if counts[one]])


def _overview(seconds: Sequence[SecondVerdict], has_both_starts: bool) -> list[str]:
    """The verdicts on `CLAIMS`, as counts and as a table."""
    counts = f"Of the {len(seconds)} claims, the paper's protocol leaves "
    counts += f"{_counted(verdict(second.first) for second in seconds)}."
    rows = [["Claim", "The paper's protocol", "The default start", "Holds from"]]
    for claim, second in zip(CLAIMS, seconds, strict=True):
        link = f"[{claim.text}](#{_anchor(claim.text)})"
        rows.append([link, verdict(second.first), *_start_cells(second)])
    if not has_both_starts:
        return [counts, markdown(row[:2] for row in rows), _PROTOCOL]
    again = [verdict(second.repeated) for second in seconds if second.repeated]
    counts += f" Of the {len(again)} that were rerun, the default start leaves {_counted(again)}."
    return [counts, markdown(rows), f"{_PROTOCOL} {_STARTS_KEY}"]


def _marked(mark: str, contrasts: list[Contrast]) -> list[Contrast]:
    return [replace(contrast, where=f"{mark}: {contrast.where}") for contrast in contrasts]


def claim_file_names() -> list[str]:
    """Every file that `claim_files` may give."""
    measured = [f"measured-{name}.svg" for name in _MEASURED]
    return ["claims.md", *(f"claim-{claim.name}.svg" for claim in CLAIMS), *measured]


def claim_files(
    status: list[str], results: ResultGrid, starts: Rerun, truncations: Rerun
) -> Iterator[tuple[str, str]]:
    """Each file's name and text. `status` has the paragraphs on how far the run has come."""
    seconds = [from_default_start(claim, claim.comparisons(results), starts) for claim in CLAIMS]
    has_both_starts = any(second.repeated for second in seconds)
    sections = []
    for claim, second in zip(CLAIMS, seconds, strict=True):
        contrasts = second.first
        exact = SecondVerdict.of(claim, contrasts, truncations)

        sections.append(f"## {claim.text}")
        sections.append(_verdict_paragraph(claim, results, contrasts, "Under the paper's protocol"))
        if has_both_starts:
            sections.append(_default_start_paragraph(claim, starts, second))
        if exact.repeated:
            protocol = "From the paper's start with the exact truncation"
            sections.append(_second_paragraph(claim, truncations, exact, protocol))
        if contrasts:
            file = f"claim-{claim.name}.svg"
            reruns = _marked("default start", second.repeated) + _marked("exact", exact.repeated)
            yield file, _plot(claim, contrasts + reruns)
            sections.append(f"![The ratios on which this verdict rests]({file})")
        measured = list(_MEASURED[claim.name](results)) if claim.name in _MEASURED else []
        if measured:
            file = f"measured-{claim.name}.svg"
            yield file, svg(*measured, columns=min(len(measured), 2))
            sections.append(f"![What was measured]({file})")
        sections.append(f"*The criterion, for {claim.place} of the paper.* {claim.criterion}")

    overview = _overview(seconds, has_both_starts)
    parts = ["# The paper's claims", _INTRODUCTION, *overview, *_KEY, *status, *sections]
    yield "claims.md", "\n\n".join(parts) + "\n"
