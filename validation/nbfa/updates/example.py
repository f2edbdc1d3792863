"""One small state of the reference with all its latent variables, and its marginal log joints.

A variable is marginalised by dividing by its conditional: P(rest) = P(x, rest)/P(x | rest). That
is exact once the conditional has passed its own check, which is that the quotient is free of x.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nbfa_ref import BetaPrior, GammaPrior, Hyperparameters, Probability, State
from nbfa_ref.declarations import Model
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Counts, Floats, Rng, absent

from ..models.regimes import listing_of
from ..subjects.backend import Backend

V = 3
J = 2
K = 4
# Rows of (sample, covariate, factor, table). Factor 3 is unused: under the process it is r*.
# Factor 2 has one token, so a scan empties it.
_TOKENS = np.array(
    [
        *[(0, 0, 0, 0), (0, 0, 0, 0), (0, 0, 1, 1), (0, 0, 0, 2), (0, 0, 0, 0), (0, 2, 2, 3)],
        *[(0, 2, 1, 4), (1, 0, 0, 5), (1, 1, 1, 6), (1, 1, 1, 6), (1, 1, 0, 7), (1, 2, 1, 8)],
    ]
)


def random_parameters(rng: Rng) -> dict[str, Any]:
    def positive(*shape: int) -> Any:
        return rng.uniform(0.3, 3.0, shape or None)

    return {
        **{name: positive() for name in ("gamma0", "c0", "eta")},
        "p": Probability.of(rng.uniform(0.1, 0.9, J)),
        "c": positive(J),
        "r": positive(K),
        "phi": rng.dirichlet(np.full(V, 2.0), K).T,
        "theta": positive(K, J),
    }


@dataclass(frozen=True)
class Example:
    backend: Backend
    model: Model
    hyper: Hyperparameters
    state: State
    tokens: Counts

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
            tokens[:, 3] = np.arange(len(tokens))
        return cls(backend, model, hyper, State(**random_parameters(rng)), tokens)

    def changed(self, **parameters: Any) -> Self:
        return replace(self, state=replace(self.state, **parameters))

    @property
    def fixed(self) -> bool:
        return bool(listing_of(self.hyper.truncation).fixed_k)

    @property
    def atom_mass(self) -> float:
        rule = self.backend.module("truncations").rule_of(self.hyper.truncation)
        return float(rule.atom_mass(self.state.gamma0))

    @property
    def shared(self) -> Any:
        return self.backend.package.common.updates

    @property
    def own(self) -> Any:
        return self.backend.model(self.model).updates

    @property
    def forms(self) -> Any:
        return self.backend.model(self.model).model

    def count(self, rows: Counts) -> Counts:
        """(V, J, K)."""
        counts = np.zeros((V, J, len(self.state.r)), dtype=np.int64)
        np.add.at(counts, (rows[:, 1], rows[:, 0], rows[:, 2]), 1)
        return counts

    @property
    def n_vjk(self) -> Counts:
        return self.count(self.tokens)

    @property
    def tables_vjk(self) -> Counts:
        return self.count(np.unique(self.tokens, axis=0))

    @property
    def tables_kj(self) -> Counts:
        return self.tables_vjk.sum(axis=0).T

    @property
    def listed(self) -> Counts:
        """The factors whose φ_k enter the joint."""
        return (self.tables_kj.sum(axis=1) > 0) | self.fixed

    @property
    def weights(self) -> Floats:
        """φ_vk θ_kj, as (V, J, K)."""
        scores = self.state.theta if self.model.has_scores else self.forms.scores(self.state)
        return self.state.phi[:, None, :] * scores.T

    @property
    def q(self) -> float:
        if self.model.has_c:
            return float(self.own.data_rate(self.state.c, self.state.p))
        return float(self.shared.gnbp_data_rate(self.state.p))

    @property
    def top_tables_kj(self) -> Counts:
        """A possible value of ℓ̃."""
        return (self.tables_kj + 1) // 2 if self.model.has_scores else self.tables_kj

    def log_joint(self, latent: Any) -> float:
        return float(self.forms.log_joint(self.state, latent, self.hyper))

    def sequences(self) -> list[list[Counts]]:
        """x, z and b, each as a list over the samples."""
        return [[self.tokens[self.tokens[:, 0] == j, i] for j in range(J)] for i in (1, 2, 3)]

    def joint(self) -> float:
        """Of everything, with z and b."""
        x, z, b = self.sequences()
        if not self.model.bursty:
            return self.log_joint(self.forms.MultinomialMembership(self.n_vjk, x, z))
        return self.log_joint(self.forms.TableFirst(self.n_vjk, x, z, b))

    def likelihood(self, latent: Any) -> float:
        """It serves for the joint where the prior is constant, as every atom of G is held."""
        scores = self.state.theta if self.model.has_scores else self.forms.scores(self.state)
        return float(latent.log_likelihood(self.state.phi, scores, self.state.p))

    def phi_law(self) -> Any:
        return self.shared.phi_conditional(self.state.eta, self.tables_vjk.sum(axis=1))

    def theta_law(self) -> Any:
        state = self.state
        rest = (state.c, state.p) if self.model.has_c else (state.p,)
        return self.own.theta_conditional(state.r, self.tables_kj, *rest)

    def theta_total_law(self) -> Any:
        state = self.state
        return self.own.theta_total_conditional(state.r.sum(), self.tables_kj, state.c, state.p)

    def p_law(self) -> Any:
        shape = self.state.theta.sum(axis=0) if self.model.has_c else self.state.r.sum()
        return self.shared.p_conditional(self.hyper.p, self.n_vjk.sum(axis=(0, 2)), shape)

    def c_law(self) -> Any:
        return self.own.c_conditional(
            self.hyper.c, self.state.r.sum(), self.state.theta.sum(axis=0)
        )

    def c0_law(self) -> Any:
        return self.shared.c0_conditional(self.hyper.c0, self.state.gamma0, self.state.r.sum())

    def top_tables_law(self) -> Any:
        return self.shared.top_tables_conditional(self.tables_kj, self.state.r)

    def base_tables_law(self) -> Any:
        return self.shared.base_tables_conditional(self.top_tables_kj.sum(axis=1), self.atom_mass)

    def gamma0_law(self, base_tables: int) -> Any:
        return self.shared.gamma0_conditional(self.hyper.gamma0, base_tables, self.state.c0, self.q)

    def r_law(self) -> Any:
        """Under the process, its last entry is r*'s."""
        state = self.state
        base = state.gamma0 / K if self.fixed else state.gamma0 * ~self.listed
        return self.shared.r_conditional(self.top_tables_kj.sum(axis=1), base, state.c0, self.q)

    def eta_helper_laws(self) -> tuple[Any, Any]:
        """Of (E.2)'s q and t."""
        given = self.state.eta, self.tables_vjk.sum(axis=1)[:, :-1]
        return (
            self.shared.eta_probability_conditional(*given),
            self.shared.eta_tables_conditional(*given),
        )

    def log_phi_conditional(self) -> float:
        return float(self.phi_law().log_pdf(self.state.phi.T)[self.listed].sum())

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
        state = self.state
        tables = self.tables_vjk
        n_listed = K - (collapsed and not self.fixed)
        by_factor = {
            "r": state.r,
            "tables_vk": tables.sum(axis=1),
            "top_tables": self.top_tables_kj.sum(axis=1),
            "tables_vjk": tables.transpose(1, 0, 2)[tables.any(axis=2).T],
        }
        parts: dict[str, Any] = {name: x[..., :n_listed] for name, x in by_factor.items()}
        _, first, cell = np.unique(self.tokens[:, :2], True, True, axis=0)
        parts |= {
            "z": self.tokens[:, 2],
            "b": self.tokens[:, 3] - self.tokens[first[cell.ravel()], 3],
        }
        parts |= {"tables_kj": self.tables_kj[:n_listed], "r_star": state.r[n_listed:].sum()}
        if collapsed:
            parts |= {"phi": absent(), "theta": absent(), "theta_total": state.theta.sum(axis=0)}
        return replace(state, **parts)
