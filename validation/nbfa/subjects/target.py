"""A subject, as a client of the engine."""

from dataclasses import dataclass, replace

from nbfa_ref import ExactTail
from nbfa_ref.declarations import UPDATES, Update

from ...engine.target import Setting, Source
from ..models.regimes import Regime
from .problem import NBFAProblem
from .subject import Subject

_SWEEPS = 2  # the second shows what the first left stale


def regime_of_update(update: Update, regime: Regime) -> Regime:
    """Which atoms are live depends on p, c and c0, so the list is stale after an update of one.

    Those updates do not depend on the truncation, so they are tested with every atom listed.
    """
    moves_threshold = "live" in update.outdates and "r" not in update.voids
    return regime.under(ExactTail()) if moves_threshold and regime.live_above else regime


def _setting(
    subject: Subject, regime: Regime, size: int, rounds: tuple[int, ...] = (1,), n_fresh: int = 0
) -> Setting:
    problem = NBFAProblem(subject, regime)
    return Setting(regime.name, problem, size, rounds, n_fresh, subject.allowance)


def _invariance_setting(subject: Subject, regime: Regime, rounds: tuple[int, ...]) -> Setting:
    n_fresh = 0
    if subject.budget.rounds:
        n_fresh = 1 if regime.totals else 2 * len(rounds)  # a draw with given totals is costly too
    return _setting(subject, regime, subject.budget.replicates_in(regime), rounds, n_fresh)


@dataclass(frozen=True)
class NBFATarget:
    subject: Subject
    family: tuple[Subject, ...] = ()  # the model's samplers that share its joint draws, and itself

    @property
    def burn_in(self) -> int:
        return self.subject.budget.burn_in

    @property
    def may_mix_slowly(self) -> bool:
        return self.subject.may_mix_slowly

    def invariance_settings(self) -> list[Setting]:
        subject = self.subject
        rounds = subject.budget.rounds or (_SWEEPS,)
        return [
            replace(_invariance_setting(subject, regime, rounds), source=self._source(regime))
            for regime in subject.regimes
        ]

    def _source(self, regime: Regime) -> Source | None:
        """The draws serve all of the family that list the atoms in the same way."""
        if not self.family:
            return None
        lumps = NBFAProblem(self.subject, regime).lumps
        alike = [other for other in self.family if NBFAProblem(other, regime).lumps == lumps]
        parts = frozenset().union(*(other.returns for other in alike))
        problem = NBFAProblem(replace(alike[0], returns=parts), regime)
        return Source("lumped atoms" if lumps else "listed atoms", problem)

    def geweke_settings(self) -> list[Setting]:
        budget = self.subject.budget
        return [
            _setting(self.subject, regime, budget.geweke_chains, (1,) * budget.geweke_length)
            for regime in self.subject.regimes
            if not (regime.crowded or regime.nearly_empty)
        ]

    def calibration_settings(self) -> list[Setting]:
        subject = self.subject
        size = subject.budget.data_sets
        return [_setting(subject, regime, size) for regime in subject.mixing_regimes]

    def update_settings(self, setting: str) -> dict[str, Setting]:
        regime = next(regime for regime in self.subject.regimes if regime.name == setting)
        declared = UPDATES[self.subject.model]
        return {
            name: _invariance_setting(alone, regime_of_update(declared[name], regime), (1,))
            for name, alone in self.subject.updates.items()
        }
