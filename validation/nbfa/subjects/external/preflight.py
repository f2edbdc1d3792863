"""A first exchange, so that a broken protocol is reported once and not by every check."""

from collections.abc import Mapping, Sequence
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


def _require_same_values(name: str, sent: Any, returned: Any) -> None:
    old = np.sort(np.ravel(sent))
    new = np.sort(numbers(name, returned).ravel())
    if old.shape != new.shape:  # a wrong shape gets its own message, after one sweep
        return
    if np.allclose(new, old, rtol=_RELATIVE, atol=_ABSOLUTE):
        return
    if np.allclose(new, old, rtol=1e-2, atol=1e-2):
        advice = "Write 12 significant digits or more (in R's jsonlite, digits = NA)"
    else:
        advice = "Run exactly as many sweeps as the request asks for"
    worst = np.abs(new - old).argmax()
    raise SubjectError(
        f"after 0 sweeps, {name} came back as {new[worst]:.12g} for {old[worst]:.12g}. {advice}"
    )


def require_unchanged(
    sent: Sequence[Mapping[str, Any]], reply: Mapping[str, Any], names: Sequence[str]
) -> None:
    """After zero sweeps. Factors and tables may come back with other labels or in another order."""
    returned = read_list(reply, "states", len(sent))
    for before, after in zip(sent, returned, strict=True):
        for name in names:
            # A missing part gets its own message, after one sweep.
            is_returned = isinstance(after, dict) and name in after
            if is_returned and name not in LABELS:
                _require_same_values(name, before[name], after[name])


def preflight(remote: Remote, subject: Subject) -> None:
    """Zero sweeps must return the states as they are, which shows rounding. Then one sweep."""
    regime = subject.regimes[-1]
    rng = np.random.default_rng(0)
    problem = NBFAProblem(subject, regime)
    batch = problem.draw(_REPLICATES, rng)
    carried = sorted(remote.declared.carries)
    sent = list(state_messages(batch.state, batch.data, remote.given, remote.declared.first_index))
    hyper = remote.hyper_message(regime)
    reply = remote.link.ask("sweep", seed=1, sweeps=0, hyper=hyper, returns=carried, states=sent)
    require_unchanged(sent, reply, carried)
    try:
        problem.step(batch, 1, rng)
    except UnsoundState:
        if not regime.totals:  # under given totals, each check says what it means
            raise
