"""Seeded faults that tiny models with light priors cannot show."""

from .fault import faults_of_kind
from .places import FITTING, H_CP, H_FOCUSED, P_COLLAPSED

_CP_REF = "hgnbp-nbfa/compound-poisson/ref"

# fmt: off
REAL_USE_FAULTS = [
    *faults_of_kind(
        "the numbers that users read",
        (FITTING, "pfa-scored-as-negative-binomial", "transform", "fitting.scoring:score",
         "settings.model.has_c", "True"),
        (FITTING, "held-out-tokens-trained-on", "fit", "fitting.fit:Fit.start",
         "*halves", "data, halves[1]"),
    ),
    *faults_of_kind(
        "the path that fits take",
        (H_CP, "k-star-taken-for-a-fixed-k", "gamma0", "common.updates:redraw_gamma0",
         "base_tables = rule_of(hyper.truncation).base_tables(state, rng)",
         "rule = rule_of(hyper.truncation); base_tables = crt_column_sums(state.top_tables[None], "
         "per_factor(state, state.gamma0 / rule.count), rng) if hasattr(rule, 'count') "
         "else rule.base_tables(state, rng)"),
    ),
    *faults_of_kind(
        "scale",
        (H_FOCUSED, "covariates-in-16-bits", "tables", "parallel.walk:_plan_walk",
         "data.covariate", "data.covariate.astype(np.uint16).astype(np.int64)"),
    ),
    *faults_of_kind(
        "the paper's priors",
        (H_CP, "eta-floor", "phi", "common.updates:sample_phi",
         "per_factor(state, state.eta)", "per_factor(state, np.maximum(state.eta, 0.01))"),
        (P_COLLAPSED, "eta-floor", "seats", "common.tokens:redraw_seats",
         "state.eta", "np.maximum(state.eta, 0.01)"),
    ),
    *faults_of_kind(
        "the reference's wiring",
        (_CP_REF, "exposure-from-the-mean-of-c", "r", "hgnbp.updates:sample_r",
         "data_rate(state.c,", "data_rate(state.c.mean(),"),
        (_CP_REF, "crt-given-too-much", "tables", "hgnbp.updates:sample_tables",
         "state.theta", "1.1 * state.theta"),
    ),
]
# fmt: on
