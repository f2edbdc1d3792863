"""One small state of the reference with all its latent variables, and its marginal log joints.

A variable is marginalised by dividing by its conditional: P(rest) = P(x, rest)/P(x | rest). That
is exact once the conditional has passed its own check, which is that the quotient is free of x.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from nbfa_ref import BetaPrior, GammaPrior, Hyperparameters, Probability, State
from nbfa_ref.declarations import Model
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Counts, Floats, Rng, absent

from ...models.regimes import Listing, listing_of
from ...subjects.backend import Backend

V = 5
J = 2
K = 4
POINTS = 4  # the values of a continuous variable at which its remainder is compared

# The columns of a list of tokens. A token's cell is given by the first two.
SAMPLE = 0
COVARIATE = 1
FACTOR = 2
TABLE = 3
CELL = slice(SAMPLE, COVARIATE + 1)
# Covariates 2 and 4 are never seen.
# Factor 3 is unused: under the process it is r*. Factor 2 has one token, so a scan empties it.
_TOKENS = np.array(
    [
        [0, 0, 0, 0],
        [0, 0, 0, 0],
        [0, 0, 1, 1],
        [0, 0, 0, 2],
        [0, 0, 0, 0],
        [0, 3, 2, 3],
        [0, 3, 1, 4],
        [1, 0, 0, 5],
        [1, 1, 1, 6],
        [1, 1, 1, 6],
        [1, 1, 0, 7],
        [1, 3, 1, 8],
    ]
)


def random_parameters(rng: Rng) -> dict[str, Any]:
    def positive(size: Any = None) -> Any:
        return rng.uniform(0.3, 3.0, size)

    return {
        "gamma0": positive(),
        "c0": positive(),
        "eta": positive(),
        "p": Probability.of(rng.uniform(0.1, 0.9, J)),
        "c": positive(J),
        "r": positive(K),
        "phi": rng.dirichlet(np.full(V, 2.0), K).T,
        "theta": positive((K, J)),
    }


@dataclass(frozen=True)
class Example:
    backend: Backend
    model: Model
    hyper: Hyperparameters
    state: State
    tokens: Counts  # (tokens, 4)

    @classmethod
    def make(cls, backend: Backend, model: Model, truncation: Truncation, rng: Rng) -> Self:
        hyper = Hyperparameters(
            p=BetaPrior(1.7, 2.9),
            c=GammaPrior(2.3, 0.6),
            gamma0=GammaPrior(3.1, 1.4),
            c0=GammaPrior(0.8, 2.6),
            eta=GammaPrior(1.2, 3.7),
            truncation=truncation,
        )
        tokens = _TOKENS.copy()
        if not model.bursty:
            tokens[:, TABLE] = np.arange(len(tokens))
        return cls(backend, model, hyper, State(**random_parameters(rng)), tokens)

    def changed(self, **parameters: Any) -> Self:
        return replace(self, state=replace(self.state, **parameters))

    def scaled(self, sizes: float, rates: float) -> Self:
        """With its weights and η, and its rates, so many times as large.

        A large γ0 lists too many atoms, and a large −ln(1 − p) rounds p to 1, so these go less far.
        """
        state = self.state
        return self.changed(
            gamma0=sizes**0.25 * state.gamma0,
            eta=sizes * state.eta,
            r=sizes * state.r,
            theta=sizes * state.theta,
            c0=rates * state.c0,
            c=rates * state.c,
            p=Probability(min(rates, rates**0.25) * state.p.log_complement),
        )

    def seated(self, z: Counts, tables: Counts) -> Self:
        """With these factors and tables for its tokens."""
        return replace(self, tokens=np.column_stack([self.tokens[:, CELL], z, tables]))

    # The reference's modules.

    @property
    def shared(self) -> Any:
        return self.backend.package.common.updates

    @property
    def own(self) -> Any:
        return self.backend.model(self.model).updates

    @property
    def forms(self) -> Any:
        return self.backend.model(self.model).model

    # The truncation.

    @property
    def listing(self) -> Listing:
        return listing_of(self.hyper.truncation)

    @property
    def fixed(self) -> bool:
        return bool(self.listing.fixed_k)

    @property
    def atom_mass(self) -> float:
        rule = self.backend.module("truncations").rule_of(self.hyper.truncation)
        return float(rule.atom_mass(self.state.gamma0))

    # Counts.

    def count(self, tokens: Counts) -> Counts:
        """(V, J, K)."""
        counts = np.zeros((V, J, len(self.state.r)), dtype=np.int64)
        np.add.at(counts, (tokens[:, COVARIATE], tokens[:, SAMPLE], tokens[:, FACTOR]), 1)
        return counts

    @property
    def n_vjk(self) -> Counts:
        return self.count(self.tokens)

    @property
    def data(self) -> Counts:
        """(V, J)."""
        return self.n_vjk.sum(axis=2)

    @property
    def tables_vjk(self) -> Counts:
        return self.count(np.unique(self.tokens, axis=0))

    @property
    def tables_vk(self) -> Counts:
        return self.tables_vjk.sum(axis=1)

    @property
    def tables_kj(self) -> Counts:
        return self.tables_vjk.sum(axis=0).T

    @property
    def top_tables_kj(self) -> Counts:
        """A possible value of ℓ̃."""
        if self.model.has_scores:
            return (self.tables_kj + 1) // 2
        return self.tables_kj

    @property
    def top_tables(self) -> Counts:
        return self.top_tables_kj.sum(axis=1)

    @property
    def cells(self) -> tuple[Counts, Counts]:
        """The covariate and the sample of each non-zero cell."""
        cells = np.unique(self.tokens[:, CELL], axis=0)
        return cells[:, COVARIATE], cells[:, SAMPLE]

    @property
    def cell_of_token(self) -> Counts:
        return np.unique(self.tokens[:, CELL], return_inverse=True, axis=0)[1].ravel()

    def margins(self, tables: Counts) -> dict[str, Any]:
        """The fields of a state that hold the margins of (cells, K) tables."""
        whole = np.zeros((V, J, tables.shape[1]), dtype=np.int64)
        whole[self.cells] = tables
        return {"tables_vk": whole.sum(axis=1), "tables_kj": whole.sum(axis=0).T}

    @property
    def listed(self) -> Counts:
        """(K,) the factors whose φ_k enter the joint."""
        return (self.tables_kj.sum(axis=1) > 0) | self.fixed

    # Rates.

    @property
    def scores(self) -> Floats:
        """(K, J)."""
        return self.state.theta if self.model.has_scores else self.forms.scores(self.state)

    @property
    def weights(self) -> Floats:
        """φ_vk θ_kj, as (V, J, K)."""
        return self.state.phi[:, None, :] * self.scores.T

    @property
    def q(self) -> float:
        if self.model.has_c:
            return float(self.own.data_rate(self.state.c, self.state.p))
        return float(self.shared.gnbp_data_rate(self.state.p))

    # The conditionals by which the joint is divided.

    def phi_law(self) -> Any:
        return self.shared.phi_conditional(self.state.eta, self.tables_vk)

    def theta_law(self) -> Any:
        state = self.state
        if self.model.has_c:
            return self.own.theta_conditional(state.r, self.tables_kj, state.c, state.p)
        return self.own.theta_conditional(state.r, self.tables_kj, state.p)

    def top_tables_law(self) -> Any:
        return self.shared.top_tables_conditional(self.tables_kj, self.state.r)

    def r_law(self) -> Any:
        """Under the process, its last entry is r*'s."""
        state = self.state
        base_mass = state.gamma0 / K if self.fixed else state.gamma0 * ~self.listed
        return self.shared.r_conditional(self.top_tables, base_mass, state.c0, self.q)

    def choice_law(self, log_joints: Floats) -> Any:
        return self.backend.module("standard").Categorical(special.softmax(log_joints))

    # Log joints.

    def sequence(self, column: int) -> list[Counts]:
        """One column of the tokens, as a list over the samples."""
        return [self.tokens[self.tokens[:, SAMPLE] == j, column] for j in range(J)]

    def joint(self) -> float:
        """Of everything, with z and b."""
        x = self.sequence(COVARIATE)
        z = self.sequence(FACTOR)
        if self.model.bursty:
            latent = self.forms.TableFirst(self.n_vjk, x, z, self.sequence(TABLE))
        else:
            latent = self.forms.MultinomialMembership(self.n_vjk, x, z)
        return float(self.forms.log_joint(self.state, latent, self.hyper))

    def likelihood(self, latent: Any) -> float:
        """It serves for the joint where the prior is constant, as every atom of G is held."""
        return float(latent.log_likelihood(self.state.phi, self.scores, self.state.p))

    def log_phi_conditional(self) -> float:
        return float(self.phi_law().log_pdf(self.state.phi.T)[self.listed].sum())

    def phi_out(self) -> float:
        return self.joint() - self.log_phi_conditional()

    def theta_out(self) -> float:
        if not self.model.has_scores:
            return self.joint()
        return self.joint() - float(self.theta_law().log_pdf(self.state.theta).sum())

    def weights_out(self) -> float:
        """With ℓ̃, and with Θ and G out."""
        total = self.theta_out()
        if self.model.has_scores:
            total += self.top_tables_law().log_pmf(self.top_tables_kj).sum()
        return total - float(self.r_law().log_pdf(self.state.r).sum())

    def as_carried(self, *, collapsed: bool) -> State:
        """The same, in the form in which a sampler holds it."""
        n_listed = K - 1 if collapsed and not self.fixed else K
        cell = self.cell_of_token
        first_in_cell = np.searchsorted(cell, cell)
        state = replace(
            self.state,
            r=self.state.r[:n_listed],
            r_star=self.state.r[n_listed:].sum(),
            z=self.tokens[:, FACTOR],
            b=self.tokens[:, TABLE] - self.tokens[first_in_cell, TABLE],
            tables_vk=self.tables_vk[:, :n_listed],
            tables_kj=self.tables_kj[:n_listed],
            tables_vjk=self.tables_vjk[self.cells][:, :n_listed],
            top_tables=self.top_tables[:n_listed],
        )
        if not collapsed:
            return state
        return replace(state, phi=absent(), theta=absent(), theta_total=state.theta.sum(axis=0))


# Gives ln P(x, rest) − ln P(x | rest) for several values of x. They must be equal.
Remainders = Callable[[Example, Rng], Iterator[float]]


def varying(parameter: str, remainder: Callable[[Example], Any]) -> Remainders:
    """The remainder, at random values of one parameter."""

    def remainders(example: Example, rng: Rng) -> Iterator[float]:
        for _ in range(POINTS):
            value = random_parameters(rng)[parameter]
            yield float(remainder(example.changed(**{parameter: value})))

    return remainders


def live_atoms(state: State) -> Counts:
    """(K,) the atoms that may take tables."""
    return state.live if state.live.size else np.ones(len(state.r), bool)


def of_first_factors(law: Any, n_factors: int) -> Any:
    """The same law, for the first factors alone."""
    cut = {name: values[:n_factors] for name, values in vars(law).items() if np.ndim(values)}
    return replace(law, **cut)


def with_first_cell(counts: Counts, first: Counts) -> Counts:
    """(V, J, K) counts, with these (K,) in cell (0, 0)."""
    counts = counts.copy()
    counts[0, 0] = first
    return counts
