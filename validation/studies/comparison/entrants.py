"""The samplers that are compared, and the one model that they must all fit."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from nbfa_ref import BetaPrior, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.declarations import BACKENDS, HGNBP, SAMPLERS, Model

from ...nbfa.subjects.backend import Backend
from ...nbfa.subjects.builtin import builtin_subject
from ...nbfa.subjects.external.declaration import Declaration
from ...nbfa.subjects.external.link import Command, Link
from ...nbfa.subjects.external.priors import REQUESTED_NEW_ATOMS, constrained
from ...nbfa.subjects.external.remote import Remote
from ...nbfa.subjects.subject import Subject
from ...runtime.errors import UsageError

_DEFAULT_ETA = 0.5
_UNIT = GammaPrior(1.0, 1.0)
# Under the paper's a0 = b0 = 0.01, plain code rounds p to 1 and γ0 to 0 on small data.
_PRIORS = Hyperparameters(p=BetaPrior(1.0, 1.0), c=_UNIT, gamma0=_UNIT, c0=_UNIT)


@dataclass(frozen=True)
class Entrant:
    """A command, or else one of our samplers in a back end."""

    name: str
    command: Command | None = None
    sampler: str = ""
    backend: str = "fast"
    flags: tuple[str, ...] = ()  # those that name a command

    def declaration(self) -> Declaration | None:
        if self.command is None:
            return None
        with Link(self.command).conversation() as declared:
            return declared

    @contextmanager
    def running(
        self, model: Model, new_atoms: int
    ) -> Iterator[tuple[Subject, Callable[[], float]]]:
        """The subject, and a clock that runs at least while it sweeps."""
        if self.command is None:
            subject = builtin_subject(Backend.named(self.backend), model, self.sampler)
            yield subject, time.perf_counter
            return
        link = Link(self.command)
        with link.conversation() as declared:
            subject = Remote(link, declared, new_atoms).subject(regimes=(), effort=1.0)
            yield subject, lambda: link.subject_seconds


def own_sampler(name: str, model: Model) -> Entrant:
    sampler, _, backend = name.partition("/")
    if sampler not in SAMPLERS[model] or backend not in ("", *BACKENDS):
        known = ", ".join(SAMPLERS[model])
        raise UsageError(f"{model} has no sampler {name!r}; use {known}, with or without /ref")
    backend = backend or "fast"
    return Entrant(f"{sampler}/{backend}", sampler=sampler, backend=backend)


def _agreed(what: str, wishes: Sequence[tuple[str, Any]]) -> Any:
    """The one value that all want who state any, or None if no one does."""
    stated = [(who, value) for who, value in wishes if value is not None]
    values = {value for _, value in stated}
    if len(values) > 1:
        listed = "; ".join(f"{who}: {value}" for who, value in stated)
        raise UsageError(f"the subjects do not share one posterior. {what}: {listed}")
    return values.pop() if values else None


def common_model(declared: Sequence[Declaration], option: Model | None) -> Model:
    wishes = [("--model", option)]
    for subject in declared:
        if subject.model is None:
            raise UsageError(f"{subject.name} has no sampler, so it cannot be compared")
        if subject.held_constant:
            held = ", ".join(subject.held_constant)
            raise UsageError(f"{subject.name} never updates {held}, so it cannot be compared")
        wishes.append((subject.name, subject.model))
    return Model(_agreed("Model", wishes) or HGNBP)


def _has_fixed_k(declared: Sequence[Declaration], factors_option: int | None) -> bool:
    wishes = [("--factors", "fixed")] if factors_option else []
    wishes += [(subject.name, subject.truncation) for subject in declared]
    return _agreed("Truncation", wishes) == "fixed"


def _infers_eta(declared: Sequence[Declaration], eta_option: float | str | None) -> bool:
    wishes = []
    if eta_option is not None:
        wishes.append(("--eta", "inferred" if eta_option == "infer" else "fixed"))
    for subject in declared:
        wishes.append((subject.name, "inferred" if "eta" in subject.carries else "fixed"))
    return _agreed("η", wishes) == "inferred"


def _common_constants(
    declared: Sequence[Declaration], fixed_eta: float | str | None, factors_option: int | None
) -> dict[str, float]:
    wishes: dict[str, list[tuple[str, Any]]] = {
        "K": [("--factors", factors_option)],
        "eta": [("--eta", fixed_eta)],
    }
    for subject in declared:
        for name, value in subject.constants.items():
            wishes.setdefault(name, []).append((subject.name, value))
    constants = {}
    for name in sorted(wishes):
        agreed = _agreed(name, wishes[name])
        if agreed:
            constants[name] = agreed
    return constants


def common_priors(
    declared: Sequence[Declaration], eta_option: float | str | None, factors_option: int | None
) -> Hyperparameters:
    """Our priors, changed to fit every subject's constants and ties."""
    has_fixed_k = _has_fixed_k(declared, factors_option)
    infers_eta = _infers_eta(declared, eta_option)
    fixed_eta = None if infers_eta else eta_option
    constants = _common_constants(declared, fixed_eta, factors_option)
    if has_fixed_k and "K" not in constants:
        raise UsageError("a subject has a fixed truncation: give its size with --factors")
    ties: list[tuple[str, ...]] = []
    for subject in declared:
        ties += subject.ties
    carries = frozenset({"eta"}) if infers_eta else frozenset()
    everyone = Declaration(carries=carries, constants=constants, ties=tuple(ties))
    ours = replace(_PRIORS, eta=_UNIT if infers_eta else _DEFAULT_ETA)
    hyper = constrained(ours, everyone)
    for subject in declared:
        if (subject.ties or subject.constants) and constrained(hyper, subject) != hyper:
            raise UsageError(
                f"the priors that {subject.name} ties conflict with another's constants"
            )
    return hyper


def _new_atoms_of(model: Model, entrant: Entrant, declared: Declaration | None) -> int | str:
    """Its own K*, or "any" if it takes one, or "exact" if it needs none."""
    if declared is None:
        lists_atoms = "atoms" in SAMPLERS[model][entrant.sampler].carries
        return "any" if lists_atoms else "exact"
    return declared.new_atoms if declared.lists_atoms else "exact"


def common_truncation(
    model: Model, entrants: Mapping[Entrant, Declaration | None]
) -> tuple[LiveAtoms | NewAtoms, list[str]]:
    """For an adaptive K. Ours are exact, unless a subject approximates: then all who take a K*
    get the one that makes the approximations most alike. Also returns a note on that."""
    kinds = {}
    for entrant, declared in entrants.items():
        kinds[entrant.name] = _new_atoms_of(model, entrant, declared)
    outsiders = [entrant.name for entrant, declared in entrants.items() if declared]
    if all(kinds[name] == "exact" for name in outsiders):
        return LiveAtoms(), []
    constants = [count for count in kinds.values() if isinstance(count, int)]
    usual = REQUESTED_NEW_ATOMS if "exact" in kinds.values() else NewAtoms().count
    asked = max(constants, default=usual)
    used = {name: asked if count == "any" else count for name, count in kinds.items()}
    if len(set(used.values())) == 1:
        return NewAtoms(asked), []
    listed = "; ".join(f"{name}: {count}" for name, count in used.items())
    note = (
        f"The subjects use different K* ({listed}). K* atoms give too few factors, so a small "
        "difference may be that known bias and no bug. A fixed K (--factors) has no such bias."
    )
    return NewAtoms(asked), [note]
