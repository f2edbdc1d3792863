"""A comparison's verdict, and its findings in words. The laws and the modes are kept apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from . import drift
from .agreement import AGREE, DIFFER, INCONCLUSIVE, have_mixed
from .audits import Audit
from .branches import SWEEPS
from .drift import Drift
from .fits import Fits
from .stages import Drifts

_MOST_NAMED = 3  # statistics of a pair


def _drift_in_words(found: Drift) -> str:
    first, second = found.subjects
    if found.kind == drift.RESIDUAL:
        a, b = map(found.in_sd, found.means)
        return (
            f"The {found.statistic} is {a:+.2f} standard deviations under {first}, and {b:+.2f} "
            f"under {second}."
        )
    a, b = found.means
    return (
        f"In {SWEEPS} sweeps, {found.statistic} drifts apart by {found.apart:+.3g}. One sweep of "
        f"ours then pulls it by {a:+.3g} after {first}, and by {b:+.3g} after {second}."
    )


@dataclass(frozen=True)
class Findings:
    drifts: Drifts
    audits: Mapping[str, Audit]
    fits: Fits

    def _drifts_of(self, subjects: tuple[str, str], verdict: str) -> list[Drift]:
        """The clearest first."""
        found = [one for one in self.drifts.found if one.subjects == subjects]
        found = [one for one in found if one.verdict == verdict]
        return sorted(found, key=lambda one: one.limit / abs(one.value))

    def evidence(self, subjects: tuple[str, str]) -> list[str]:
        """That these two do not both target the model's law."""
        lines = [_drift_in_words(one) for one in self._drifts_of(subjects, DIFFER)[:_MOST_NAMED]]
        for difference in self.fits.differences:
            if difference.subjects == subjects and difference.verdict == DIFFER:
                lines.append(
                    f"Both have mixed, and {difference.summary} differs by "
                    f"{difference.value:+.3g} ± {difference.mcse:.2g}."
                )
        for subject in subjects:
            for update, outcome in self.audits[subject].failed.items():
                lines.append(f"The update {update} of {subject} fails its audit: {outcome.detail}.")
        return lines

    def verdict_on(self, subjects: tuple[str, str]) -> str:
        if self.evidence(subjects):
            return DIFFER
        return INCONCLUSIVE if self._drifts_of(subjects, INCONCLUSIVE) else AGREE

    @property
    def verdict(self) -> str:
        verdicts = {self.verdict_on(pair.subjects) for pair in self.fits.pairs}
        return next(verdict for verdict in (DIFFER, INCONCLUSIVE, AGREE) if verdict in verdicts)

    def detectable(self, subjects: tuple[str, str]) -> float:
        return drift.detectable([one for one in self.drifts.found if one.subjects == subjects])

    def _on_the_laws(self, subjects: tuple[str, str]) -> str:
        who = " and ".join(subjects)
        verdict = self.verdict_on(subjects)
        if verdict == DIFFER:
            finding = "they target different laws"
            if all(self.audits[subject].failed for subject in subjects):
                finding = "neither targets the model's law"
            return " ".join([f"{who}: {finding}.", *self.evidence(subjects)])
        if verdict == INCONCLUSIVE:
            doubt = _drift_in_words(self._drifts_of(subjects, INCONCLUSIVE)[0])
            return (
                f"{who}: they may target different laws. {doubt} That could be chance, so raise "
                "--budget, or try another --seed."
            )
        return (
            f"{who}: nothing shows that they target different laws. From "
            f"{self.drifts.n_starts:,} common starts, a residual that differed by "
            f"{self.detectable(subjects):.2g} standard deviations would have shown."
        )

    def _on_the_modes(self, subjects: tuple[str, str], names: Sequence[str]) -> str:
        means = []
        for name in names:
            a, b = (self.fits.estimates[subject][name].mean for subject in subjects)
            means.append(f"{name} is {a:.4g} against {b:.4g}")
        return (
            f"{' and '.join(subjects)}: they reach different modes. In their fits, "
            f"{'; '.join(means)}. That comes from their starts or their speeds, and is no fault."
        )

    def _on_the_audit(self, subject: str) -> list[str]:
        audit = self.audits[subject]
        if audit.obstacle:
            return [f"{subject} was not audited: {audit.obstacle}."]
        if audit.untested:
            return [f"The audit of {subject} could not test {', '.join(audit.untested)}."]
        return []

    def sentences(self) -> list[str]:
        pairs = self.fits.pairs
        lines = [self._on_the_laws(pair.subjects) for pair in pairs]
        for pair in pairs:
            # Where the laws differ, so may the fits, and for that reason.
            if pair.modes_differ_in and self.verdict_on(pair.subjects) != DIFFER:
                lines.append(self._on_the_modes(pair.subjects, pair.modes_differ_in))
        if self.drifts.ran_out_of_time:
            lines.append("The budget ended the test of the laws. --budget makes it keener.")
        for subject in self.audits:
            lines += self._on_the_audit(subject)
        for subject, chains in self.fits.traces.items():
            settings = self.fits.contest.settings
            if chains[0].sweeps + settings.thin <= settings.iterations:
                lines.append(
                    f"The budget cut the fits of {subject} to {chains[0].sweeps:,} sweeps. "
                    "--iterations sets their length."
                )
        if unmixed := [name for name, own in self.fits.estimates.items() if not have_mixed(own)]:
            lines.append(
                f"The fits of {', '.join(unmixed)} have not mixed, so their means depend on their "
                "starts. The verdict does not."
            )
        return lines
