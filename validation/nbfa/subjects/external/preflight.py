"""A first exchange, so that a broken protocol is reported once and not by every check."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ....engine.outcome import SubjectError, UnsoundState
from ..problem import NBFAProblem
from ..subject import Subject
from .remote import Remote
from .replies import numbers, read_list
from .requests import LABELS, state_messages

_REPLICATES = 20
# Octave writes what lies below 2 × 10⁻¹⁶ as 0, and some writers keep 15 decimal places.
_ABSOLUTE = 1e-14
_RELATIVE = 2e-7  # a sampler may keep its state in 32 bits


def require_unchanged(
    sent: Sequence[Mapping[str, Any]], reply: Mapping[str, Any], names: Sequence[str]
) -> None:
    """After zero sweeps. Factors and tables may come back with other labels or in another order."""
    for before, after in zip(sent, read_list(reply, "states", len(sent)), strict=True):
        # A missing part or a wrong shape gets its own message, after one sweep.
        for name in [
            n for n in names if isinstance(after, dict) and n in after and n not in LABELS
        ]:
            old = np.sort(np.ravel(before[name]))
            new = np.sort(numbers(name, after[name]).ravel())
            if old.shape == new.shape and not np.allclose(new, old, _RELATIVE, _ABSOLUTE):
                i = np.abs(new - old).argmax()
                rounded = np.allclose(new, old, 1e-2, 1e-2)
                advice = "Write 12 significant digits or more (in R's jsonlite, digits = NA)"
                raise SubjectError(
                    f"after 0 sweeps, {name} came back as {new[i]:.12g} for {old[i]:.12g}. "
                    + (advice if rounded else "Run exactly as many sweeps as the request asks for")
                )


def preflight(remote: Remote, subject: Subject) -> None:
    """Zero sweeps must return the states as they are, which shows rounding. Then one sweep."""
    regime = subject.regimes[-1]
    rng = np.random.default_rng(0)
    problem = NBFAProblem(subject, regime)
    batch = problem.draw(_REPLICATES, rng)
    carried = sorted(remote.declared.carries)
    sent = list(state_messages(batch.state, batch.data, remote.given, remote.declared.first_index))
    request = {"hyper": remote.hyper_message(regime), "returns": carried, "states": sent}
    require_unchanged(sent, remote.link.ask("sweep", seed=1, sweeps=0, **request), carried)
    with suppress(*[UnsoundState] * bool(regime.totals)):  # there, each check says what it means
        problem.step(batch, 1, rng)
