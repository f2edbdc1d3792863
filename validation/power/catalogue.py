"""The seeded faults. One that the gate misses stays here.

A fault may leave only with a proof that it keeps the posterior, and then it joins the controls.
"""

from .fault import Fault
from .mutation import Edit

CONTROL = "control"

H_CP, H_BLOCKED, H_COLLAPSED = (
    f"hgnbp-nbfa/{sampler}/fast" for sampler in ("compound-poisson", "blocked", "collapsed")
)
P_BLOCKED, P_COLLAPSED = "gnbp-pfa/blocked/fast", "gnbp-pfa/collapsed/fast"
D_CP, D_BLOCKED, D_COLLAPSED, D_FULLY = (
    f"gnbp-dcmlda/{sampler}/fast"
    for sampler in ("compound-poisson", "blocked", "collapsed", "fully-collapsed")
)
FAST_LAWS, REF_LAWS, CONDITIONALS = "distribution/fast", "distribution/ref", "conditional/ref"

SHARED, HGNBP, GNBP = "common/updates.py", "hgnbp/updates.py", "common/gnbp.py"
DRAWS, SEATS, TABLES = "kernels/draws.py", "kernels/seats.py", "kernels/tables.py"


def _kind(kind: str, *rows: tuple[str, str, str, str, str, str]) -> list[Fault]:
    """Each row: place, name, culprits, file, old text, new text."""
    return [
        Fault(place, name, kind, frozenset(culprits.split()), (Edit(*edit),))
        for place, name, culprits, *edit in rows
    ]


def _lines(*updates: str) -> str:
    return "".join(f"    sample_{update},\n" for update in updates)


# fmt: off
FAULTS = [
    *_kind(
        "rate for scale",
        (H_CP, "theta-scale", "theta", HGNBP,
         "per_factor(state, _theta_rate(state))", "per_factor(state, 1 / _theta_rate(state))"),
        (P_BLOCKED, "gamma0-prior-scale", "gamma0", SHARED,
         "hyper.gamma0.rate +", "1 / hyper.gamma0.rate +"),
        (D_COLLAPSED, "r-star-scale", "r_and_r_star", SHARED,
         "r_star=Gamma(state.gamma0, rate)", "r_star=Gamma(state.gamma0, 1 / rate)"),
        (CONDITIONALS, "c0-scale", "c0", "common/conditionals.py",
         "prior.rate + mass", "1 / (prior.rate + mass)"),
    ),
    *_kind(
        "CRT off by one",
        (H_CP, "crt-counts-from-one", "tables top_tables gamma0 eta", DRAWS,
         "(r + seated)", "(r + seated + 1)"),
        (FAST_LAWS, "crt-skips-last-customer", "crt", DRAWS, "range(1, n)", "range(1, n - 1)"),
        (REF_LAWS, "crt-first-customer-may-not-sit", "crt", "distributions.py",
         "(already_seated == 0) | ", ""),
        (REF_LAWS, "stirling-recurrence", "crt sum-log poisson-logarithmic", "combinatorics.py",
         "xlogy(1, m)", "xlogy(1, m + 1)"),
        (FAST_LAWS, "crp-off-by-one", "crp dir-cat dir-mult", "kernels/laws.py",
         "(i + cumulative[-1])", "(i + 1 + cumulative[-1])"),
    ),
    *_kind(
        "p for 1 − p",
        (H_BLOCKED, "theta-rate-from-p", "gamma0 r theta", HGNBP,
         "state.c - state.log1m_p", "state.c - np.log(-np.expm1(state.log1m_p))"),
        (P_BLOCKED, "theta-scale-from-complement", "theta", "pfa/updates.py",
         "-np.expm1(state.log1m_p)", "np.exp(state.log1m_p)"),
        (D_CP, "p-prior-swapped", "p", GNBP,
         "hyper.p.a + data.lengths, hyper.p.b", "hyper.p.b + data.lengths, hyper.p.a"),
        (H_COLLAPSED, "stick-swapped", "seats", SEATS,
         "log_stick_remainder(gamma0, rng)",
         "math.log1p(-math.exp(log_stick_remainder(gamma0, rng)))"),
        (FAST_LAWS, "nb-odds-lose-complement", "nb", "distributions.py",
         "log_rate - self.p.log_complement", "log_rate"),
    ),
    *_kind(
        "n for ℓ",
        (H_CP, "tokens-for-tables", "tables", HGNBP,
         "redraw_tables(state, data, state.theta, rng)",
         "redraw_tables(state, data, state.theta, rng, bursty=False)"),
        (P_COLLAPSED, "counts-for-top-tables", "top_tables", SHARED,
         "crt_column_sums(state.tables_jk, state.r, rng)", "state.tables_jk.sum(axis=0)"),
        (D_BLOCKED, "tokens-for-covariate-tables", "tables_given_z", TABLES,
         "tables_vk[v, k] += tables", "tables_vk[v, k] += n_vjk[k]"),
        (H_CP, "active-factors-for-base-tables", "gamma0", SHARED,
         "crt_each(state.top_tables, base_mass, rng)", "state.top_tables > 0"),
    ),
    *_kind(
        "a lost η or Vη",
        (H_COLLAPSED, "eta-for-v-eta", "seats", SEATS, "n_covariates * eta", "eta"),
        (P_COLLAPSED, "new-factor-loses-v", "seats", SEATS, "r_star / n_covariates", "r_star"),
        (D_FULLY, "numerator-loses-eta", "seats_without_weights", SEATS,
         "(tables_vk[k] + eta)", "(tables_vk[k] + 1.0)"),
        (H_CP, "eta-rate-loses-v", "eta", SHARED,
         "data.n_covariates * sum_per_chain", "sum_per_chain"),
        (D_CP, "eta-beta-loses-v", "eta", SHARED, "data.n_covariates * eta[active]", "eta[active]"),
        (P_BLOCKED, "phi-spreads-eta", "phi", SHARED,
         "state.tables_vk + per_factor(state, state.eta)",
         "state.tables_vk + per_factor(state, state.eta / data.n_covariates)"),
        (CONDITIONALS, "predictive-loses-v", "seats seats_without_weights", "common/seating.py",
         "self.n_covariates * eta", "eta"),
    ),
    *_kind(
        "γ0 for γ0/K",
        (H_BLOCKED, "r-shape", "r", SHARED,
         "state.top_tables + per_factor(state, state.gamma0 / hyper.truncation.count)",
         "state.top_tables + per_factor(state, state.gamma0)"),
        (D_CP, "base-tables", "gamma0", SHARED,
         "base_mass = per_factor(state, state.gamma0 / hyper.truncation.count)",
         "base_mass = per_factor(state, state.gamma0)"),
        (D_FULLY, "base-mass-of-seats", "seats_without_weights", "dcmlda/updates.py",
         "state.gamma0 / hyper.truncation.count", "state.gamma0"),
        (P_BLOCKED, "new-atoms", "r", SHARED, "gamma0 / count", "gamma0"),
    ),
    *_kind(
        "a token not removed",
        (P_COLLAPSED, "own-count-kept", "seats", SEATS,
         "rule.own * tables_jk[k]", "rule.own * (tables_jk[k] + (k == z[i]))"),
        (D_COLLAPSED, "denominator-kept", "seats", SEATS,
         "inverse[k] = 1.0 / (tables_k[k] + n_covariates * eta)\n                    if", "if"),
        ("hgnbp-nbfa/collapsed/ref", "token-stays-seated", "seats", "common/seating.py",
         "sizes[table[i]] -= 1", "pass"),
    ),
    *_kind(
        "an emptied factor's weight lost",
        (H_COLLAPSED, "emptied-weight", "seats", SEATS, "r_star += r[k]", "pass"),
        (P_COLLAPSED, "stick-not-taken", "seats", SEATS, "r_star *= math.exp(log_remainder)", ""),
        (D_COLLAPSED, "mass-without-r-star", "p c0", "common/chains.py", " + state.r_star", ""),
    ),
    *_kind(
        "stale values",
        (H_CP, "printed-order", "order", "hgnbp/compound_poisson.py",
         "sweep=SWEEP", "sweep=PRINTED_SWEEP"),
        (H_COLLAPSED, "stale-theta-total", "order", "hgnbp/collapsed.py",
         _lines("seats", "theta_total", "p"), _lines("seats", "p")),
        (D_FULLY, "p-from-void-weights", "order", "dcmlda/fully_collapsed.py",
         _lines("gamma0", "r_and_r_star", "p"), _lines("p", "gamma0", "r_and_r_star")),
        ("hgnbp-nbfa/blocked/ref", "printed-order", "order", "hgnbp/blocked.py",
         _lines("c0", "top_tables", "gamma0"), _lines("top_tables", "gamma0", "c0")),
    ),
    *_kind(
        "a wrong order",
        (H_BLOCKED, "eta-after-phi", "order", "hgnbp/blocked.py",
         _lines("eta", "phi"), _lines("phi", "eta")),
        (P_BLOCKED, "p-after-theta", "order", "pfa/blocked.py",
         _lines("theta"), _lines("theta", "p")),
        (D_CP, "gamma0-after-r", "order", "dcmlda/compound_poisson.py",
         _lines("gamma0", "r"), _lines("r", "gamma0")),
        (P_COLLAPSED, "p-between-gamma0-and-r", "order", "pfa/collapsed.py",
         _lines("p", "c0", "top_tables", "gamma0"), _lines("c0", "top_tables", "gamma0", "p")),
    ),
    *_kind(
        "a transposed index",
        (H_CP, "c-of-another-sample", "c", HGNBP,
         "hyper.c.rate + _theta_total(state)", "hyper.c.rate + _theta_total(state)[:, ::-1]"),
        (P_BLOCKED, "theta-of-another-sample", "theta", "pfa/updates.py",
         "state.r + state.tables_jk", "state.r + np.roll(state.tables_jk, 1, axis=0)"),
        (D_BLOCKED, "phi-of-another-covariate", "phi", SHARED,
         "state.tables_vk + per_factor", "state.tables_vk[::-1] + per_factor"),
        (H_COLLAPSED, "scale-of-first-sample", "seats", SEATS, "scale[j]", "scale[0]"),
        (H_BLOCKED, "prior-of-c0-for-c", "c", HGNBP, "hyper.c.", "hyper.c0."),
    ),
    *_kind(
        "reused random numbers",
        (H_CP, "one-dish-for-a-cell", "tables", TABLES,
         "for _ in range(crt(count[cell], total, rng) if bursty else count[cell]):\n"
         "                    k = first + categorical(cumulative, n_factors, rng)",
         "k = first + categorical(cumulative, n_factors, rng)\n"
         "                for _ in range(crt(count[cell], total, rng)):"),
        (D_CP, "c0-reseeded", "c0", SHARED,
         "c0=conditional.draw(rng=rng)", "c0=conditional.draw(rng=np.random.default_rng(1))"),
        (H_CP, "one-gamma-for-every-c", "c", HGNBP,
         "Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng)",
         "Gamma(shape).draw(rng=rng) / (hyper.c.rate + _theta_total(state))"),
        (FAST_LAWS, "crt-one-uniform", "crt", DRAWS,
         "for seated in range(1, n):\n        tables += rng.random()",
         "uniform = rng.random()\n    for seated in range(1, n):\n        tables += uniform"),
    ),
    *_kind(
        "clipping",
        (H_CP, "theta-floor", "theta", HGNBP,
         "theta=conditional.draw(rng=rng)", "theta=np.maximum(conditional.draw(rng=rng), 1e-3)"),
        (D_CP, "phi-floor", "phi", SHARED,
         "Dirichlet(concentration.T).draw(rng=rng).T",
         "np.maximum(Dirichlet(concentration.T).draw(rng=rng).T, 1e-6)"),
        (P_COLLAPSED, "p-ceiling", "p", GNBP,
         "np.asarray(conditional.draw(rng=rng).log_complement)",
         "np.maximum(conditional.draw(rng=rng).log_complement, np.log(0.1))"),
        (FAST_LAWS, "gamma-floor", "gamma", "kernels/arrays.py",
         "out[i] = gamma(shape[i], rng)", "out[i] = max(gamma(shape[i], rng), 2.2e-16)"),
        (FAST_LAWS, "beta-ceiling", "beta", "standard.py",
         "-softplus.reshape(batch)", "-np.minimum(softplus, 36.0).reshape(batch)"),
        (FAST_LAWS, "dirichlet-underflow-made-uniform", "dirichlet", "kernels/arrays.py",
         "out[v, k] = log_gamma(concentration[v, k], rng)",
         "out[v, k] = math.log(out[v, k] + 1e-200)"),
    ),
    *_kind(
        "a frozen block",
        (H_CP, "gamma0-frozen", "gamma0", SHARED,
         "gamma0=Gamma(shape, rate).draw(rng=rng)", "gamma0=state.gamma0"),
        (P_COLLAPSED, "eta-frozen", "eta", "pfa/collapsed.py", _lines("eta"), ""),
        (H_COLLAPSED, "last-c-frozen", "c", HGNBP,
         "c=Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng)",
         "c=np.column_stack([Gamma(shape, hyper.c.rate + _theta_total(state))"
         ".draw(rng=rng)[:, :-1], state.c[:, -1]])"),
        (D_BLOCKED, "z-frozen", "z", "dcmlda/updates.py",
         "redraw_z(state, data, scores(state), rng)", "state"),
        (H_BLOCKED, "first-token-of-a-cell-frozen", "z", TABLES,
         "for i in range(begin, end):", "for i in range(begin + 1, end):"),
    ),
    *_kind(
        "the data ignored",
        (H_CP, "p-from-its-prior", "p", HGNBP,
         "hyper.p.a + data.lengths, hyper.p.b + _theta_total(state)",
         "hyper.p.a + 0 * data.lengths, hyper.p.b"),
        (D_CP, "phi-from-its-prior", "phi", SHARED,
         "state.tables_vk + per_factor", "0 * state.tables_vk + per_factor"),
        (P_COLLAPSED, "seats-ignore-the-covariate", "seats", SEATS,
         "(tables_vk[k] + eta) * inverse[k] * popularity", "popularity / n_covariates"),
        (CONDITIONALS, "gamma0-ignores-exposure", "gamma0", "common/conditionals.py",
         "prior.rate + np.log1p(q / c0)", "prior.rate"),
    ),
]

CONTROLS = _kind(
    CONTROL,
    # Given Θ and G, p and c are independent, so their updates commute.
    (H_CP, "c-before-p", "", "hgnbp/compound_poisson.py", _lines("p", "c"), _lines("c", "p")),
    # A Gibbs update applied twice is the same kernel as applied once.
    (P_COLLAPSED, "c0-twice", "", "pfa/collapsed.py", _lines("c0"), _lines("c0", "c0")),
    # An unused factor gets q_k ~ Beta(0, Vη), which is 0, and adds nothing to η's rate.
    (D_CP, "eta-over-unused-factors", "", SHARED, "tables_k > 0", "tables_k >= 0"),
    # Each of a cell's first n − 1 tokens stays put with the fixed chance 1/(n − 1 + Σφθ), and
    # otherwise takes a Gibbs step in the urn without the last token. That keeps their joint law,
    # and the last token is then redrawn exactly.
    (H_BLOCKED, "token-attracts-itself", "", TABLES, "other + (other >= i)", "other"),
)
# fmt: on
