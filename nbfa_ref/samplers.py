"""The registry of samplers. Plain data: every command, and both back ends, go by these rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

__all__: list[str] = []

HGNBP, PFA, DCMLDA = "hgnbp-nbfa", "gnbp-pfa", "gnbp-dcmlda"
PACKAGES = {HGNBP: "hgnbp", PFA: "pfa", DCMLDA: "dcmlda"}
BACKENDS = ("fast", "ref")

# The parts of a state are named as in `State`. "tables" is ℓ, and "atoms" means that r lists the
# unused atoms one by one, and not as their sum r*. "each_table" is ℓ_vjk, whatever the truncation.
TABLES = frozenset({"tables", "top_tables"})


@dataclass(frozen=True)
class Sampler:
    model: str
    name: str  # on the command line
    module: str  # in each back end
    parts: str  # what it carries from sweep to sweep, beside γ0, c0, η, p and r

    @property
    def carries(self) -> frozenset[str]:
        return frozenset({"gamma0", "c0", "eta", "p", "r", *self.parts.split()})

    @property
    def visits_tokens(self) -> bool:
        return "z" in self.carries or self.model == PFA

    def lists_tables(self, *, live_atoms: bool) -> bool:
        """Whether it remembers each table. Under `LiveAtoms`, any sampler without z must."""
        return "each_table" in self.carries or (live_atoms and "z" not in self.carries)


# The first of each model is its default.
REGISTRY = (
    Sampler(HGNBP, "focused", "hgnbp.focused", "atoms phi c theta each_table"),
    Sampler(HGNBP, "compound-poisson", "hgnbp.compound_poisson", "atoms phi c theta"),
    Sampler(HGNBP, "blocked", "hgnbp.blocked", "atoms phi c theta z"),
    Sampler(HGNBP, "collapsed", "hgnbp.collapsed", "c theta_total z b"),
    Sampler(PFA, "collapsed", "pfa.collapsed", "z"),
    Sampler(PFA, "blocked", "pfa.blocked", "atoms phi theta"),
    Sampler(DCMLDA, "compound-poisson", "dcmlda.compound_poisson", "atoms phi"),
    Sampler(DCMLDA, "blocked", "dcmlda.blocked", "atoms phi z"),
    Sampler(DCMLDA, "collapsed", "dcmlda.collapsed", "z b"),
    Sampler(DCMLDA, "fully-collapsed", "dcmlda.fully_collapsed", "z b"),
)
SAMPLERS = {model: {row.name: row for row in REGISTRY if row.model == model} for model in PACKAGES}
DEFAULT_SAMPLER = {model: next(iter(rows)) for model, rows in SAMPLERS.items()}

_SCORES = {"theta", "theta_total"}
_MARGINALISED = {
    "z": {"b", *TABLES},
    "tables_given_z": {"b", "top_tables"},
    "tables": {"z", "b", "top_tables"},
    "assignments": {"z", "top_tables"},
    "seats": {"top_tables", *_SCORES},
    "seats_without_weights": {"top_tables", "r"},
    "gamma0": {"r", "atoms", *_SCORES},
    "r": {"phi", *_SCORES},
    "r_and_r_star": _SCORES,
    "leading_factors": {"phi", *_SCORES},
    "eta": {"phi"},
}


def marginalised(model: str, update: str) -> set[str]:
    """The parts that an update leaves void. It keeps the joint law of all the others."""
    return _SCORES if (model, update) == (PFA, "p") else _MARGINALISED.get(update, set())


def publish(step: Any, sweep: Sequence[Any], module: str) -> None:
    """Makes `step` a function of the sampler's module, which pickles and lists its updates."""
    lines = (f"    {u.__name__}: {(u.__doc__ or ' ').splitlines()[0]}" for u in sweep)
    step.__doc__ = "\n".join([f"{step.__doc__}\n\n    The default sweep, in order:\n", *lines])
    step.__module__, step.__qualname__ = module, "step"
