"""The samplers that are compared, and the one model that they must all fit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import PAPER, WARM, Settings
from nbfa_ref import BetaPrior, ExactTail, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.declarations import BACKENDS, HGNBP, SAMPLERS, Model

from ...engine.outcome import SubjectError
from ...nbfa.subjects.backend import Backend
from ...nbfa.subjects.bound import BoundSubject
from ...nbfa.subjects.builtin import builtin_subject
from ...nbfa.subjects.external.declaration import Declaration
from ...nbfa.subjects.external.link import Command, Link
from ...nbfa.subjects.external.priors import REQUESTED_NEW_ATOMS, constrained
from ...nbfa.subjects.external.remote import Remote
from ...runtime.errors import UsageError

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
    start: str = PAPER  # of its fits

    def declaration(self) -> Declaration | None:
        if self.command is None:
            return None
        with Link(self.command).conversation() as declared:
            return declared

    @contextmanager
    def running(
        self, settings: Settings, train: SparseCounts, test: SparseCounts
    ) -> Iterator[BoundSubject]:
        """Its clock runs at least while it sweeps."""
        hyper = settings.hyper
        if self.command is None:
            subject = builtin_subject(Backend.named(self.backend), settings.model, self.sampler)
            yield BoundSubject(settings.row, hyper, train, test, subject=subject)
            return
        if settings.has_live_atoms:  # which the protocol does not have
            hyper = replace(hyper, truncation=ExactTail())
        link = Link(self.command)
        with link.conversation() as declared:
            remote = Remote(link, declared, settings.new_atoms or REQUESTED_NEW_ATOMS, lenient=True)
            subject = remote.subject(regimes=(), effort=1.0)
            sampler = BoundSubject(settings.row, hyper, train, test, subject=subject)
            sampler.clock = lambda: link.subject_seconds
            yield sampler


class Broken(Exception):
    """An entrant broke, which ends the comparison."""

    task: object = None  # in which it did, once that is known

    def __init__(self, entrant: Entrant, error: SubjectError) -> None:
        super().__init__(entrant, error)
        self.entrant = entrant
        self.error = error


@contextmanager
def blamed_on(entrant: Entrant) -> Iterator[None]:
    try:
        yield
    except SubjectError as error:
        raise Broken(entrant, error) from None


def own_sampler(name: str, model: Model) -> Entrant:
    sampler, _, backend = name.partition("/")
    if sampler not in SAMPLERS[model] or backend not in ("", *BACKENDS):
        known = ", ".join(SAMPLERS[model])
        raise UsageError(f"{model} has no sampler {name!r}; use {known}, with or without /ref")
    backend = backend or "fast"
    return Entrant(f"{sampler}/{backend}", sampler=sampler, backend=backend, start=WARM)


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
    declared: Sequence[Declaration],
    eta_option: float | str | None,
    factors_option: int | None,
    usual_eta: float,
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
    ours = replace(_PRIORS, eta=_UNIT if infers_eta else usual_eta)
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
    """For an adaptive K. Also returns a note on it.

    Ours are exact, unless a subject makes the paper's approximation: then all who take a K* get
    the one that makes them most alike. A K* below the paper's is a fault, which ours do not copy.
    """
    kinds = {}
    for entrant, declared in entrants.items():
        kinds[entrant.name] = _new_atoms_of(model, entrant, declared)
    papers = NewAtoms().count
    theirs = [kinds[entrant.name] for entrant, declared in entrants.items() if declared]
    constants = [count for count in theirs if isinstance(count, int) and count >= papers]
    usual = REQUESTED_NEW_ATOMS if "exact" in kinds.values() else papers
    asked = max(constants, default=usual) if constants or "any" in theirs else None
    used = {name: (asked or "exact") if count == "any" else count for name, count in kinds.items()}
    truncation = NewAtoms(asked) if asked else LiveAtoms()
    if len(set(used.values())) > 1:
        listed = "; ".join(f"{name}: {count}" for name, count in used.items())
        note = (
            f"The subjects use different K* ({listed}). K* atoms give too few factors, so a "
            "difference may be that known bias and no bug. A fixed K (--factors) has no such bias."
        )
        return truncation, [note]
    if asked:
        note = (
            f"All the subjects make the paper's approximation, with K* = {asked}. Its bias need "
            "not be the same in two kinds of sampler. A fixed K (--factors) has no such bias."
        )
        return truncation, [note]
    return truncation, []
