"""The registry of samplers. Plain data: every command, and both back ends, go by these rows."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any

from .models import DCMLDA, HGNBP, PFA, Model
from .parts import PARTS

BACKENDS = ("fast", "ref")


@dataclass(frozen=True)
class Sampler:
    model: Model
    name: str  # on the command line
    module: str  # in each back end
    parts: str  # what it carries from sweep to sweep, beside the parts that are always held
    is_default: bool = False  # of its model

    @property
    def carries(self) -> frozenset[str]:
        always = frozenset(name for name, part in PARTS.items() if part.always_held)
        return always.union(self.parts.split())

    @property
    def visits_tokens(self) -> bool:
        return "z" in self.carries


REGISTRY = (
    Sampler(HGNBP, "focused", "hgnbp.focused", "atoms phi c theta each_table"),
    Sampler(
        HGNBP, "compound-poisson", "hgnbp.compound_poisson", "atoms phi c theta", is_default=True
    ),
    Sampler(HGNBP, "blocked", "hgnbp.blocked", "atoms phi c theta z"),
    Sampler(HGNBP, "collapsed", "hgnbp.collapsed", "c theta_total z b"),
    Sampler(PFA, "collapsed", "pfa.collapsed", "z", is_default=True),
    Sampler(PFA, "blocked", "pfa.blocked", "atoms phi theta"),
    Sampler(DCMLDA, "compound-poisson", "dcmlda.compound_poisson", "atoms phi", is_default=True),
    Sampler(DCMLDA, "blocked", "dcmlda.blocked", "atoms phi z"),
    Sampler(DCMLDA, "collapsed", "dcmlda.collapsed", "z b"),
    Sampler(DCMLDA, "fully-collapsed", "dcmlda.fully_collapsed", "z b"),
)
SAMPLERS = {model: {row.name: row for row in REGISTRY if row.model == model} for model in Model}
DEFAULT_SAMPLER = {row.model: row.name for row in REGISTRY if row.is_default}


def most_alike(model: Model, carries: Set[str]) -> Sampler:
    """Our sampler whose state is most like one with these parts."""
    return min(SAMPLERS[model].values(), key=lambda row: len(row.carries ^ carries))


def publish(step: Any, sweep: Sequence[Any], module: str) -> None:
    """Makes `step` a function of the sampler's module, which pickles and lists its updates."""
    lines = [f"{step.__doc__}\n\n    The default sweep, in order:\n"]
    for update in sweep:
        summary = (update.__doc__ or "").partition("\n")[0]
        lines.append(f"    {update.__name__}: {summary}")
    step.__doc__ = "\n".join(lines)
    step.__module__ = module
    step.__qualname__ = "step"
