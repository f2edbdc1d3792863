"""The tiny models on which samplers are tested.

The priors are light-tailed, so that counts stay small. Within a regime the hyperparameters all
differ, and so do V, J and K, so that no swapped argument or index goes unseen.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from nbfa_ref import BetaPrior, ExactTail, FixedK, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.hyperparameters import Truncation


class Listing(NamedTuple):
    """All that this package asks of a truncation. With none of these, every atom is listed."""

    fixed_k: int | None = None
    new_atoms: int | None = None  # K*
    live_above: float | None = None


def listing_of(truncation: Truncation) -> Listing:
    match truncation:
        case ExactTail():
            return Listing()
        case LiveAtoms(threshold):
            return Listing(live_above=threshold)
        case NewAtoms(count):
            return Listing(new_atoms=count)
        case FixedK(count):
            return Listing(fixed_k=count)
    raise TypeError(f"the gate knows no truncation {truncation!r}")


class Selection(NamedTuple):
    """Which draws of the joint are used. It goes by the data alone, so no posterior changes."""

    most_tokens: int | None = None
    totals: tuple[int, ...] = ()  # each sample's number of tokens
    fewest_cells: int = 0  # in each sample, one of which must also hold a third of its tokens
    # Measured on the draws that are used.
    mean_gamma0: float | None = None
    unwritable_share: float = 0.0  # with a value that rounds to 0 or 1 in the protocol


@dataclass(frozen=True)
class Regime:
    n_covariates: int
    n_samples: int
    hyper: Hyperparameters
    crowded: bool = False  # too costly for any test but invariance
    ample: bool = False  # crowded with hundreds of tokens
    tuned: bool = False  # there to reach a branch, for which few replicates do
    nearly_empty: bool = False  # its data are too rare for any test but invariance
    selection: Selection | None = None  # for priors with heavy tails
    pinned: tuple[tuple[str, float], ...] = ()  # parameters that take one value, and have no prior

    @property
    def mean_gamma0(self) -> float:
        measured = self.selection and self.selection.mean_gamma0
        return measured or dict(self.pinned).get(
            "gamma0", self.hyper.gamma0.shape / self.hyper.gamma0.rate
        )

    @property
    def totals(self) -> tuple[int, ...]:
        return self.selection.totals if self.selection else ()

    @property
    def fixed_k(self) -> int | None:
        return listing_of(self.hyper.truncation).fixed_k

    @property
    def live_above(self) -> float | None:
        return listing_of(self.hyper.truncation).live_above

    def under(self, truncation: Truncation) -> "Regime":
        return replace(self, hyper=replace(self.hyper, truncation=truncation))

    @property
    def infers_eta(self) -> bool:
        return isinstance(self.hyper.eta, GammaPrior)

    @property
    def name(self) -> str:
        truncation = f"K = {self.fixed_k}" if self.fixed_k else "adaptive K"
        truncation += f", live above {self.live_above}" * bool(self.live_above)
        eta = "inferred" if self.infers_eta else "fixed"
        return f"V = {self.n_covariates}, J = {self.n_samples}, {truncation}, {eta} η"


def tiny(v: int, j: int, truncation: Truncation, *priors: Any, **kind: Any) -> Regime:
    """V, J, the truncation, the two parameters of the priors of p, c, γ0 and c0, and then η: a
    number, or the two parameters of its prior."""
    p, *gammas, eta = priors
    c, gamma0, c0 = (GammaPrior(*map(float, pair)) for pair in gammas)
    eta = GammaPrior(*map(float, eta)) if isinstance(eta, tuple) else eta
    hyper = Hyperparameters(p=BetaPrior(*map(float, p)), c=c, gamma0=gamma0, c0=c0, eta=eta)
    return Regime(v, j, hyper, **kind).under(truncation)


REGIMES = (
    # Many tokens in each cell, and factors so sparse that their gammas underflow.
    tiny(2, 4, FixedK(3), (12, 7), (8, 6.5), (4, 2.2), (6, 7.5), 0.15),
    # p near 1, so a few tables hold many tokens, and samples that differ widely in c.
    tiny(4, 3, FixedK(2), (28, 5.2), (4, 2.5), (5, 4.5), (12, 3.5), 2.0),
    # Crowded: a hundred tokens on many factors, which shows small errors in how tokens choose.
    tiny(3, 8, FixedK(6), (21, 9), (5, 4), (30, 2), (24, 6.4), 3.0, crowded=True),
    # Short samples of many tables, and weak priors on c and c0.
    tiny(5, 2, FixedK(4), (3, 6), (5, 4.4), (4.2, 1.1), (5.5, 10), (4.6, 3.5)),
    tiny(3, 2, ExactTail(), (9, 6.2), (7, 5.5), (4, 3.2), (6, 11), 0.7),
    tiny(4, 3, ExactTail(), (6.5, 8), (6, 7), (4.5, 5), (7.5, 24), (4, 9)),
)

# Our own samplers run the last of those as a fit does. Those that list atoms also run one in which
# most atoms are below the threshold, so that three cells in five are kept.
OWN_REGIMES = (*REGIMES[:-1], REGIMES[-1].under(LiveAtoms()))
KEPT_CELLS_REGIME = tiny(2, 3, LiveAtoms(2.0), (14, 8.5), (11, 9), (9.5, 3.8), (10, 12), 1.1)

# These reach the branches of the fast path that the regimes above are too small for.
TUNED_REGIMES = (
    # Two whole vectors of factors and a remainder.
    tiny(3, 2, FixedK(37), (11, 8.5), (9, 8), (40, 2.1), (20, 10), 0.6, crowded=True, tuned=True),
    # Counts so large that a CRT draw skips from table to table.
    tiny(2, 1, FixedK(3), (700, 9), (13, 12), (14, 4), (22, 8), 1.3, crowded=True, tuned=True),
)

# With almost no data, γ0, c0 and G depend on each other most. So Algorithm 1's stale G(Ω) shows in
# the few thousand replicates that a slow subject can afford.
NEARLY_EMPTY_REGIMES = tuple(
    tiny(
        2, 3, truncation, (1.7, 2.1), (1.9, 0.02), (1.5, 1.2), (1.6, 0.015), 0.9, nearly_empty=True
    )
    for truncation in (FixedK(4), ExactTail())
)

# Hundreds of tables in a few cells. A sweep costs a slow subject little more than on a few tokens,
# and says ten times as much about its CRT draws.
_AMPLE = {"crowded": True, "ample": True}
AMPLE_REGIMES = (
    tiny(2, 5, FixedK(3), (21, 9), (9.5, 22), (30, 2), (24, 15), 3.0, **_AMPLE),
    tiny(2, 5, ExactTail(), (21, 9), (9.5, 22), (20, 16), (24, 230), 3.0, **_AMPLE),
)

# For priors under which most draws have no token, or millions. The totals are fixed. Where a shape
# is tiny, many cells and uneven counts are asked for too: they keep p off 1 and γ0 off 0 and ∞.
FIXED_TOTALS_REGIMES = {
    tiny_shapes: tuple(
        tiny(v, 2, truncation, (5, 4), (7, 5.5), (6, 2), (6.5, 7.5), eta, selection=selection)
        for truncation in (FixedK(3 * v), ExactTail())
    )
    for tiny_shapes, v, eta, selection in [
        (False, 5, 0.6, Selection(totals=(13, 8))),
        (True, 12, 0.05, Selection(totals=(26, 19), fewest_cells=5)),
    ]
}
