"""All that the checks need to know of an update, beside its declaration."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from nbfa_fast import State
from nbfa_ref.types import Floats

from ....engine.audit.ledger import Ledger
from .example import Remainders
from .extremes import EXTREMES, Extreme
from .made_up import MadeUp
from .recording import Script
from .visit import Draw, Visit


@dataclass(frozen=True, kw_only=True)
class GibbsLaw:
    update: str  # its name in `UPDATES`

    # The check `conditional`. None if the checks of other updates prove this conditional.
    remainders: Remainders | None = None
    # The check `wiring`.
    script: Script

    # The audit. `score` takes the states that the update returned from the visit's state.
    score: Callable[[Visit, Iterable[State]], None]
    made_up: tuple[MadeUp, ...] = ()
    extremes: tuple[Extreme, ...] = EXTREMES
    # The state to draw from, where the update can be scored only from a state of a known law.
    prepare: Callable[[Visit], State] | None = None
    light: bool = False  # whether it costs about as little as a scalar
    # So many (n, entries) draws of its one part from the conditional law, of the audit's own.
    # A Metropolis move of that part starts from them.
    exact_draws: Callable[[Visit, int], Floats] | None = None

    @property
    def steps_per_draw(self) -> int:
        """How many of its results say as much as one independent draw."""
        return 1

    @property
    def scores_any_state(self) -> bool:
        return self.prepare is None

    def audit(self, visit: Visit, draw: Draw, n: int) -> None:
        """Scores n results of the update."""
        if self.prepare is None:
            self.score(visit, draw(visit, n))
            return
        for _ in range(n):
            visit = replace(visit, state=self.prepare(visit))
            self.score(visit, draw(visit, 1))

    def doubt(self, ledger: Ledger) -> str | None:
        """Why an audit that found nothing is no pass."""
        return None
