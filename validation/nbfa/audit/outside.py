"""The audit of someone else's sampler.

The protocol gives neither a start nor the order of the updates, and a subject may declare only
some. So our sampler of the same kind runs the chain, and after each sweep every declared update
draws from the state that it has reached.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nbfa_fast import ExactTail, FixedK, GammaPrior, Hyperparameters, SparseCounts, State
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.limits import require_memory
from nbfa_ref.declarations import PARTS, SCORES, TABLES, UPDATES, Update, most_alike
from nbfa_ref.types import Rng, absent

from ...engine.audit.scoring import Impossible
from ...engine.outcome import INCONCLUSIVE, Outcome, SubjectError, UnsoundState
from ...runtime.errors import UsageError
from ..models.regimes import Regime, listing_of
from ..models.replicates import pack
from ..subjects.backend import Backend
from ..subjects.external.declaration import Declaration
from ..subjects.external.priors import constrained, new_atoms
from ..subjects.external.remote import Remote
from ..subjects.external.requests import state_messages
from ..updates.common.made_up import paired_tokens
from ..updates.common.margins import margins, token_cells
from ..updates.common.scans import can_be_replayed
from ..updates.common.visit import Visit
from ..updates.z import from_the_urns
from .auditor import Auditee, Auditor, faults_as_impossible
from .own import requested

SWEEPS = 8
FACTORS = 50
NEW_ATOMS = 20
_BURN_IN = 20
_MOST_PILOT_SCANS = 20
# Octave writes what lies below 2 × 10⁻¹⁶ as 0, and some writers keep 15 decimal places.
_RESOLUTION = 1e-10
_CALL = 4000
_ENTRIES_AT_ONCE = 2e6
_TEXT_SLOWNESS = 4
_BYTES_PER_ENTRY = 40


def require_auditable(declared: Declaration, settings: Settings) -> None:
    if not (declared.model and declared.updates):
        raise UsageError(
            f"{declared.name} declares no 'updates', and the audit tests one update at a time. "
            "Declare them as docs/your-sampler.md shows, or test whole sweeps with nbfa verify"
        )
    if declared.pinned:
        pinned = " and ".join(dict(declared.pinned))
        raise UsageError(
            f"the audit needs a subject that reads {pinned} from the state. "
            "nbfa verify tests one that hard-codes it"
        )
    if settings.factors and declared.adaptive:
        raise UsageError("--factors fixes K, but the subject adapts it")
    fixed_k = declared.constants.get("K")
    if fixed_k and settings.factors not in (None, fixed_k):
        raise UsageError(f"--factors differs from the subject's constant K of {fixed_k}")
    if settings.new_atoms:
        own_atoms = new_atoms(declared, settings.new_atoms)
        if own_atoms is None or own_atoms.count != settings.new_atoms:
            raise UsageError("the subject does not take that number of --new-atoms")
    if settings.eta == "infer" and "eta" not in declared.carries:
        raise UsageError("--eta infer needs a subject that carries eta")


def hyper_for(declared: Declaration, settings: Settings) -> Hyperparameters:
    """The paper's priors, as far as the subject's constants and ties allow."""
    hyper = requested(replace(settings, eta="infer") if "eta" in declared.carries else settings)
    adaptive = new_atoms(declared, settings.new_atoms or NEW_ATOMS) or ExactTail()
    truncation = adaptive if declared.adaptive else FixedK(settings.factors or FACTORS)
    fitted = constrained(replace(hyper, truncation=truncation), declared)
    assert isinstance(fitted.eta, GammaPrior) == ("eta" in declared.carries)
    return fitted


@dataclass(frozen=True)
class _Outsider:
    remote: Remote
    hyper: Hyperparameters
    as_text: bool

    @property
    def parts(self) -> frozenset[str]:
        return self.remote.given | TABLES

    def entries(self, data: SparseCounts, state: State) -> float:
        arrays = (data.n_covariates + data.n_samples) * len(state.r)  # of tables
        if state.phi.size:
            arrays *= 2
        return data.n_covariates * data.n_samples / 4 + arrays + 4 * state.z.size

    def cost(self, name: str, data: SparseCounts, state: State) -> float:
        return _CALL + self.entries(data, state) * (_TEXT_SLOWNESS if self.as_text else 1)

    def draw(self, name: str, visit: Visit, n: int) -> Iterator[State]:
        """Only what the update draws is asked for."""
        data = visit.data
        before = visit.state
        declared = self.remote.declared
        update = UPDATES[visit.model][name]
        drawn = set(update.draws)
        if update.relabels:
            drawn |= {"z", "b", "tables", "top_tables", "r"} - update.integrates_out
        drawn &= self.parts
        # The tables' labels are the subject's choice, unless the update draws them.
        taken = drawn if "b" in update.draws else drawn - {"b"}
        fields = [field for part in taken for field in PARTS[part].fast_fields]
        if "z" in update.draws and not update.relabels:
            drawn |= {"r"}  # without it, a reply's factors would be numbered anew
        (message,) = state_messages(before, data, self.parts, declared.first_index)
        regime = Regime(data.n_covariates, data.n_samples, self.hyper)
        size = max(1, int(_ENTRIES_AT_ONCE / self.cost(name, data, before)))
        for start in range(0, n, size):
            sent = [message] * min(size, n - start)
            try:
                replies = self.remote.sweeps(sent, regime, 1, visit.rng, name, drawn)
            except UnsoundState:
                raise
            except SubjectError as error:
                raise SubjectError(
                    f"in the update of {name}: {error.cause}", error.quoted
                ) from None
            for single in replies:
                reply = pack([single])
                changes = {field: getattr(reply, field) for field in fields}
                if update.relabels:
                    changes |= {"r": reply.r, "factor_start": reply.factor_start}
                yield replace(before, **changes)

    def obstacle(self, name: str) -> str | None:
        """Why a declared update cannot be tested, and the remedy."""
        model = self.remote.declared.own_model
        update = UPDATES[model][name]
        lacks_c = "c" in update.draws and not model.has_c
        lacks_scores = update.draws & SCORES and not model.has_scores
        if lacks_c or lacks_scores:
            return f"{model} has no such update. Take it out of `updates`"
        has = self.parts | {"live"}
        if "theta_total" in has:
            has |= {"theta"}
        needs = set(update.given)
        if update.seats_tokens and model.bursty:
            needs.add("b")
        lacking = sorted(needs - has)
        if lacking:
            return (
                f"its law is given {', '.join(lacking)}, which the subject does not carry. "
                "Add that to `carries`, or test whole sweeps with nbfa verify"
            )
        if not update.draws & self.parts:
            return (
                "the subject does not carry what this update draws. "
                "Add that to `carries`, or take the update out of `updates`"
            )
        return None


def _as_sent(visit: Visit, parts: frozenset[str]) -> State:
    """Our chain's state, with the subject's parts, and with p as the protocol rounds it."""
    state = visit.state
    data = visit.data
    p = np.clip(-np.expm1(state.log1m_p), _RESOLUTION, 1 - _RESOLUTION)
    dropped: dict[str, Any] = dict.fromkeys({"theta_total", "z", "b"} - parts, absent())
    state = replace(state, log1m_p=np.log1p(-p), **dropped)
    if "z" in parts and not state.z.size:  # our blocked PFA keeps none
        unseated = replace(state, z=np.zeros(data.n_tokens, dtype=np.int64))
        state = from_the_urns(replace(visit, state=unseated))
        cell = token_cells(data)
        by_v, by_j = margins(data, cell, state.z, len(state.r))
        top_tables = np.count_nonzero(by_j, axis=0)
        state = replace(state, tables_vk=by_v, tables_jk=by_j, top_tables=top_tables)
    return state


def _replays(outsider: _Outsider, update: Update, visit: Visit) -> bool:
    visit = paired_tokens(visit)

    def scans() -> Iterator[State]:
        for _ in range(_MOST_PILOT_SCANS):
            with faults_as_impossible():
                (scan,) = outsider.draw(update.name, visit, 1)
            yield scan

    try:
        return can_be_replayed(visit, scans(), weighted="r" in update.given)
    except Impossible:
        return True  # the audit itself will say what is wrong


_NO_REPLAY = (
    "its scan does not clearly take the tokens in the listed order and keep the factors' labels, "
    "so the audit cannot rebuild each token's conditional. nbfa verify tests such a scan"
)


def _undrawn_parts(declared: Declaration) -> dict[str, Outcome]:
    updates = UPDATES[declared.own_model]
    covered = {part for name in declared.updates for part in updates[name].draws}
    outcomes = {}
    for part in sorted(declared.carries - covered):
        detail = (
            f"the subject carries {part}, but declares no update that draws it. "
            "Add one to `updates`, or test whole sweeps with nbfa verify"
        )
        outcomes[part] = Outcome(INCONCLUSIVE, detail=detail)
    return outcomes


def audit_subject(
    remote: Remote,
    data: SparseCounts,
    settings: Settings,
    rng: Rng,
    *,
    as_text: bool,
    effort: float = 1.0,
    progress: Callable[[int], object] = id,
) -> dict[str, Outcome]:
    """Each update's outcome. `as_text` says that every number travels as JSON text."""
    declared = remote.declared
    model = remote.declared.own_model
    hyper = hyper_for(declared, settings)
    outsider = _Outsider(remote, hyper, as_text)
    row = most_alike(model, remote.given)
    require_memory(
        _BYTES_PER_ENTRY * data.n_covariates * data.n_samples,
        "a subject gets the counts as a dense matrix, which",
    )
    n_factors = listing_of(hyper.truncation).fixed_k or settings.initial_factors
    chain = Backend.named("fast").chain(model, row.name, data, hyper, n_factors, rng)
    chain.sweep(_BURN_IN)
    auditee = Auditee(model, hyper, outsider.draw, outsider.cost, _RESOLUTION, ours=False)
    auditor = Auditor(auditee, data, rng, effort)
    untested = {}
    for name in declared.updates:
        obstacle = outsider.obstacle(name)
        if obstacle:
            untested[name] = obstacle
    for sweep in range(settings.iterations):
        progress(sweep)
        chain.sweep()
        state = _as_sent(auditor.visit(declared.updates[0], chain.state), outsider.parts)
        for name in declared.updates:
            if name in untested:
                continue
            update = UPDATES[model][name]
            first_scan = sweep == 0 and update.seats_tokens
            if first_scan and not _replays(outsider, update, auditor.visit(name, state)):
                untested[name] = _NO_REPLAY
            else:
                auditor.audit(name, state, None, settings.iterations)
    auditor.audit_made_up_states()
    outcomes = {}
    for name in declared.updates:
        if name in untested:
            outcomes[name] = Outcome(INCONCLUSIVE, detail=untested[name])
        else:
            outcomes[name] = auditor.outcome(name)
    return outcomes | _undrawn_parts(declared)
