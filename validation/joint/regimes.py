"""The tiny models on which samplers are tested.

The priors are light-tailed, so that counts stay small. Within a regime the hyperparameters all
differ, and so do V, J and K, so that no swapped argument or index goes unseen.
"""

from dataclasses import dataclass

from nbfa_ref import BetaPrior, ExactTail, FixedK, GammaPrior, Hyperparameters


@dataclass(frozen=True)
class Regime:
    n_covariates: int
    n_samples: int
    hyper: Hyperparameters
    crowded: bool = False  # too costly for any test but invariance
    tuned: bool = False  # there to reach a branch, for which few replicates do
    nearly_empty: bool = False  # its data are too rare for any test but invariance
    most_tokens: int | None = None  # under heavy-tailed priors, larger replicates are dropped

    @property
    def fixed_k(self) -> int | None:
        truncation = self.hyper.truncation
        return truncation.count if isinstance(truncation, FixedK) else None

    @property
    def infers_eta(self) -> bool:
        return isinstance(self.hyper.eta, GammaPrior)

    @property
    def name(self) -> str:
        truncation = f"K = {self.fixed_k}" if self.fixed_k else "adaptive K"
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
    # Counts so large that a CRT draw skips from table to table.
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
