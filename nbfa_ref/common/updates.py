"""The updates that the models share, in the order of a sweep, each after its conditional.

A conditional returns a distribution and draws nothing. A `sample_` function is an update, and only
wires draws. A `redraw_` function is an update that lacks its model's scores, seating rule or q.
q is the rate at which the data add to G's own rate. Every Gamma is (shape, rate).
The paper omits the updates of the GNBP (D.1), on which the PFA and DCMLDA rest; docs/models.md
derives them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..distributions import CRT
from ..hyperparameters import BetaPrior, GammaPrior, Hyperparameters
from ..standard import Beta, Categorical, Dirichlet, Gamma, Multinomial
from ..state import Probability, State
from ..truncations import rule_of
from ..types import SMALLEST_ETA, Counts, Floats, Reals, Rng, absent
from .tokens import Cells


def total_mass(state: State) -> float:
    """G(Ω)."""
    return float(state.r.sum() + state.r_star)


def cell_weights(cells: Cells, phi: Floats, scores: Floats) -> Floats:
    """φ_vk θ_kj (cells, K), for scores (K, J)."""
    return phi[cells.v] * scores.T[cells.j]


def with_tables(state: State, cells: Cells, tables: Counts) -> State:
    """Stores the margins of ℓ_vjk (cells, K)."""
    tables_vk, tables_kj = cells.margins(tables)
    return replace(state, tables_vk=tables_vk, tables_kj=tables_kj, tables_vjk=absent())


def live_atoms(state: State) -> Counts:
    """(K,) the atoms that may take tokens or tables. Only `LiveAtoms` leaves any out."""
    return state.live if state.live.size else np.ones(len(state.r), dtype=bool)


def z_conditional(other_tokens: Counts, weights: Floats) -> Categorical:
    """Both arguments are (K,)."""
    return Categorical(other_tokens + weights)


def redraw_z(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    """§5.1: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token in turn.

    A token on an atom that is not live stays there, and the others choose among the live atoms.
    """
    cells = Cells.of(data)
    live = live_atoms(state)
    weights = cell_weights(cells, state.phi, scores)
    n_vjk = cells.count_by_factor(state.z, len(state.r))
    z = state.z.copy()
    for i, cell in enumerate(cells.cell_of_token()):
        if live[z[i]]:
            n_vjk[cell, z[i]] -= 1
            z[i] = z_conditional(n_vjk[cell] * live, weights[cell] * live).draw(rng=rng)
            n_vjk[cell, z[i]] += 1
    return replace(state, z=z)


def factor_tables_conditional(n_vjk: Counts, weights: Floats) -> CRT:
    """Both arguments are (cells, K)."""
    return CRT(n_vjk, weights)


def redraw_tables_given_z(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    """§5.1: ℓ_vjk | − ~ CRT(n_vjk, φ_vk θ_kj)."""
    cells = Cells.of(data)
    n_vjk = cells.count_by_factor(state.z, len(state.r))
    tables = factor_tables_conditional(n_vjk, cell_weights(cells, state.phi, scores)).draw(rng=rng)
    return with_tables(state, cells, tables)


def cell_tables_conditional(n_vj: Counts, weights: Floats) -> CRT:
    """For weights (cells, K)."""
    return CRT(n_vj, weights.sum(axis=-1))


def dishes_conditional(tables_vj: Counts, weights: Floats) -> Multinomial:
    """For weights (cells, K)."""
    return Multinomial(tables_vj, weights)


def cell_tables(state: State, cells: Cells) -> Counts:
    """A copy of ℓ_vjk (cells, K)."""
    if len(cells.n) and state.tables_vjk.shape != (len(cells.n), len(state.r)):
        raise ValueError("the state lacks these cells' tables; use this sampler's own state")
    return state.tables_vjk.astype(np.int64).reshape(len(cells.n), len(state.r))


def held_tables(state: State, cells: Cells) -> Counts:
    """(cells, K) the tables on atoms that are not live. They stay where they are."""
    if not state.live.size:
        return np.zeros((len(cells.n), len(state.r)), dtype=np.int64)
    return cell_tables(state, cells) * ~state.live


def deal_tables(state: State, cells: Cells, tables_vj: Counts, weights: Floats, rng: Rng) -> State:
    """Of each cell's ℓ_vj tables, those that are not held go to factors by a multinomial."""
    tables = held_tables(state, cells)
    free = tables_vj - tables.sum(axis=1)
    tables[free > 0] += dishes_conditional(free[free > 0], weights[free > 0]).draw(rng=rng)
    return replace(with_tables(state, cells, tables), tables_vjk=tables, z=absent(), b=absent())


def redraw_tables(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    """§5.3: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk θ_kj), then (ℓ_vjk)_k ~ Mult(ℓ_vj, ∝ φ_vk θ_kj).

    Here k runs over the live atoms. A cell with a table on another is kept: so is its ℓ_vj.
    """
    cells = Cells.of(data)
    weights = cell_weights(cells, state.phi, scores) * live_atoms(state)
    tables_vj = cell_tables_conditional(cells.n, weights).draw(rng=rng)
    for cell in np.flatnonzero(held_tables(state, cells).any(axis=1)):
        tables_vj[cell] = state.tables_vjk[cell].sum()
    return deal_tables(state, cells, tables_vj, weights, rng)


def stick_conditional(gamma0: float) -> Beta:
    """§5.2: a new factor takes the share β ~ Beta(1, γ0) of r*."""
    return Beta(1.0, gamma0)


@dataclass(frozen=True)
class Restaurant:
    """What token i of sample j, with covariate v, sees when it is left out."""

    j: int
    n_covariates: int
    table_sizes: Counts  # (n_vj,) n_vjkt for the tables of its own cell; 0 for a free label
    tables_vk: Counts  # (K,) ℓ_v·k
    tables_jk: Counts  # (K,) ℓ_·jk
    tables_k: Counts  # (K,) ℓ_··k
    r: Floats  # (K,)
    r_star: float

    def predictive(self, eta: float) -> Floats:
        """(ℓ_v·k + η) / (ℓ_··k + Vη), as (K,)."""
        return (self.tables_vk + eta) / (self.tables_k + self.n_covariates * eta)


def seat_choices(join: Floats, new_table: Floats, new_factor: float) -> Categorical:
    """The choices in order: each table of the cell, a new table for each factor, a new factor."""
    return Categorical(np.concatenate([join, new_table, [new_factor]]))


SeatConditional: TypeAlias = Callable[[Restaurant, State], Categorical]


def redraw_seats(
    state: State, data: Counts, hyper: Hyperparameters, rng: Rng, conditional: SeatConditional
) -> State:
    """§5.2: draws (z_ji, b_ji) for each token in turn, with Φ and Θ marginalised.

    Every count is made afresh for every token, so there is no bookkeeping to get wrong.
    """
    cells = Cells.of(data)
    cell = cells.cell_of_token()
    v = cells.v[cell]
    j = cells.j[cell]
    first = cells.first_token()[cell]
    # A cell has as many table slots as tokens, so slot t has token t's covariate and sample.
    table = first + state.b.astype(np.int64)
    dish = np.zeros(len(table), dtype=np.int64)
    dish[table] = state.z
    r = state.r.copy()
    r_star = state.r_star
    rule = rule_of(hyper.truncation)

    for i in range(len(table)):
        sizes = np.bincount(table, minlength=len(table))
        sizes[table[i]] -= 1
        occupied = sizes > 0
        tables_k = np.bincount(dish[occupied], minlength=len(r))
        if rule.adaptive:
            # The paper leaves this out: a factor without tables returns its weight to r*.
            r_star += r[tables_k == 0].sum()
            r[tables_k == 0] = 0.0
        own_tables = sizes[first[i] : first[i] + cells.n[cell[i]]]
        restaurant = Restaurant(
            j=j[i],
            n_covariates=len(data),
            table_sizes=own_tables,
            tables_vk=np.bincount(dish[occupied & (v == v[i])], minlength=len(r)),
            tables_jk=np.bincount(dish[occupied & (j == j[i])], minlength=len(r)),
            tables_k=tables_k,
            r=r,
            r_star=r_star,
        )
        choice = int(conditional(restaurant, state).draw(rng=rng))
        if choice < len(own_tables):
            table[i] = first[i] + choice
            continue
        k = choice - len(own_tables)
        if k == len(r):
            beta = stick_conditional(state.gamma0).draw(rng=rng)
            r = np.append(r, beta.value * r_star)
            r_star *= float(np.exp(beta.log_complement))
        table[i] = first[i] + np.argmin(own_tables)
        dish[table[i]] = k

    tables = np.zeros((len(cells.n), len(r)), dtype=np.int64)
    in_use = np.unique(table)
    np.add.at(tables, (cell[in_use], dish[in_use]), 1)
    state = replace(state, z=dish[table], b=table - first, r=r, r_star=float(r_star))
    return with_tables(replace(state, phi=absent(), theta=absent(), live=absent()), cells, tables)


def p_conditional(prior: BetaPrior, lengths: Counts, shape: Reals) -> Beta:
    """For sample lengths n_j ~ NB(shape, p_j)."""
    return Beta(prior.a + lengths, prior.b + shape)


def sample_p(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): p_j | − ~ Beta(a0 + n_j, b0 + G(Ω)).

    Given G. In the PFA it marginalises Θ.
    """
    p = p_conditional(hyper.p, data.sum(axis=0), total_mass(state)).draw(rng=rng)
    return replace(state, p=p)


def c0_conditional(prior: GammaPrior, gamma0: float, mass: float) -> Gamma:
    return Gamma(prior.shape + gamma0, prior.rate + mass)


def sample_c0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: c0 | − ~ Gamma(e0 + γ0, f0 + G(Ω)).

    Given γ0 and G. It marginalises nothing.
    """
    c0 = c0_conditional(hyper.c0, state.gamma0, total_mass(state)).draw(rng=rng)
    return replace(state, c0=float(c0))


def top_tables_conditional(tables_kj: Counts, r: Floats) -> CRT:
    """As (K, J)."""
    return CRT(tables_kj, r[:, None])


def sample_top_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: ℓ̃_jk | − ~ CRT(ℓ_·jk, r_k). The state keeps their sums ℓ̃_·k.

    Given the tables and r, on which alone they depend. It marginalises nothing.
    """
    top_tables_kj = top_tables_conditional(state.tables_kj, state.r).draw(rng=rng)
    return replace(state, top_tables=top_tables_kj.sum(axis=1))


def gnbp_data_rate(p: Probability) -> float:
    """q = −Σ_j ln(1 − p_j), in the PFA and DCMLDA."""
    return float(-np.sum(p.log_complement))


def base_tables_conditional(top_tables: Counts, atom_mass: float) -> CRT:
    """Appendix B: the tables of G0's atom k are CRT(ℓ̃_·k, G0(φ_k))."""
    return CRT(top_tables, atom_mass)


def gamma0_conditional(prior: GammaPrior, base_tables: int, c0: float, q: float) -> Gamma:
    return Gamma(prior.shape + base_tables, prior.rate + np.log1p(q / c0))


def redraw_gamma0(state: State, q: float, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: γ0 | − ~ Gamma(a0 + K⁺, b0 − ln(1 − p̃̃)), with p̃̃ = q/(c0 + q).

    For a fixed K, Σ_k CRT(ℓ̃_·k, γ0/K) takes the place of K⁺.
    """
    rule = rule_of(hyper.truncation)
    law = base_tables_conditional(state.top_tables, rule.atom_mass(state.gamma0))
    gamma0 = gamma0_conditional(hyper.gamma0, rule.base_tables(law, rng), state.c0, q).draw(rng=rng)
    return replace(state, gamma0=float(gamma0))


def sample_gamma0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): γ0 | − ~ Gamma(a0 + K⁺, b0 + ln(1 + q/c0)).

    Given ℓ̃, c0 and p. It marginalises G, and in the PFA Θ.
    """
    return redraw_gamma0(state, gnbp_data_rate(state.p), hyper, rng)


def r_conditional(top_tables: Reals, base_mass: float, c0: float, q: float) -> Gamma:
    """`base_mass` is G0(φ_k): 0 for an active atom, γ0/K for a fixed K, γ0 for r*."""
    return Gamma(top_tables + base_mass, c0 + q)


def relabel(state: State, staying: Counts, n_unused: int) -> State:
    """§5.1: the factors that stay come first, then `n_unused` empty ones. Φ and Θ are dropped."""

    def compact(by_factor: Counts) -> Counts:
        empty = np.zeros((n_unused, *by_factor.shape[1:]), dtype=by_factor.dtype)
        return np.concatenate([by_factor[staying], empty])

    new_label = staying.cumsum() - 1
    return replace(
        state,
        phi=absent(),
        theta=absent(),
        z=new_label[state.z] if state.z.size else state.z,
        tables_vk=compact(state.tables_vk.T).T,
        tables_kj=compact(state.tables_kj),
        tables_vjk=compact(state.tables_vjk.T).T if state.tables_vjk.size else absent(),
        live=absent(),
        top_tables=compact(state.top_tables),
    )


def redraw_r(state: State, q: float, hyper: Hyperparameters, rng: Rng, *, collapsed: bool) -> State:
    """Appendix C.1 and C.2: r_k | − ~ Gamma(ℓ̃_·k + G0(φ_k), c0 + q), and the unused atoms.

    Those are a gamma process of mass γ0 and rate c0 + q. They are listed as the truncation says
    or, if collapsed, kept as their sum r* ~ Gamma(γ0, c0 + q).
    """
    rule = rule_of(hyper.truncation)
    gamma0 = state.gamma0
    c0 = state.c0
    staying = rule.staying(state.top_tables > 0)
    r = r_conditional(state.top_tables[staying], rule.atom_mass(gamma0), c0, q).draw(rng=rng)
    tail = r_conditional(0, rule.diffuse_mass(gamma0), c0, q)
    if collapsed:
        return replace(relabel(state, staying, 0), r=r, r_star=float(tail.draw(rng=rng)))
    unused = rule.unused_weights(float(tail.shape), float(tail.rate), rng)
    r = np.append(r, unused)
    return replace(relabel(state, staying, len(unused)), r=r, r_star=0.0, live=rule.live(r, c0 + q))


def sample_r(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): r_k | − ~ Gamma(ℓ̃_·k, c0 + q), and new atoms.

    Given ℓ̃, γ0, c0 and p. It marginalises Φ, and in the PFA Θ.
    """
    return redraw_r(state, gnbp_data_rate(state.p), hyper, rng, collapsed=False)


def sample_r_and_r_star(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): r_k as in `sample_r`, and r* ~ Gamma(γ0, c0 + q).

    Given ℓ̃, γ0, c0 and p. It marginalises Φ, and in the PFA Θ.
    """
    return redraw_r(state, gnbp_data_rate(state.p), hyper, rng, collapsed=True)


def eta_probability_conditional(eta: float, tables_vk: Counts) -> Beta:
    return Beta(tables_vk.sum(axis=0), len(tables_vk) * eta)


def eta_tables_conditional(eta: float, tables_vk: Counts) -> CRT:
    return CRT(tables_vk, eta)


def eta_conditional(prior: GammaPrior, t: Counts, q: Probability) -> Gamma:
    return Gamma(prior.shape + t.sum(), prior.rate - len(t) * np.sum(q.log_complement))


def sample_eta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """(E.2): η | − ~ Gamma(a0 + Σ t_vk, b0 − V Σ_k ln(1 − q_k)), unless η is fixed.

    First q_k ~ Beta(ℓ_··k, Vη) and t_vk ~ CRT(ℓ_v·k, η), for the active factors.
    Given the tables. It marginalises Φ.
    """
    if not isinstance(hyper.eta, GammaPrior):
        return state
    tables_vk = state.tables_vk[:, state.tables_vk.sum(axis=0) > 0]
    q = eta_probability_conditional(state.eta, tables_vk).draw(rng=rng)
    t = eta_tables_conditional(state.eta, tables_vk).draw(rng=rng)
    eta = eta_conditional(hyper.eta, t, q).draw(rng=rng)
    return replace(state, eta=max(float(eta), SMALLEST_ETA))


def phi_conditional(eta: float, tables_vk: Counts) -> Dirichlet:
    """As (K, V)."""
    return Dirichlet(eta + tables_vk.T)


def sample_phi(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: φ_k | − ~ Dir(η + ℓ_1·k, …, η + ℓ_V·k).

    Given the tables and η. It marginalises nothing.
    """
    return replace(state, phi=phi_conditional(state.eta, state.tables_vk).draw(rng=rng).T)
