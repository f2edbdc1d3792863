"""Every family of checks, at its real size, on a copy of a back end with a real fault."""

import pytest

from nbfa_ref.declarations import REGISTRY
from nbfa_ref.standard import Gamma
from nbfa_validation.engine.budget import false_alarms
from nbfa_validation.engine.gate.running import run_check
from nbfa_validation.nbfa.checks.registry import builtin_checks
from nbfa_validation.nbfa.faults.catalogue import FAULTS
from nbfa_validation.nbfa.models import simulation
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated

CP = "hgnbp-nbfa/compound-poisson"
PRINTED = "hgnbp.blocked:PRINTED_SWEEP"
C0 = ("fast", "common.updates:sample_c0")
NEW_C0 = "conditional.draw(rng=rng)"
NB_DRAW = ("ref", "distributions:NB.draw", "+ log_odds)", "+ log_odds + 0.05)")
NB_PMF = ("ref", "distributions:NB.log_pmf", "= coefficient +", "= 1.001 * coefficient +")
CRT_DRAW = ("ref", "distributions:CRT.draw", "(r + already_seated)", "(r + already_seated + 1)")
CRT_PMF = ("ref", "distributions:CRT.log_pmf", "log_rising(self.r + 1, later_customers)", "0")
LOST_DATA = ("fast", "hgnbp.updates:sample_p", "data.lengths", "0 * data.lengths")
DMMM = ("ref", "common.forms:MixedMembership.log_likelihood", "* theta[k, j]", "")
THEOREMS = ("theorem-1", "proposition-2", "proposition-3", "poisson-logarithmic", "appendix-b")

# fmt: off
CASES = {
    "distribution/nb/draws/ref": NB_DRAW,
    "distribution/nb/pmf/ref": NB_PMF,
    "distribution/textbook/pmf/ref":
        ("ref", "standard:Gamma.log_pdf", "a * np.log(b)", "-a * np.log(b)"),
    **{f"{name}/chi-squared/ref": NB_DRAW for name in THEOREMS},
    **{f"{name}/exact/ref": NB_PMF for name in THEOREMS},
    "theorem-4/chi-squared/ref": CRT_DRAW,
    "theorem-4/exact/ref": CRT_PMF,
    "poisson-multinomial/chi-squared/ref":
        ("ref", "standard:Poisson.draw", "poisson(self.rate,", "poisson(self.rate + 1,"),
    "poisson-multinomial/exact/ref": ("ref", "standard:Poisson.log_pmf", "- self.rate -", "-"),
    "claim/variance-ratios/ref": NB_PMF,
    "claim/expected-tables/ref": CRT_PMF,
    "claim/poisson-rates/fast":
        ("fast", "common.cells:smoothed_rates", "(seen + at_cells)", "at_cells"),
    "claim/related-models/ref": DMMM,
    "forms/negative-binomial/exact/ref": DMMM,
    "forms/negative-binomial/chi-squared/ref":
        ("ref", "common.forms:TableFirst.draw", "CRP(n_j, theta", "CRP(n_j, 9 * theta"),
    "processes/chi-squared/ref":
        ("ref", "truncations:_sticks", "(1 / mass)", "mass"),
    "forward/gnbp-pfa/ref": ("ref", "pfa.model:_theta_prior", ", rate)", ", 1 / rate)"),
    "conditional/hgnbp-nbfa/theta/ref":
        ("ref", "hgnbp.updates:theta_conditional", "c - p.log_complement", "c"),
    "new-atoms/gnbp-pfa/blocked/fast": (
        "fast", "common.truncations:_NewAtomsRule.unused_weights", "gamma0 / self.count", "gamma0"),
    "new-atoms/gnbp-dcmlda/blocked/fast":
        ("fast", "common.updates:gnbp_data_rate", ".sum(axis=1)", "[:, 0]"),
    f"live-atoms/{CP}/ref": ("ref", "common.updates:held_tables", "* ~state.live", "* 0"),
    "live-atoms/gnbp-pfa/blocked/fast":
        ("fast", "common.truncations:_LiveAtomsRule.live", "= False", "|= False"),
    "audit/hgnbp-nbfa/focused/ref":
        ("ref", "hgnbp.focused:sample_leading_factors", "=tables, r=r", "=tables[::-1], r=r"),
    f"audit/{CP}/fast":
        ("fast", "common.truncations:_relabel", "[source] = target", "[source] = 0"),
    "audit/gnbp-pfa/blocked/fast":
        ("fast", "pfa.updates:sample_theta", "rng))", "rng) + np.exp(np.log(0.0 * state.c0)))"),
    f"order/{CP}/ref": ("ref", "hgnbp.compound_poisson:step", "SWEEP", "PRINTED_SWEEP"),
    "order/gnbp-pfa/collapsed/fast": ("fast", "pfa.updates:FACTOR_DRAWS", "sample_r,", ""),
    "wiring/hgnbp-nbfa/blocked/ref": ("ref", "truncations:_sticks", "1 / mass", "1.000001 / mass"),
    "wiring/gnbp-dcmlda/collapsed/ref":
        ("ref", "common.updates:redraw_seats", "r_star += r[tables_k == 0].sum()", "pass"),
    "distribution/edges/pmf/ref": ("ref", "distributions:CRP.log_pmf", "-np.inf", "0.0"),
    "distribution/edges/draws/ref": ("ref", "distributions:_sum_by_owner", "np.int64", "np.int16"),
    "forms/edges/draws/ref": ("ref", "common.forms:count_tokens", "np.int64", "np.int16"),
    "fitting/split/exact/fast": ("fast", "heldout:split", "+ 0.5", ""),
    "fitting/split/chi-squared/ref": ("ref", "heldout:split", "rng.permutation", "np.sort"),
    "fitting/perplexity/fast": ("fast", "heldout:_surprise", "totals +=", "totals ="),
    "fitting/fit/gnbp-pfa/blocked/fast": ("fast", "fitting.chain:Chain.follow", "- 1 in", "in"),
    "fitting/fit/gnbp-dcmlda/collapsed/fast":
        ("fast", "fitting.fitted:_of_last_sweep", "-tables", "tables"),
    "fitting/transform/gnbp-pfa/exact/fast":
        ("fast", "fitting.scoring:score", "start + _SAMPLES_PER_BATCH", "start + 63"),
    "fitting/transform/hgnbp-nbfa/means/fast":
        ("fast", "fitting.scoring:score", "hyper.c.rate", "1.1 * hyper.c.rate"),
    "fitting/transform/hgnbp-nbfa/exact/fast":
        ("fast", "fitting.scoring:score", "r = model.r", "r = np.maximum(model.r, 1e-6)"),
    "fitting/diagnostics/fast": ("fast", "fitting.diagnostics:_normal_scores", "3 / 8", "1 / 2"),
    f"reach/{CP}/adaptive/fast":
        ("fast", "fitting.warm_up:new_chain", "settings.starting_factors(number)", "1"),
    "kernel/scans/fast":
        ("fast", "kernels.tables:scan_z", "0, len(cells.size)", "0, len(cells.size) - 1"),
    "forms/edges/pmf/ref": ("ref", "common.forms:TableFirst.log_likelihood", "or", "and"),
    "kernel/rough/fast": ("fast", "kernels.rough:rounding_bound", "2.0**-23", "0"),
    f"same-order/{CP}/ref-vs-fast": ("ref", "hgnbp.compound_poisson:SWEEP", "own.sample_c,", ""),
    f"movement/{CP}/fast": (*C0, NEW_C0, "state.c0"),
    f"invariance/{CP}/ref": ("ref", "hgnbp.updates:sample_p", "data.sum(axis=0)", "0 * data[0]"),
    f"geweke/{CP}/fast": LOST_DATA,
    f"calibration/{CP}/fast": (*C0, NEW_C0, f"0.999 * state.c0 + 0.001 * {NEW_C0}"),
    f"posterior/{CP}/fast": LOST_DATA,
    f"cross/{CP}/ref-vs-fast": LOST_DATA,
    f"cross/{CP}-vs-collapsed/fast": ("fast", "hgnbp.updates:sample_seats", "own=1.0", "own=0.5"),
    "kernel/elementary/fast": ("fast", "kernels.elementary:_EXP", "range(13)", "range(11)"),
    "kernel/margins/fast":
        ("fast", "parallel.bulk:dirichlet_columns", "rng)), axis=0)", "rng))[:1], axis=0)"),
    "kernel/streams/fast":
        ("fast", "parallel.blocks:with_streams", "rng), strict", "rng)[[0] * len(blocks)], strict"),
    f"threads/{CP}/fast":
        ("fast", "parallel.blocks:row_blocks", "BLOCK_ENTRIES", "BLOCK_ENTRIES * _threads.get()"),
    "erratum/variance-ratio/ref": NB_PMF,
    "erratum/stale-mass/blocked/fast": ("fast", PRINTED, "Sweep = (", "Sweep = SWEEP or ("),
    "erratum/stale-mass/compound-poisson/fast":
        ("fast", "hgnbp.compound_poisson:step", "SWEEP", "PRINTED_SWEEP"),
}
# fmt: on


@pytest.mark.parametrize("name", CASES)
def test_the_check_fails(name):
    backend, *edit = CASES[name]
    checks = {check.id: check for check in builtin_checks(mutated(backend, Edit(*edit)))}
    outcome = run_check(checks[name], "quick", 0).outcome
    assert outcome.verdict == "fail", outcome.detail


def verdict_of(name):
    check = next(check for check in builtin_checks() if check.id == name)
    return run_check(check, "quick", 0).outcome.verdict


def test_the_check_of_simulate_fails(monkeypatch):
    monkeypatch.setattr(simulation, "Gamma", lambda shape, rate: Gamma(shape, 1.1 * rate))
    assert verdict_of("fitting/simulate/gnbp-pfa/ref") == "fail"


def test_the_check_of_the_scores_sees_a_cap_on_the_counts():
    edit = Edit("fitting.scoring:score", "data.count[cells]", "data.count[cells].clip(0, 2**31)")
    checks = {check.id: check for check in builtin_checks(mutated("fast", edit))}
    outcome = run_check(checks["fitting/transform/hgnbp-nbfa/means/fast"], "quick", 0).outcome
    assert outcome.verdict == "fail" and "1e+12 tokens" in outcome.statistic


def test_no_family_is_left_out():
    families = {check.id.split("/")[0] for check in builtin_checks()}
    assert families == {name.split("/")[0] for name in CASES}


def test_the_whole_gate_keeps_its_false_alarm_rate():
    checks = builtin_checks()
    assert len({check.id for check in checks}) == len(checks)
    assert 0 < false_alarms(checks, "quick") < false_alarms(checks, "full") <= 1.000001e-4


def test_each_of_our_samplers_has_a_seeded_fault():
    assert {f"{row.model}/{row.name}/fast" for row in REGISTRY[:10]} <= {f.place for f in FAULTS}
