"""Names the updates behind a failure of a user's sweep, or else their order."""

from dataclasses import dataclass, replace

from nbfa_ref.types import Rng

from ..engine.localisation import (
    ORDER,
    blaming,
    fails_alone,
    first_culprits,
    unblamed_for_lack_of_time,
)
from ..engine.outcome import FAIL, PASS, Outcome, SubjectError
from ..engine.sequential import Run
from ..engine.target import Setting, Target
from ..runtime.deadline import OutOfTime
from .model import Pairs, UserModel
from .problem import ModelProblem
from .roles import Breach, Roles, with_others

_UNDECLARED = (
    "If an update marginalises a variable, list that in integrates_out. The order may then prove "
    "to be at fault instead"
)
_LAST_RESORT = 4  # times the usual sample


@dataclass(frozen=True)
class _Shuffled(ModelProblem):
    """Before each step, one variable goes to another replicate."""

    key: str = ""

    def step(self, batch: Pairs, n_sweeps: int, rng: Rng) -> Pairs:
        return super().step(with_others(batch, self.key), n_sweeps, rng)


@dataclass(frozen=True)
class Blame:
    roles: Roles
    size: int  # of the invariance test
    thin: int

    def _setting(self, model: UserModel, *names: str) -> Setting:
        problem = ModelProblem(model, with_data=True)
        return Setting(f"only {', '.join(names)}", problem, self.size, rounds=(self.thin,))

    def in_a_row(self, *names: str, hidden: frozenset[str] = frozenset()) -> Setting:
        return self._setting(self.roles.hiding(hidden, self.roles.sweep.only(*names)), *names)

    def alone(self) -> dict[str, Setting]:
        """Each update, judged without what it integrates out."""
        sweep = self.roles.sweep
        return {
            name: self.in_a_row(name, hidden=sweep.integrates_out[name] - self.roles.draws[name])
            for name in sweep.updates
        }

    def _only_marginalises(self, name: str, culprits: list[str], run: Run) -> bool:
        """Whether it is right for a sweep in which it integrates out more than was declared."""
        declared = self.roles.sweep.integrates_out[name]
        redrawn = self.roles.free_to_integrate(name)
        if redrawn.keys() <= declared:
            return False
        later = self.roles.sweep.those_after(name, redrawn.values())
        if any(one in culprits for one in later):
            setting = self.in_a_row(name, hidden=declared | redrawn.keys())
        else:
            setting = self.in_a_row(name, *later, hidden=declared - redrawn.keys())
        return not fails_alone(name, setting, self.size, run.within("marginal"))

    def _culprits(self, target: Target, failure: Outcome, run: Run) -> list[str]:
        alone = self.alone()
        culprits, n = first_culprits(target, failure, run)
        last_size = self.size if culprits or self.roles.breaches else _LAST_RESORT * self.size
        try:
            for name in alone if n < last_size else ():  # a gross fault must not hide a slight one
                if name not in culprits and fails_alone(name, alone[name], last_size, run):
                    culprits.append(name)
        except OutOfTime:
            if not culprits:
                raise
        guilty = [name for name in culprits if not self._only_marginalises(name, culprits, run)]
        return [name for name in alone if name in guilty]

    def explained(self, target: Target, failure: Outcome, run: Run) -> Outcome:
        try:
            culprits = self._culprits(target, failure, run)
            order = self.order(run)
        except OutOfTime:
            return unblamed_for_lack_of_time(failure)
        if culprits:
            failure = blaming(failure, culprits)
        if culprits and not any(self.roles.sweep.integrates_out.values()):
            failure = replace(failure, detail=f"{failure.detail}\n{_UNDECLARED}")
        if order.verdict == FAIL:
            detail = f"{failure.detail}. The order is at fault: {order.detail}"
            return replace(failure, detail=detail, culprits=(*culprits, ORDER))
        if culprits:
            return failure
        detail = (
            f"{failure.detail}. No update fails alone, and none uses a stale variable. Raise the "
            "effort to find the one at fault"
        )
        return replace(failure, detail=detail)

    def _soon_fails(self, name: str, setting: Setting, run: Run) -> bool:
        """A small sample comes first, since the effect is usually gross."""
        return any(fails_alone(name, setting, n, run) for n in (self.size // 10, self.size))

    def _is_real(self, breach: Breach, run: Run) -> bool:
        """Whether the variable does go stale, and the law of the later update depends on it."""
        run = run.within(*breach)
        if not self._soon_fails(breach.integrator, self.in_a_row(breach.integrator), run):
            return False
        user = breach.user
        stale = (self.roles.sweep.integrates_out[user] | {breach.variable}) - self.roles.draws[user]
        setting = self.in_a_row(user, hidden=stale)
        assert isinstance(setting.problem, ModelProblem)
        shuffled = _Shuffled(setting.problem.model, with_data=True, key=breach.variable)
        try:
            return self._soon_fails(user, replace(setting, problem=shuffled), run)
        except SubjectError:  # so the variable matters
            return True

    def order(self, run: Run) -> Outcome:
        """A variable that one update integrates out must be redrawn before another uses it."""
        n = len(self.roles.sweep.updates)
        for breach in self.roles.breaches:
            if self._is_real(breach, run):
                return Outcome(FAIL, n, detail=str(breach), culprits=(ORDER,))
        notes = [f"{breach}, but no effect of that was seen" for breach in self.roles.breaches]
        if stale := sorted(self.roles.stale_at_the_end):
            notes.append(
                f"a sweep ends with {', '.join(stale)} stale, so that was not tested, and must not "
                "be kept as a draw"
            )
        return Outcome(PASS, n, detail="; ".join(notes), noteworthy=True)
