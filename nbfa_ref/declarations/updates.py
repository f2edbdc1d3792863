"""The updates of each model. An update named x is the function `sample_x` of each back end."""

from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from itertools import chain
from typing import Any

from .models import Model
from .parts import PARTS, SCORES


@dataclass(frozen=True)
class Update:
    """Each set holds names of `PARTS`. Every update is also given the data."""

    name: str
    draws: Set[str]
    given: Set[str]
    # It keeps the joint law of all the other parts, and leaves these void.
    integrates_out: Set[str] = frozenset()
    # These are void too, though a test of this update alone may keep them.
    outdates: Set[str] = frozenset()
    # It may write or drop these beside what it draws, for instance to relabel the factors.
    rewrites: Set[str] = frozenset()
    applies: bool = True  # whether the model has a use for it
    relabels: bool = False  # whether factors may come, go or change places
    scans_tokens: bool = False  # whether it takes the tokens one by one
    # A Gibbs draw forgets the old value. A Metropolis move may keep it, so it is given it too.
    metropolis: bool = False

    def __post_init__(self) -> None:
        unknown = (self.draws | self.given | self.voids | self.rewrites) - PARTS.keys()
        if unknown:
            raise ValueError(f"the update {self.name!r} names unknown parts: {sorted(unknown)}")
        if self.metropolis:
            object.__setattr__(self, "given", self.given | self.draws)

    @property
    def voids(self) -> Set[str]:
        """What another update must draw again before it is used."""
        return self.integrates_out | self.outdates

    @property
    def seats_tokens(self) -> bool:
        """Whether it is a collapsed sampler's scan, which moves tokens between tables."""
        return self.scans_tokens and "tables" in self.draws

    @property
    def deals_tokens(self) -> bool:
        """Whether it is a blocked sampler's step that gives tokens or tables a factor, given Φ."""
        return "phi" in self.given and bool(self.draws & {"z", "tables"})

    @property
    def reads(self) -> Set[str]:
        """What it is given, in either form: a collapsed sampler holds θ_·j in place of Θ."""
        return self.given | SCORES if self.given & SCORES else self.given

    def shares_target_with(self, other: "Update") -> bool:
        """Whether both keep one conditional law, as neither reads what the other integrates out."""
        apart = self.reads & other.integrates_out or other.reads & self.integrates_out
        return self.draws == other.draws and not apart


_BY_FACTOR = frozenset({"r", "live", "phi", "theta", "z", "tables", "each_table"})


def _exposure(model: Model) -> set[str]:
    """What decides q, the rate that the data add to G's own."""
    return {"p", "c"} if model.has_c else {"p"}


def _updates_of_tokens(model: Model) -> Iterator[Update]:
    weights = {"phi", model.scores}
    yield Update(
        "z",
        draws={"z"},
        given={"z", "live", *weights},
        integrates_out={"b", "tables", "top_tables"},
        scans_tokens=True,
        applies=model.bursty,
    )
    yield Update(
        "tables_given_z",
        draws={"tables"},
        given={"z", *weights},
        integrates_out={"b", "top_tables"},
        rewrites={"each_table"},
        applies=model.bursty,
    )
    yield Update(
        "tables",
        draws={"tables"},
        given={"live", *weights},
        integrates_out={"z", "b", "top_tables"},
        rewrites={"z", "b", "each_table"},
        applies=model.bursty,
    )
    yield Update(
        "assignments",
        draws={"tables"},
        given={"live", *weights},
        integrates_out={"z", "top_tables"},
        rewrites={"z", "b", "each_table"},
        applies=not model.bursty,
    )
    yield Update(
        "seats",
        draws={"z", "b", "tables"},
        given={"z", "r", "gamma0", "eta", *_exposure(model)},
        integrates_out={"top_tables", *SCORES},
        outdates={"phi"},
        rewrites={"theta_total", *_BY_FACTOR},
        relabels=True,
        scans_tokens=True,
    )
    yield Update(
        "seats_without_weights",
        draws={"z", "b", "tables"},
        given={"z", "gamma0", "c0", "eta", *_exposure(model)},
        integrates_out={"top_tables", "r"},
        outdates={"phi"},
        rewrites=_BY_FACTOR,
        relabels=True,
        scans_tokens=True,
        applies=not model.has_scores,
    )


def _updates_of_weights(model: Model) -> Iterator[Update]:
    """Those of p, c and G."""
    yield Update(
        "p",
        draws={"p"},
        given={"theta"} if model.has_c else {"r"},
        integrates_out=frozenset() if model.bursty else SCORES,
        outdates={"live"},
    )
    yield Update("c", draws={"c"}, given={"r", "theta"}, outdates={"live"}, applies=model.has_c)
    yield Update("c0", draws={"c0"}, given={"r", "gamma0"}, outdates={"live"})
    yield Update(
        "top_tables",
        draws={"top_tables"},
        given={"tables", "r"} if model.has_scores else {"tables"},
    )
    evidence_on_g = {"top_tables", "gamma0", "c0", *_exposure(model)}
    yield Update(
        "gamma0",
        draws={"gamma0"},
        given=evidence_on_g,
        integrates_out={"r", "atoms", *SCORES},
        outdates={"live"},
    )
    yield Update(
        "r",
        draws={"r", "atoms", "live"},
        given=evidence_on_g,
        integrates_out={"phi", *SCORES},
        rewrites={"top_tables", *_BY_FACTOR},
        relabels=True,
    )
    yield Update(
        "r_and_r_star",
        draws={"r"},
        given=evidence_on_g,
        integrates_out=SCORES,
        rewrites={"top_tables", *_BY_FACTOR},
        relabels=True,
    )


def _updates_of_factors(model: Model) -> Iterator[Update]:
    yield Update(
        "leading_factors",
        draws={"tables", "top_tables", "r"},
        given={"tables", "r", "live", "gamma0", "c0", "eta", *_exposure(model)},
        integrates_out={"phi", *SCORES},
        rewrites={"phi", "theta", "each_table"},
        applies=model.has_c,
    )
    yield Update("eta", draws={"eta"}, given={"tables", "eta"}, integrates_out={"phi"})
    yield Update("phi", draws={"phi"}, given={"tables", "r", "eta"})
    evidence_on_scores = {"tables", "r", *_exposure(model)}
    yield Update(
        "theta",
        draws={"theta"},
        given=evidence_on_scores,
        rewrites=SCORES,
        applies=model.has_scores,
    )
    yield Update(
        "theta_total",
        draws={"theta_total"},
        given=evidence_on_scores,
        rewrites=SCORES,
        applies=model.has_c,
    )


class _ByName(dict[str, Update]):
    def __missing__(self, name: str) -> Update:
        raise KeyError(f"declare the update {name!r} in nbfa_ref/declarations/updates.py")


def _updates_of(model: Model) -> dict[str, Update]:
    updates = chain(
        _updates_of_tokens(model), _updates_of_weights(model), _updates_of_factors(model)
    )
    return _ByName((update.name, update) for update in updates)


UPDATES = {model: _updates_of(model) for model in Model}


def update_name(function: Callable[..., Any]) -> str:
    return function.__name__.removeprefix("sample_")
