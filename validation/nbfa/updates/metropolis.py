"""What the checks can know of any Metropolis move, from its declaration alone.

The audit draws the moved part from its exact conditional law, and then applies the move. A right
move keeps that law, so any summary f of the part changes by 0 on average. With f between 0 and 1,
each change d is a score for the ledger, and d² may stand for its variance (docs/audit.md).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nbfa_fast import State
from nbfa_ref.declarations import PARTS, Update
from nbfa_ref.types import Floats

from ...engine.audit.ledger import Ledger
from ...engine.audit.scoring import require
from .common.extremes import EXTREMES, Extreme
from .common.made_up import NEARLY_EMPTY, MadeUp
from .common.visit import MOVE_TARGET, Draw, Visit, stacked

_MOST_PILOT_DRAWS = 100
_FEWEST_PILOT_DRAWS = 8
_PILOT_ENTRIES = 100_000
_LEVEL = "the level"
_LARGEST_UNSEEN = 5.0  # standard deviations by which a move may miss its law, and still pass
# A wrong Jacobian or prior matters most where the data say little.
_MADE_UP = (replace(NEARLY_EMPTY, gamma0=0.1), MadeUp(factors=6, tables=60))


def _summaries(z: Floats, picked: int) -> Iterator[tuple[str, Floats]]:
    """Of standardised (draws, entries) values. Each is (draws,), and roughly standard normal.

    A move may accept or refuse all its entries at once, so each summary takes a whole draw.
    """
    n_entries = z.shape[1]
    yield _LEVEL, z.sum(axis=1) / np.sqrt(n_entries)
    yield "the spread", (z**2 - 1).sum(axis=1) / np.sqrt(2 * n_entries)
    if n_entries > 1:
        yield "one entry", z[:, picked]


@dataclass(frozen=True)
class MetropolisLaw:
    move: Update
    # As in `GibbsLaw`. None if the audit cannot draw from the law that the move keeps.
    exact_draws: Callable[[Visit, int], Floats] | None
    light: bool = False
    scores_any_state: bool = False
    steps_per_draw: int = 40  # one step goes only a small part of the way to a wrong law
    extremes: tuple[Extreme, ...] = EXTREMES

    @property
    def made_up(self) -> tuple[MadeUp, ...]:
        return _MADE_UP if self.exact_draws else ()

    def audit(self, visit: Visit, draw: Draw, n: int) -> None:
        """Scores n moves, each from a new draw of the part."""
        if self.exact_draws is None:
            list(draw(visit, 1))  # each result's form is checked as it is drawn
            return
        (part,) = self.move.draws
        (field,) = PARTS[part].fast_fields
        held = getattr(visit.state, field)
        n_pilot = int(np.clip(_PILOT_ENTRIES // held.size, _FEWEST_PILOT_DRAWS, _MOST_PILOT_DRAWS))
        pilot, before = np.split(self.exact_draws(visit, n_pilot + n), [n_pilot])
        afters: list[State] = []
        for values in before:
            start = replace(visit.state, **{field: values.reshape(held.shape).copy()})
            afters.extend(draw(replace(visit, state=start), 1))
        after = stacked(afters, field, held.size)
        if (pilot == pilot[0]).all():
            require(after == before, f"{part} is fixed, but it moved")
            return
        require(np.sign(after) * np.sign(before) >= 0, f"it moved {part} out of its range")
        _score_changes(visit, part, pilot, before, after)

    def doubt(self, ledger: Ledger) -> str | None:
        if self.exact_draws is None:
            return (
                "only the form of its results was tested, as the audit cannot draw from the law "
                "that this move keeps. The check of invariance in nbfa verify tests that law"
            )
        if not ledger.draws:
            return None
        smallest_error = ledger.detectable().get(MOVE_TARGET)
        if smallest_error is None:
            return "it refused every proposal, so its law was not tested"
        if smallest_error > _LARGEST_UNSEEN:
            return (
                f"its steps are too small to test: a law that is off by {smallest_error:.0f} sd "
                "could have passed. Take larger steps, or raise the effort"
            )
        return None


def _score_changes(visit: Visit, part: str, pilot: Floats, before: Floats, after: Floats) -> None:
    """Each is (draws, entries). The pilot draws only set the scale of the summaries."""
    logs = visit.log(np.abs(pilot))
    centre = logs.mean(axis=0)
    spread = np.maximum(logs.std(axis=0), 1e-9)
    picked = int(visit.rng.integers(pilot.shape[1]))
    old = dict(_summaries((visit.log(np.abs(before)) - centre) / spread, picked))
    new = dict(_summaries((visit.log(np.abs(after)) - centre) / spread, picked))
    for summary in old:
        change = special.ndtr(new[summary]) - special.ndtr(old[summary])
        slopes = {}
        if summary == _LEVEL:
            # If the kept law lay one sd higher, a reversible move would drift by about this much.
            slopes[MOVE_TARGET] = change @ (new[summary] - old[summary]) / 2
        visit.ledger.add(f"{summary} of {part} after the move", change, change**2, slopes)
    visit.ledger.draws += len(before)
