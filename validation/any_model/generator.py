"""A user's generator of random numbers, against its law at each of some parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.check import Check
from ..engine.laws import Cells, against_law, cuts_among
from ..engine.outcome import Outcome, SubjectError
from ..engine.sequential import ROUNDS, Probe, Run, judge
from ..runtime.errors import UsageError
from .calls import calling, require_false_alarm, require_functions, require_positive

_DRAWS = 500_000  # at each parameter
_FEWEST_DRAWS = 1000
_PILOT = 20_000
_CELLS_OF = {"pmf": Cells.of_pmf, "cdf": Cells.of_cdf, "density": Cells.of_density}


def _label(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items()) or "no parameter"


@dataclass(frozen=True)
class GeneratorChecks:
    """One check for each set of parameters, so that a report shows where the generator fails."""

    draw: Callable[..., Any]
    kind: str  # of the law
    law: Callable[..., Any]
    parameters: Sequence[Mapping[str, Any]]
    effort: float
    false_alarm: float

    @classmethod
    def of(
        cls,
        *,
        draw: Any,
        parameters: Any = ({},),
        effort: float = 1.0,
        false_alarm: float = 1e-4,
        **laws: Any,
    ) -> Self:
        """From the arguments of `verify_generator`."""
        for name in laws.keys() - _CELLS_OF.keys():
            raise UsageError(f"a generator's test takes no {name}")
        laws = {kind: law for kind, law in laws.items() if law is not None}
        if len(laws) != 1:
            raise UsageError("give the law as exactly one of pmf, cdf and density")
        require_functions(draw=draw, **laws)
        require_positive("effort", effort)
        require_false_alarm(false_alarm)
        is_list = isinstance(parameters, Sequence) and len(parameters) > 0
        if not (is_list and all(isinstance(one, Mapping) for one in parameters)):
            raise UsageError("parameters must be a list of dicts, such as [{'shape': 0.5}]")
        [(kind, law)] = laws.items()
        return cls(draw, kind, law, parameters, effort, false_alarm)

    @property
    def _size(self) -> int:
        return max(int(_DRAWS * self.effort), _FEWEST_DRAWS)

    def _draws(self, parameters: Mapping[str, Any], size: int, rng: Rng) -> Floats:
        with calling("draw"):
            draws = np.asarray(self.draw(rng, size, **parameters))
        if draws.shape != (size,) or draws.dtype.kind not in "biuf":
            raise SubjectError(f"draw must return {size:,} numbers, not the shape {draws.shape}")
        return draws if draws.dtype.kind == "f" else draws.astype(float)

    def _cells(self, parameters: Mapping[str, Any]) -> Cells:
        def law(points: Floats) -> Floats:
            with calling(self.kind):
                values = np.asarray(self.law(points, **parameters), dtype=float)
            if values.shape != points.shape:
                raise SubjectError(f"{self.kind} must return a number for each entry of an array")
            return values

        n_pilot = min(_PILOT, self._size // 4)
        pilot = self._draws(parameters, n_pilot, np.random.default_rng(0))
        return _CELLS_OF[self.kind](law, cuts_among(pilot))

    def _test(self, parameters: Mapping[str, Any], share: float, run: Run) -> Outcome:
        experiment = partial(against_law, partial(self._draws, parameters), self._cells(parameters))
        probe = Probe(_label(parameters), self._size, experiment)
        return judge([probe], replace(run, false_alarms=share / len(ROUNDS[run.level])))

    def __call__(self) -> list[Check]:
        by_label = {_label(parameters): parameters for parameters in self.parameters}
        share = self.false_alarm / len(by_label)
        return [
            Check(
                f"generator/{label.replace(' ', '')}",
                partial(self._test, parameters, share),
                statistical=False,
                false_alarms=share,
            )
            for label, parameters in by_label.items()
        ]
