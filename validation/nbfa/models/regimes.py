"""The tiny models on which samplers are tested.

The priors are light-tailed, so that counts stay small. Within a regime the hyperparameters all
differ, and so do V, J and K, so that no swapped argument or index goes unseen.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
        prior = self.hyper.gamma0
        return measured or dict(self.pinned).get("gamma0", prior.shape / prior.rate)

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
        if self.live_above:
            truncation += f", live above {self.live_above}"
        eta = "inferred" if self.infers_eta else "fixed"
        return f"V = {self.n_covariates}, J = {self.n_samples}, {truncation}, {eta} η"


REGIMES = (
    # Many tokens in each cell, and factors so sparse that their gammas underflow.
    Regime(
        n_covariates=2,
        n_samples=4,
        hyper=Hyperparameters(
            p=BetaPrior(12.0, 7.0),
            c=GammaPrior(8.0, 6.5),
            gamma0=GammaPrior(4.0, 2.2),
            c0=GammaPrior(6.0, 7.5),
            eta=0.15,
            truncation=FixedK(3),
        ),
    ),
    # p near 1, so a few tables hold many tokens, and samples that differ widely in c.
    Regime(
        n_covariates=4,
        n_samples=3,
        hyper=Hyperparameters(
            p=BetaPrior(28.0, 5.2),
            c=GammaPrior(4.0, 2.5),
            gamma0=GammaPrior(5.0, 4.5),
            c0=GammaPrior(12.0, 3.5),
            eta=2.0,
            truncation=FixedK(2),
        ),
    ),
    # Crowded: a hundred tokens on many factors, which shows small errors in how tokens choose.
    Regime(
        n_covariates=3,
        n_samples=8,
        hyper=Hyperparameters(
            p=BetaPrior(21.0, 9.0),
            c=GammaPrior(5.0, 4.0),
            gamma0=GammaPrior(30.0, 2.0),
            c0=GammaPrior(24.0, 6.4),
            eta=3.0,
            truncation=FixedK(6),
        ),
        crowded=True,
    ),
    # Short samples of many tables, and weak priors on c and c0.
    Regime(
        n_covariates=5,
        n_samples=2,
        hyper=Hyperparameters(
            p=BetaPrior(3.0, 6.0),
            c=GammaPrior(5.0, 4.4),
            gamma0=GammaPrior(4.2, 1.1),
            c0=GammaPrior(5.5, 10.0),
            eta=GammaPrior(4.6, 3.5),
            truncation=FixedK(4),
        ),
    ),
    Regime(
        n_covariates=3,
        n_samples=2,
        hyper=Hyperparameters(
            p=BetaPrior(9.0, 6.2),
            c=GammaPrior(7.0, 5.5),
            gamma0=GammaPrior(4.0, 3.2),
            c0=GammaPrior(6.0, 11.0),
            eta=0.7,
            truncation=ExactTail(),
        ),
    ),
    Regime(
        n_covariates=4,
        n_samples=3,
        hyper=Hyperparameters(
            p=BetaPrior(6.5, 8.0),
            c=GammaPrior(6.0, 7.0),
            gamma0=GammaPrior(4.5, 5.0),
            c0=GammaPrior(7.5, 24.0),
            eta=GammaPrior(4.0, 9.0),
            truncation=ExactTail(),
        ),
    ),
)

# Our own samplers run the last of those as a fit does. Those that list atoms also run one in which
# most atoms are below the threshold, so that three cells in five are kept.
OWN_REGIMES = (*REGIMES[:-1], REGIMES[-1].under(LiveAtoms()))
KEPT_CELLS_REGIME = Regime(
    n_covariates=2,
    n_samples=3,
    hyper=Hyperparameters(
        p=BetaPrior(14.0, 8.5),
        c=GammaPrior(11.0, 9.0),
        gamma0=GammaPrior(9.5, 3.8),
        c0=GammaPrior(10.0, 12.0),
        eta=1.1,
        truncation=LiveAtoms(2.0),
    ),
)

# These reach the branches of the fast path that the regimes above are too small for.
TUNED_REGIMES = (
    # Two whole vectors of factors and a remainder.
    Regime(
        n_covariates=3,
        n_samples=2,
        hyper=Hyperparameters(
            p=BetaPrior(11.0, 8.5),
            c=GammaPrior(9.0, 8.0),
            gamma0=GammaPrior(40.0, 2.1),
            c0=GammaPrior(20.0, 10.0),
            eta=0.6,
            truncation=FixedK(37),
        ),
        crowded=True,
        tuned=True,
    ),
    # Counts so large that a CRT draw takes its customers in runs.
    Regime(
        n_covariates=2,
        n_samples=1,
        hyper=Hyperparameters(
            p=BetaPrior(700.0, 9.0),
            c=GammaPrior(13.0, 12.0),
            gamma0=GammaPrior(14.0, 4.0),
            c0=GammaPrior(22.0, 8.0),
            eta=1.3,
            truncation=FixedK(3),
        ),
        crowded=True,
        tuned=True,
    ),
    # So many tables in a cell that binomials deal them, and atoms too large to be listed.
    Regime(
        n_covariates=1,
        n_samples=2,
        hyper=Hyperparameters(
            p=BetaPrior(30.0, 26.0),
            c=GammaPrior(17.0, 16.0),
            gamma0=GammaPrior(19.0, 12.0),
            c0=GammaPrior(23.0, 1900.0),
            eta=1.4,
            truncation=LiveAtoms(3.0),
        ),
        crowded=True,
        tuned=True,
    ),
)

# With almost no data, γ0, c0 and G depend on each other most. So Algorithm 1's stale G(Ω) shows in
# the few thousand replicates that a slow subject can afford.
NEARLY_EMPTY_REGIMES = tuple(
    Regime(
        n_covariates=2,
        n_samples=3,
        hyper=Hyperparameters(
            p=BetaPrior(1.7, 2.1),
            c=GammaPrior(1.9, 0.02),
            gamma0=GammaPrior(1.5, 1.2),
            c0=GammaPrior(1.6, 0.015),
            eta=0.9,
            truncation=truncation,
        ),
        nearly_empty=True,
    )
    for truncation in (FixedK(4), ExactTail())
)

# Hundreds of tables in a few cells. A sweep costs a slow subject little more than on a few tokens,
# and says ten times as much about its CRT draws.
AMPLE_REGIMES = (
    Regime(
        n_covariates=2,
        n_samples=5,
        hyper=Hyperparameters(
            p=BetaPrior(21.0, 9.0),
            c=GammaPrior(9.5, 22.0),
            gamma0=GammaPrior(30.0, 2.0),
            c0=GammaPrior(24.0, 15.0),
            eta=3.0,
            truncation=FixedK(3),
        ),
        crowded=True,
        ample=True,
    ),
    Regime(
        n_covariates=2,
        n_samples=5,
        hyper=Hyperparameters(
            p=BetaPrior(21.0, 9.0),
            c=GammaPrior(9.5, 22.0),
            gamma0=GammaPrior(20.0, 16.0),
            c0=GammaPrior(24.0, 230.0),
            eta=3.0,
            truncation=ExactTail(),
        ),
        crowded=True,
        ample=True,
    ),
)


def _with_fixed_totals(n_covariates: int, eta: float, selection: Selection) -> tuple[Regime, ...]:
    hyper = Hyperparameters(
        p=BetaPrior(5.0, 4.0),
        c=GammaPrior(7.0, 5.5),
        gamma0=GammaPrior(6.0, 2.0),
        c0=GammaPrior(6.5, 7.5),
        eta=eta,
    )
    regime = Regime(n_covariates, n_samples=2, hyper=hyper, selection=selection)
    return regime.under(FixedK(3 * n_covariates)), regime.under(ExactTail())


# For priors under which most draws have no token, or millions. The totals are fixed. The key says
# whether a shape is tiny. Then many cells and uneven counts are asked for too, because they keep p
# off 1 and γ0 off 0 and ∞.
FIXED_TOTALS_REGIMES = {
    False: _with_fixed_totals(5, eta=0.6, selection=Selection(totals=(13, 8))),
    True: _with_fixed_totals(12, eta=0.05, selection=Selection(totals=(26, 19), fewest_cells=5)),
}
