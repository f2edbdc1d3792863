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
# What was measured, for a claim whose ratios do not show it.
_MEASURED = {"factors-dip-with-length": plots.factors_by_share}


def _anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _tally(found: list[Contrast]) -> str:
    findings = Counter(one.finding for one in found)
    if len(found) == 1:
        return f"Its one comparison {'is ' * (UNDECIDED in findings)}{found[0].finding}."
    verbs = {HOLDS: ("holds", "hold"), FAILS: ("fails", "fail")}
    verbs[UNDECIDED] = ("is undecided", "are undecided")
    parts = [f"{n} {verbs[kind][n > 1]}" for kind in verbs if (n := findings[kind])]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Of its {len(found)} comparisons, {listed}."


def _span(values: Collection[float], style: str) -> str:
    least, most = (format(end(values), style) for end in (min, max))
    return least if least == most else f"{least} to {most}"


def _evidence(claim: Claim, results: ResultGrid, found: list[Contrast]) -> str:
    means = _span([one.mean for one in found], "#.3g")
    one_of = "Each" if len(found) > 1 else "The"
    text = f"The ratios run from {means}" if " " in means else f"{one_of} ratio is {means}"
    if any(one.is_fixed for one in found):
        return f"{text}."
    trials = _span([len(one.ratios) for one in found], "d")
    sweeps = _span(claim.sweeps(results), ",")
    return f"{text}, in {trials} trial{'s' * (trials != '1')} of {sweeps} sweeps."


def _cost(claim: Claim, results: ResultGrid, found: list[Contrast]) -> str:
    unsettled = sum(not one.has_settled for one in found)
    where = f"In {unsettled} of the comparisons, longer" if len(found) > 1 else "Longer"
    text = f" {where} chains could change the finding." * bool(unsettled)
    what = "it" if verdict(found) == UNDECIDED else "the rest"
    if seconds := claim.seconds_to_decide(results):
        hours = float(f"{seconds / 3600:.1g}")
        # One trial shows no spread, so the trials that it needs are only a floor.
        is_floor = any(one.finding == UNDECIDED and len(one.ratios) == 1 for one in found)
        cost = f"{'at least' if is_floor else 'about'} {hours:g} CPU hour{'s' * (hours != 1)}"
        return f"{text} To decide {what} would take {cost}."
    return f"{text} Even {MOST_TRIALS} trials would not decide {what}."


def _plot(claim: Claim, found: list[Contrast]) -> str:
    rows = (
        PlotRow(one.where, one.mean, one.margin, one.low, one.high, one.finding) for one in found
    )
    return intervals(claim.text, list(rows))


def _change(paper: list[Contrast], exact: list[Contrast]) -> str:
    if not exact:
        return ""
    before = verdict(paper)
    after = verdict(exact)
    if before != after:
        return f"changes from {before} to {after}"
    return "undecided with either" if after == UNDECIDED else "unchanged"


def _section(
    claim: Claim,
    results: ResultGrid,
    found: list[Contrast],
    paper: list[Contrast],
    exact: list[Contrast],
) -> Iterator[str]:
    said = verdict(found)
    yield f"## {claim.text}"
    more = f" {_tally(found)} {_evidence(claim, results, found)}" if found else ""
    if said in (UNDECIDED, PARTLY) and any(one.finding == UNDECIDED for one in found):
        more += _cost(claim, results, found)
    yield f"**{said.capitalize()}.**{more}"
    if found:
        yield f"![The ratios on which this verdict rests](claim-{claim.name}.svg)"
    if exact:
        after = verdict(exact)
        outcome = f"stays {after}" if after == verdict(paper) else _change(paper, exact)
        yield f"On the fits that the exact sampler repeats, the verdict {outcome}. {_tally(exact)}"
    yield f"*The criterion, for {claim.place} of the paper.* {claim.criterion}"


def claim_file_names() -> list[str]:
    """Every file that `claim_files` may give."""
    measured = [f"measured-{name}.svg" for name in _MEASURED]
    return ["claims.md", *(f"claim-{claim.name}.svg" for claim in CLAIMS), *measured]


def claim_files(status: str, results: ResultGrid, both: ByTruncation) -> Iterator[tuple[str, str]]:
    """Each file's name and text."""
    overview = [["Claim", "Verdict", "With the exact sampler"]]
    sections = list[str]()
    for claim in CLAIMS:
        found, paper, exact = map(claim.comparisons, (results, *both))
        change = _change(paper, exact)
        overview.append([f"[{claim.text}](#{_anchor(claim.text)})", verdict(found), change])
        *judged, criterion = _section(claim, results, found, paper, exact)
        if claim.name in _MEASURED and (drawn := list(_MEASURED[claim.name](results))):
            judged.append(f"![What was measured](measured-{claim.name}.svg)")
            yield f"measured-{claim.name}.svg", svg(*drawn, columns=min(len(drawn), 2))
        sections += [*judged, criterion]
        if found:
            marked = [replace(one, where=f"exact: {one.where}") for one in exact]
            yield f"claim-{claim.name}.svg", _plot(claim, found + marked)
    if any(row[-1] for row in overview[1:]):
        table = [markdown(overview), _EXACT_KEY]
    else:
        table = [markdown([row[:-1] for row in overview])]
    parts = ["# The paper's claims", _INTRODUCTION, *table, *_KEY, status, *sections]
    yield "claims.md", "\n\n".join(parts) + "\n"
