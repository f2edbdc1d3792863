"""The checks of a user's model."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..engine.check import Check, skipped_check
from ..engine.joint_checks import calibration_check, geweke_check
from ..engine.localisation import ORDER, blaming
from ..engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome, SubjectError
from ..engine.probes import geweke_probe, invariance_probe
from ..engine.ranks import reversible_ranks
from ..engine.sequential import ROUNDS, Probe, Run, judge
from ..engine.target import Setting
from ..runtime.deadline import OutOfTime
from ..runtime.errors import UsageError
from .blame import Blame
from .calls import require_count, require_false_alarm, require_functions, require_positive
from .contents import leaves
from .entries import is_in
from .extremes import Watch, WildSteps, wild_values
from .model import UserModel
from .movement import first_few, movement
from .problem import ModelProblem
from .roles import Roles
from .step_sizes import PILOT_CHAINS, StepSizes
from .swaps import DataDependence, data_dependence
from .sweep import Sweep

_REPLICATES = 20_000
_GEWEKE_CHAINS = 1000
_DATA_SETS = 400
_RANKED_CHAINS = 2000
_GEWEKE_LENGTH = 20
_RANKED_DRAWS = 9
_MOST_SWAPS = 50_000
_MOST_NAMED = 6
_WILD_FOLLOW_UP = 8  # times the chains of the invariance test
_SPARE = ("geweke", "calibration", "ranks")
_COSTS = {"invariance": 10.0, ORDER: 1.0}
_STALE_STATE = (
    "draw_data leaves the state at odds with its new data, even with no step between, so this says "
    "nothing of the sampler. If the state caches something of the data, such as the log density, "
    "compute that anew in the step, or leave draw_data out. Otherwise draw_data disagrees with draw"
)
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

    @classmethod
    def of(
        cls,
        *,
        draw: Any,
        step: Any = None,
        statistics: Any = None,
        updates: Any = None,
        integrates_out: Any = None,
        log_joint: Any = None,
        draw_data: Any = None,
        start: Any = None,
        burn_in: int = 50,
        effort: float = 1.0,
        steps: int = 2,
        thin: int = 1,
        false_alarm: float = 1e-4,
        reversible: bool = False,
        batched: bool = False,
        jobs: int = 1,
    ) -> Self:
        """From the arguments of `verify_model`."""
        require_functions(draw=draw, step=step, statistics=statistics, log_joint=log_joint)
        require_functions(draw_data=draw_data, start=start)
        require_positive("effort", effort)
        require_positive("burn_in", burn_in)
        require_count("steps", steps)
        require_count("thin", thin)
        require_count("jobs", jobs)
        require_false_alarm(false_alarm)
        if (step is None) == (updates is None):
            raise UsageError("give the sampler as either step or updates")
        if integrates_out and updates is None:
            raise UsageError("integrates_out needs updates")
        model = UserModel(
            joint=draw,
            sweep=step or Sweep.of(updates, integrates_out),
            summarise=statistics,
            data_given=draw_data,
            start=start,
            batched=batched,
            jobs=int(jobs),
            log_joint=log_joint,
        )
        if isinstance(model.sweep, Sweep):
            with suppress(SubjectError):  # the checks will report that
                [(state, _)] = model.draw(1, np.random.default_rng(0))
                model.sweep.require_state(state)
        return cls(model, int(burn_in), effort, int(steps), int(thin), reversible, false_alarm)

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
    def _blame(self) -> Blame | None:
        """None if the step comes whole."""
        sweep = self.model.sweep
        if not isinstance(sweep, Sweep):
            return None
        roles = Roles(replace(self.model, entries=self.model.all_entries), sweep)
        return Blame(roles, self._size(_REPLICATES), self.thin)

    @cached_property
    def _tested_model(self) -> UserModel:
        if not self._blame:
            return self.model
        roles = self._blame.roles
        return roles.hiding(roles.stale_at_the_end, roles.sweep)

    @cached_property
    def _problem(self) -> ModelProblem:
        return ModelProblem(self._tested_model, with_data=True)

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
        plain = ModelProblem(self._tested_model)
        problem = plain if self._dependence_in(plain).is_detectable else self._problem
        return [self._setting(problem, _GEWEKE_CHAINS, rounds=(self.thin,) * _GEWEKE_LENGTH)]

    def calibration_settings(self) -> list[Setting]:
        return [self._setting(self._problem, _DATA_SETS)]

    def update_settings(self, setting: str) -> dict[str, Setting]:
        return self._blame.alone() if self._blame else {}

    def _movement(self, run: Run) -> Outcome:
        outcome = movement(self._step_sizes, run)
        if not self._blame:
            return outcome
        owners = [
            name
            for name, keys in self._blame.roles.draws.items()
            if any(is_in(entry, frozenset(keys)) for entry in outcome.culprits)
        ]
        if owners and outcome.verdict == FAIL:
            return blaming(outcome, owners)
        return replace(outcome, culprits=tuple(owners))

    def _wild_values(self, watch: Watch, run: Run) -> Outcome:
        fences = watch.fences()
        if not fences:
            return Outcome(PASS)
        assert run.false_alarms
        test = WildSteps(fences, self.thin, run.false_alarms)
        most = _WILD_FOLLOW_UP * self._size(_REPLICATES)
        try:
            outcome = wild_values(watch, self._problem, test, most, run)
        except OutOfTime:
            return Outcome(
                PASS, detail=f"{watch.example(fences)}. No time was left to follow it up"
            )
        if outcome.verdict != FAIL or not self._blame:
            return outcome
        culprits = []
        with suppress(OutOfTime):
            for name, alone in self._blame.alone().items():
                assert isinstance(alone.problem, ModelProblem)
                if test.test(alone.problem, 3 * outcome.n, run.rng("wild", name)).verdict == FAIL:
                    culprits.append(name)
        return blaming(outcome, culprits) if culprits else outcome

    def _notes_on_a_pass(self) -> list[str]:
        notes = []
        thinning = self._step_sizes.thinning
        if thinning > 1:
            notes.append(f"the steps are small, so it took {thinning} times as many")
        named = self._problem.model.given_columns(self._problem.draw(1, np.random.default_rng(0)))
        if unlinked := [name for name in self._dependence.unlinked if name in named]:
            notes.append(
                f"no link between the data and {first_few(unlinked, _MOST_NAMED)} was seen, so an "
                "update of that may ignore the data and pass, unless another statistic covers it"
            )
        return notes

    def _invariance(self, run: Run) -> Outcome:
        assert run.false_alarms
        run = replace(run, false_alarms=run.false_alarms / 2)  # half is for wild values
        [setting] = self.invariance_settings()
        watch = Watch(self._problem)
        notes = self._notes_on_a_pass()  # under a budget, there may be no time for them later
        outcome = judge([invariance_probe(replace(setting, problem=watch))], run)
        if outcome.verdict == FAIL:
            return self._blame.explained(self, outcome, run) if self._blame else outcome
        wild = self._wild_values(watch, run)
        if wild.verdict == FAIL:
            return replace(wild, n=outcome.n + wild.n)
        if outcome.verdict != PASS:
            return outcome
        return replace(
            outcome, detail="; ".join(filter(None, [*notes, wild.detail])), noteworthy=True
        )

    def _order(self, run: Run) -> Outcome:
        assert self._blame
        return self._blame.order(run)

    def _redraw_breaks_the_joint(self, run: Run) -> bool:
        """Geweke's test with no step at all, and with an eye on the whole state."""
        model = replace(self._tested_model, entries=self.model.all_entries)
        before = model.draw(1, run.rng("packing"))
        after = model.redraw_data(before, run.rng("packing"))
        is_packed_alike = len(leaves(before[0][1])) == len(leaves(after[0][1]))
        problem = ModelProblem(model, with_data=is_packed_alike)
        control = geweke_probe(self._setting(problem, _REPLICATES, rounds=(0, 0)))
        return judge([control], replace(run, level="quick").within("control")).verdict != PASS

    def _geweke(self, run: Run) -> Outcome:
        outcome = geweke_check("geweke", self).test(run)
        if outcome.verdict != PASS and self._redraw_breaks_the_joint(run):
            return Outcome(INCONCLUSIVE, n=outcome.n, detail=_STALE_STATE)
        return outcome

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
            "geweke": self._geweke,
            "calibration": calibration_check("calibration", self).test,
        }
        if self.reversible:
            tests["ranks"] = self._ranks
        if isinstance(sweep := self.model.sweep, Sweep) and any(sweep.integrates_out.values()):
            tests[ORDER] = self._order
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
                check = Check(name, judged, statistical=False, false_alarms=share)
                checks.append(replace(check, cost=_COSTS.get(name, 3.0), spare=name in _SPARE))
        return checks
