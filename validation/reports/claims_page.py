"""The page of the paper's claims: for each its verdict, a plot and its criterion."""

import re
from collections import Counter
from collections.abc import Iterator

from ..studies.reproduction.claims import CLAIMS
from ..studies.reproduction.result_grid import ResultGrid
from ..studies.reproduction.verdicts import (
    FAILS,
    HOLDS,
    MOST_TRIALS,
    UNDECIDED,
    Claim,
    Contrast,
    verdict,
)
from .markdown import markdown
from .svg import PlotRow, intervals

_KEY = (
    "Each plot has a row for each comparison. The dot is the mean of its ratio over the trials, "
    "and the line is a 90% interval for that mean. The claim puts the ratio in the green band."
)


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


def _cost(claim: Claim, results: ResultGrid, found: list[Contrast]) -> str:
    unsettled = sum(not one.has_settled for one in found)
    where = f"In {unsettled} of them, the" if len(found) > 1 else "The"
    text = f" {where} chains still drift enough to change the finding." * bool(unsettled)
    if seconds := claim.seconds_to_decide(results):
        return f"{text} To decide it would take about {float(f'{seconds / 3600:.1g}'):g} CPU hours."
    return f"{text} Even {MOST_TRIALS} trials would not decide it."


def _plot(claim: Claim, found: list[Contrast]) -> str:
    rows = (
        PlotRow(one.where, one.mean, one.margin, one.low, one.high, one.finding) for one in found
    )
    return intervals(claim.text, list(rows))


def _section(
    claim: Claim, results: ResultGrid, found: list[Contrast], others: list[Contrast]
) -> Iterator[str]:
    """`others` are its comparisons with the exact sampler."""
    said = verdict(found)
    yield f"## {claim.text}"
    more = f" {_tally(found)}" if found else ""
    more += _cost(claim, results, found) if said == UNDECIDED else ""
    yield f"**{said.capitalize()}.**{more}"
    if found:
        yield f"![The ratios on which this verdict rests](claim-{claim.name}.svg)"
    if others:
        yield f"With the exact sampler, the claim is {verdict(others)}. {_tally(others)}"
    yield f"*The criterion, for {claim.place} of the paper.* {claim.criterion}"


def claim_files(
    status: str, results: ResultGrid, exact: ResultGrid | None
) -> Iterator[tuple[str, str]]:
    """Each file's name and text. `exact` holds the fits with the exact truncation."""
    overview = [["Claim", "Verdict", *["With the exact sampler"] * bool(exact)]]
    sections: list[str] = []
    for claim in CLAIMS:
        found, others = claim.comparisons(results), claim.comparisons(exact) if exact else []
        link = f"[{claim.text}](#{_anchor(claim.text)})"
        overview.append([link, verdict(found), *[verdict(others) if others else ""] * bool(exact)])
        sections += _section(claim, results, found, others)
        if found:
            yield f"claim-{claim.name}.svg", _plot(claim, found)
    parts = ["# The paper's claims", status, markdown(overview), _KEY, *sections]
    yield "claims.md", "\n\n".join(parts) + "\n"
