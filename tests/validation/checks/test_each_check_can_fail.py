"""Every family of checks, at its real size, on a copy of a back end with a real fault."""

import pytest

from nbfa_validation.checks.registry import builtin_checks
from nbfa_validation.engine.sequential import FALSE_ALARMS_PER_ROUND, ROUNDS
from nbfa_validation.gate import run_check, select
from nbfa_validation.power.catalogue import FAULTS
from nbfa_validation.power.mutation import Edit, mutated

LAWS, CP = "distributions.py", "hgnbp-nbfa/compound-poisson"
NB_DRAW = ("ref", LAWS, "+ log_odds)", "+ log_odds + 0.05)")
NB_PMF = ("ref", LAWS, "coefficient + xlogy", "1.001 * coefficient + xlogy")
CRT_DRAW = ("ref", LAWS, "(r + already_seated)", "(r + already_seated + 1)")
CRT_PMF = ("ref", LAWS, "log_rising(self.r + 1, later_customers)\n        )", "0\n        )")
LOST_DATA = ("fast", "hgnbp/updates.py", "hyper.p.a + data.lengths", "hyper.p.a + 0 * data.lengths")
C0_FROZEN = ("fast", "common/updates.py", "c0=conditional.draw(rng=rng)", "c0=state.c0")
C0_DRIFTS = ("fast", *C0_FROZEN[1:3], "c0=0.999 * state.c0 + 0.001 * conditional.draw(rng=rng)")
DMMM = ("ref", "common/forms.py", "phi[:, k] * theta[k, j]", "phi[:, k]")
THEOREMS = ("theorem-1", "proposition-2", "proposition-3", "poisson-logarithmic", "appendix-b")

CASES = {
    "distribution/nb/draws/ref": NB_DRAW,
    "distribution/nb/pmf/ref": NB_PMF,
    "distribution/textbook/pmf/ref": ("ref", "standard.py", "a * np.log(b)", "-a * np.log(b)"),
    **{f"{name}/chi-squared/ref": NB_DRAW for name in THEOREMS},
    **{f"{name}/exact/ref": NB_PMF for name in THEOREMS},
    "theorem-4/chi-squared/ref": CRT_DRAW,
    "theorem-4/exact/ref": CRT_PMF,
    "poisson-multinomial/chi-squared/ref": (
        "ref",
        "standard.py",
        "n(self.rate,",
        "n(self.rate + 1,",
    ),
    "poisson-multinomial/exact/ref": ("ref", "standard.py", "- self.rate -", "-"),
    "claim/variance-ratios/ref": NB_PMF,
    "claim/expected-tables/ref": CRT_PMF,
    "claim/poisson-rates/fast": ("fast", "common/rates.py", "(seen + at_cells)", "at_cells"),
    "claim/related-models/ref": DMMM,
    "forms/negative-binomial/exact/ref": DMMM,
    "forms/negative-binomial/chi-squared/ref": (
        "ref",
        DMMM[1],
        "CRP(n_j, theta",
        "CRP(n_j, 9 * theta",
    ),
    "processes/chi-squared/ref": ("ref", "processes.py", "(1 / mass)", "mass"),
    "forward/gnbp-pfa/ref": ("ref", "pfa/model.py", "r[:, None], rate)", "r[:, None], 1 / rate)"),
    "conditional/hgnbp-nbfa/theta/ref": (
        "ref",
        "hgnbp/conditionals.py",
        "c - p.log_complement",
        "c",
    ),
    "new-atoms/gnbp-pfa/blocked/fast": ("fast", "common/updates.py", "gamma0 / count", "gamma0"),
    "new-atoms/gnbp-dcmlda/blocked/fast": ("fast", "common/gnbp.py", "_p.sum(axis=1)", "_p[:, 0]"),
    f"same-order/{CP}/ref-vs-fast": ("ref", "hgnbp/compound_poisson.py", "    sample_c,\n", ""),
    f"movement/{CP}/fast": C0_FROZEN,
    f"invariance/{CP}/ref": ("ref", "hgnbp/updates.py", "data.sum(axis=0)", "0 * data[0]"),
    f"geweke/{CP}/fast": LOST_DATA,
    f"calibration/{CP}/fast": C0_DRIFTS,
    f"posterior/{CP}/fast": LOST_DATA,
    f"cross/{CP}/ref-vs-fast": LOST_DATA,
    f"cross/{CP}-vs-collapsed/fast": ("fast", "hgnbp/updates.py", "own=1.0", "own=0.5"),
    "kernel/elementary/fast": ("fast", "kernels/elementary.py", "range(14)", "range(11)"),
    "kernel/margins/fast": ("fast", "bulk.py", "rng)), axis=0)", "rng))[:1], axis=0)"),
    "kernel/streams/fast": ("fast", "blocks.py", "rng), strict", "rng)[[0] * len(blocks)], strict"),
    f"threads/{CP}/fast": ("fast", "blocks.py", "total += counts", "pass"),
    "erratum/variance-ratio/ref": NB_PMF,
    "erratum/stale-mass/blocked/fast": (
        "fast",
        "hgnbp/blocked.py",
        "initial_state =",
        "PRINTED_SWEEP = SWEEP\ninitial_state =",
    ),
    "erratum/stale-mass/compound-poisson/fast": (
        "fast",
        "hgnbp/compound_poisson.py",
        "sweep=SWEEP",
        "sweep=PRINTED_SWEEP",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_check_fails(name):
    backend, *edit = CASES[name]
    checks = {check.id: check for check in builtin_checks(mutated(backend, [Edit(*edit)]))}
    outcome = run_check(checks[name], "quick", 0).outcome
    assert outcome.verdict == "fail", outcome.detail


def test_no_family_is_left_out():
    families = {check.id.split("/")[0] for check in builtin_checks()}
    assert families == {name.split("/")[0] for name in CASES}


def test_the_whole_gate_keeps_its_false_alarm_rate():
    """Even if every screen named a suspect, which is ten times too often."""
    checks = builtin_checks()
    assert len({check.id for check in checks}) == len(checks)
    n_rounds = sum(check.statistical for check in checks) * len(ROUNDS["full"])
    assert n_rounds * FALSE_ALARMS_PER_ROUND < 1e-4 / 3


def test_every_sampler_has_a_seeded_fault():
    samplers = select((check.id for check in builtin_checks()), ["invariance/*/fast"])
    assert {name.removeprefix("invariance/") for name in samplers} <= {f.place for f in FAULTS}
