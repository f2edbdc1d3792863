"""The checks of a user's model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ..engine.check import Check, skipped_check
from ..engine.joint_checks import calibration_check, geweke_check, invariance_check
from ..engine.outcome import INCONCLUSIVE, PASS, Outcome
from ..engine.ranks import reversible_ranks
from ..engine.sequential import ROUNDS, Probe, Run, judge
from ..engine.target import Setting
from .model import UserModel
from .movement import first_few, movement
from .problem import ModelProblem
from .step_sizes import PILOT_CHAINS, StepSizes
from .swaps import DataDependence, data_dependence

_REPLICATES = 20_000
_GEWEKE_CHAINS = 1000
_DATA_SETS = 400
_RANKED_CHAINS = 2000
_GEWEKE_LENGTH = 20
_RANKED_DRAWS = 9
_MOST_SWAPS = 50_000
_MOST_NAMED = 6
_NO_DEPENDENCE = (
    "it could not have failed a step that ignores the data: no statistic, and no product of two, "
    "changes its mean when each state is given another replicate's data. Add a statistic of both "
    "the state and the data, such as the log likelihood"
)


@dataclass(frozen=True)
class ModelChecks:
    """A user's model as a `Target` of the engine, and the catalogue of its checks."""

    model: UserModel
    burn_in: int = 50
    effort: float = 1.0
    steps: int = 2
    thin: int = 1
    reversible: bool = False
    false_alarm: float = 1e-4  # of the whole run
    may_mix_slowly: bool = True

    @property
    def screen_steps(self) -> int:
        """What the invariance test takes on a sampler that raises no suspicion."""
        n_moves = self._size(_REPLICATES) * self.steps
        return (n_moves + PILOT_CHAINS) * self.thin

    def _size(self, usual: int) -> int:
        return max(int(usual * self.effort), usual // 10)

    def _setting(self, problem: ModelProblem, usual_size: int, **design: Any) -> Setting:
        return Setting("the given model", problem, self._size(usual_size), **design)

    @cached_property
    def _problem(self) -> ModelProblem:
        return ModelProblem(self.model, with_data=True)

    def _dependence_in(self, problem: ModelProblem) -> DataDependence:
        return data_dependence(problem, min(self._size(_REPLICATES), _MOST_SWAPS))

    @cached_property
    def _dependence(self) -> DataDependence:
        return self._dependence_in(self._problem)

    @cached_property
    def _step_sizes(self) -> StepSizes:
        n_moves = self._size(_REPLICATES) * self.steps
        return StepSizes(self._problem, thin=self.thin, n_moves=n_moves)

    def invariance_settings(self) -> list[Setting]:
        rounds = (self.thin * self._step_sizes.thinning,) * self.steps
        return [self._setting(self._problem, _REPLICATES, rounds=rounds, n_fresh=2 * self.steps)]

    def geweke_settings(self) -> list[Setting]:
        # Our summaries go by how the data are packed, in which `draw_data` may differ from `draw`.
        plain = ModelProblem(self.model)
        problem = plain if self._dependence_in(plain).is_detectable else self._problem
        return [self._setting(problem, _GEWEKE_CHAINS, rounds=(self.thin,) * _GEWEKE_LENGTH)]

    def calibration_settings(self) -> list[Setting]:
        return [self._setting(self._problem, _DATA_SETS)]

    def update_settings(self, setting: str) -> dict[str, Setting]:
        """A user's step comes whole."""
        return {}

    def _movement(self, run: Run) -> Outcome:
        return movement(self._step_sizes, run)

    def _invariance(self, run: Run) -> Outcome:
        outcome = invariance_check("invariance", self).test(run)
        if outcome.verdict != PASS:
            return outcome
        notes = []
        thinning = self._step_sizes.thinning
        if thinning > 1:
            notes.append(f"the steps are small, so it took {thinning} times as many")
        if self._dependence.unlinked:
            unlinked = first_few(self._dependence.unlinked, _MOST_NAMED)
            notes.append(
                f"no link between the data and {unlinked} was seen, so an update of that may "
                "ignore the data and pass, unless another statistic covers it"
            )
        return replace(outcome, detail="; ".join(notes), noteworthy=True)

    def _ranks(self, run: Run) -> Outcome:
        ranks = partial(reversible_ranks, self._problem, _RANKED_DRAWS, self.thin)
        outcome = judge([Probe("the given model", self._size(_RANKED_CHAINS), ranks)], run)
        if outcome.verdict == PASS:
            return outcome
        cause = "The step is wrong, or it is not reversible, as a scan in a fixed order is not"
        return replace(outcome, detail=f"{outcome.detail}. {cause}")

    def _judged(self, test: Callable[[Run], Outcome], n_tests: int, run: Run) -> Outcome:
        share = self.false_alarm / n_tests / len(ROUNDS[run.level])
        outcome = test(replace(run, false_alarms=share))
        if outcome.verdict == PASS and not self._dependence.is_detectable:
            return Outcome(
                INCONCLUSIVE, n=outcome.n, p_value=outcome.p_value, detail=_NO_DEPENDENCE
            )
        return outcome

    def __call__(self) -> list[Check]:
        tests = {
            "invariance": self._invariance,
            "geweke": geweke_check("geweke", self).test,
            "calibration": calibration_check("calibration", self).test,
        }
        if self.reversible:
            tests["ranks"] = self._ranks
        missing_argument = {}
        if not self.model.data_given:
            missing_argument["geweke"] = "draw_data"
        if not self.model.start:
            missing_argument["calibration"] = "start"
        n_tests = len(tests) - len(missing_argument)
        checks = [Check("movement", self._movement, statistical=False)]
        for name, test in tests.items():
            if name in missing_argument:
                reason = f"it needs the argument {missing_argument[name]}"
                checks.append(skipped_check(name, reason))
            else:
                judged = partial(self._judged, test, n_tests)
                share = self.false_alarm / n_tests
                checks.append(Check(name, judged, statistical=False, false_alarms=share))
        return checks
