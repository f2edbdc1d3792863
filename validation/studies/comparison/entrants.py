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
            subject = Remote(link, declared, new_atoms).subject((), 1.0)
            yield subject, lambda: link.subject_seconds


def own_sampler(name: str, model: Model) -> Entrant:
    sampler, _, backend = name.partition("/")
    if sampler not in SAMPLERS[model] or backend not in ("", *BACKENDS):
        known = ", ".join(SAMPLERS[model])
        raise UsageError(f"{model} has no sampler {name!r}; use {known}, with or without /ref")
    return Entrant(f"{sampler}/{backend or 'fast'}", None, sampler, backend or "fast")


def _agreed(what: str, wishes: Sequence[tuple[str, Any]], default: Any) -> Any:
    stated = [(who, value) for who, value in wishes if value is not None]
    if len({value for _, value in stated}) > 1:
        listed = "; ".join(f"{who}: {value}" for who, value in stated)
        raise UsageError(f"the subjects do not share one posterior. {what}: {listed}")
    return stated[0][1] if stated else default


def common_model(declared: Sequence[Declaration], option: Model | None) -> Model:
    for one in declared:
        if one.model is None or one.held_constant:
            cause = (
                f"never updates {', '.join(one.held_constant)}" if one.model else "has no sampler"
            )
            raise UsageError(f"{one.name} {cause}, so it cannot be compared")
    return Model(
        _agreed("Model", [("--model", option), *((d.name, d.model) for d in declared)], HGNBP)
    )


def common_priors(
    declared: Sequence[Declaration], eta_option: float | str | None, factors_option: int | None
) -> Hyperparameters:
    """Our priors, changed to fit every subject's constants and ties."""
    wishes = [("--factors", "fixed" if factors_option else None)]
    fixed = (
        _agreed("Truncation", wishes + [(d.name, d.truncation) for d in declared], None) == "fixed"
    )
    modes = [("--eta", eta_option and ("inferred" if eta_option == "infer" else "fixed"))]
    modes += [(d.name, "inferred" if "eta" in d.carries else "fixed") for d in declared]
    infers = _agreed("η", modes, "fixed") == "inferred"
    options = {"K": ("--factors", factors_option), "eta": ("--eta", None if infers else eta_option)}
    constants = {}
    for name in sorted({*options, *(name for d in declared for name in d.constants)}):
        own = [(d.name, d.constants.get(name)) for d in declared]
        if value := _agreed(name, [options.get(name, ("", None)), *own], None):
            constants[name] = value
    if fixed and "K" not in constants:
        raise UsageError("a subject has a fixed truncation: give its size with --factors")
    ties = tuple(group for d in declared for group in d.ties)
    everyone = Declaration(carries=frozenset(["eta"] * infers), constants=constants, ties=ties)
    hyper = constrained(replace(_PRIORS, eta=_UNIT if infers else _DEFAULT_ETA), everyone)
    for one in declared:
        if constrained(hyper, one) != hyper and (one.ties or one.constants):
            raise UsageError(f"the priors that {one.name} ties conflict with another's constants")
    return hyper


def common_truncation(
    model: Model, entrants: Mapping[Entrant, Declaration | None]
) -> tuple[LiveAtoms | NewAtoms, list[str]]:
    """For an adaptive K. Ours are exact, unless a subject approximates: then all who take a K*
    get the one that makes the approximations most alike. Also returns a note on that."""

    def kind(entrant: Entrant, declared: Declaration | None) -> int | str:
        if declared is None:
            return "any" if "atoms" in SAMPLERS[model][entrant.sampler].carries else "exact"
        return declared.new_atoms if declared.lists_atoms else "exact"

    kinds = {entrant.name: kind(entrant, declared) for entrant, declared in entrants.items()}
    if all(kinds[entrant.name] == "exact" for entrant, declared in entrants.items() if declared):
        return LiveAtoms(), []
    constants = [count for count in kinds.values() if isinstance(count, int)]
    usual = REQUESTED_NEW_ATOMS if "exact" in kinds.values() else NewAtoms().count
    asked = max(constants, default=usual)
    used = {name: asked if count == "any" else count for name, count in kinds.items()}
    if len(set(used.values())) == 1:
        return NewAtoms(asked), []
    listed = "; ".join(f"{name}: {count}" for name, count in used.items())
    return NewAtoms(asked), [
        f"The subjects use different K* ({listed}). K* atoms give too few factors, so a small "
        "difference may be that known bias and no bug. A fixed K (--factors) has no such bias."
    ]
