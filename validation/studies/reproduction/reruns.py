"""Fits that repeat some of the paper's protocol in another way, and the verdicts on them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from nbfa_ref.declarations import PFA

from .job import EXACT, PAPER_NEW_ATOMS, PAPER_SAMPLER, Job, JobResult
from .result_grid import ResultGrid
from .verdicts import REPRODUCED, Claim, Contrast, verdict


@dataclass(frozen=True)
class Rerun:
    """The same settings and trials on both sides, each under the job of the paper's protocol."""

    sides: tuple[str, str]  # their names
    paper: ResultGrid
    repeated: ResultGrid
    anew: frozenset[Job]  # the settings whose two sides are different fits

    @classmethod
    def of(
        cls,
        sides: tuple[str, str],
        by_job: Mapping[Job, JobResult],
        repeats: Mapping[Job, Job],
    ) -> Self:
        """`repeats` gives the job that stands for each of the paper's. Both must have run."""
        ended = {job: again for job, again in repeats.items() if {job, again} <= by_job.keys()}
        paper = ResultGrid(by_job[job] for job in ended)
        repeated = ResultGrid(replace(by_job[again], job=job) for job, again in ended.items())
        anew = frozenset(replace(job, trial=0) for job, again in ended.items() if again != job)
        return cls(sides, paper, repeated, anew)


def by_truncation(results: Iterable[JobResult]) -> Rerun:
    """PFA's collapsed sampler has no K*, so its fits stand on both sides."""
    by_job = {result.job: result for result in results}
    repeats: dict[Job, Job] = {}
    for job in by_job:
        plain = replace(job, variant="")
        if job.variant == EXACT and plain in by_job:
            rival = replace(plain, model=PFA, sampler=PAPER_SAMPLER[PFA])
            repeats |= {plain: job, rival: rival}
    return Rerun.of((f"K* = {PAPER_NEW_ATOMS}", "exact"), by_job, repeats)


def by_start(results: Iterable[JobResult]) -> Rerun:
    by_job = {result.job: result for result in results}
    repeats = {job: job.from_default_start() for job in by_job if not job.variant}
    return Rerun.of(("paper's protocol", "default start"), by_job, repeats)


@dataclass(frozen=True)
class SecondVerdict:
    """A claim's comparisons in a rerun, beside those of the paper's protocol.

    A rerun may repeat only some fits, which alone may earn another verdict than all of them. So
    it is `alike`, and not `first`, that shows what the rerun changed.
    """

    first: list[Contrast]  # the paper's protocol, on all its fits
    alike: list[Contrast]  # the paper's protocol, on the fits that were repeated
    repeated: list[Contrast]

    @classmethod
    def of(cls, claim: Claim, first: list[Contrast], rerun: Rerun) -> Self:
        return cls(first, claim.comparisons(rerun.paper), claim.comparisons(rerun.repeated))

    @property
    def has_fewer_fits(self) -> bool:
        return [one.ratios for one in self.alike] != [one.ratios for one in self.first]

    @property
    def holds(self) -> tuple[bool, bool]:
        """On the repeated fits: under the paper's protocol, and in the rerun."""
        return verdict(self.alike) == REPRODUCED, verdict(self.repeated) == REPRODUCED


def from_default_start(claim: Claim, first: list[Contrast], starts: Rerun) -> SecondVerdict:
    """It has no comparison if the claim is judged from one start alone."""
    if claim.why_one_start:
        return SecondVerdict(first, alike=[], repeated=[])
    return SecondVerdict.of(claim, first, starts)
