"""Every kind of state and declaration, with our reference as the stranger."""

from dataclasses import fields, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import nbfa_ref
from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import Settings
from nbfa_ref import BetaPrior, ExactTail, FixedK, GammaPrior, Hyperparameters, NewAtoms
from nbfa_ref.declarations import HGNBP, REGISTRY, SAMPLERS, Sampler, update_name
from nbfa_validation import assert_verified, verify_subject
from nbfa_validation.engine import joint_checks
from nbfa_validation.engine.gate.verdict import GateReport
from nbfa_validation.engine.outcome import Outcome
from nbfa_validation.nbfa.audit.auditing import audit_outsider
from nbfa_validation.nbfa.checks.fixed_data import cross_check
from nbfa_validation.nbfa.checks.samplers import sampler_checks
from nbfa_validation.nbfa.models.regimes import FIXED_TOTALS_REGIMES, Selection
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.builtin import builtin_subject
from nbfa_validation.nbfa.subjects.external.declaration import Declaration
from nbfa_validation.nbfa.subjects.external.priors import fitting_regimes
from nbfa_validation.nbfa.subjects.external.python_subject import PythonSubject
from nbfa_validation.nbfa.subjects.problem import NBFAProblem
from nbfa_validation.reports.terminal import summary

STATE = {field.name for field in fields(nbfa_ref.State)}
PAPER_TIES = [["p_a", "gamma0_shape", "eta_shape"], ["p_b", "gamma0_rate", "eta_rate"]]
UNIT_PRIORS = {"c_shape": 1, "c_rate": 1, "c0_shape": 1, "c0_rate": 1}
PAPER_PRIORS = UNIT_PRIORS | dict.fromkeys(("p_a", "p_b", "gamma0_shape", "gamma0_rate"), 0.01)


def stranger(model, sampler, truncation="adaptive", without=(), **declared):
    module = Backend.named("ref").sampler(model, sampler)
    seen = []

    def sweep(s, h, rng, updates=None):
        seen.append(h)
        gamma = {n: GammaPrior(h[f"{n}_shape"], h[f"{n}_rate"]) for n in ("c", "gamma0", "c0")}
        tail = NewAtoms(h["new_atoms"]) if "new_atoms" in h else ExactTail()
        hyper = Hyperparameters(
            p=BetaPrior(h["p_a"], h["p_b"]),
            eta=GammaPrior(h["eta_shape"], h["eta_rate"]) if "eta_shape" in h else s["eta"],
            truncation=FixedK(s["K"]) if truncation == "fixed" else tail,
            **gamma,
        )
        given = {name: s[name] - 1 if name in "zb" else s[name] for name in s.keys() & STATE}
        state = nbfa_ref.State(**given | {"p": nbfa_ref.Probability.of(s["p"])})
        updates = updates or [u for u in module.SWEEP if update_name(u) not in without]
        new = module.step(state, s["counts"], hyper, rng, sweep=updates)
        values = {name: getattr(new, name) for name in STATE}
        return values | {"p": new.p.value, "z": new.z + 1, "b": new.b + 1}

    return SimpleNamespace(
        model=model,
        truncation=truncation,
        carries=SAMPLERS[model][sampler].carries - {"atoms", *without},
        first_index=1,
        sweep=sweep,
        seen=seen,
        updates={update_name(u): lambda *given, u=u: sweep(*given, [u]) for u in module.SWEEP},
        **{"new_atoms": "exact"} | declared,
    )


def verdicts(report):
    return {check["id"].split("/")[0]: check["verdict"] for check in report.checks}


def in_turns(kinds, truncations):
    """CI gives the kinds the two truncations in turn, and the long tests take the other pairs."""
    cases = []
    for first, kind in enumerate(kinds):
        name = kind.module if isinstance(kind, Sampler) else kind
        for turn, truncation in enumerate(truncations, first):
            marks = [pytest.mark.long] if turn % 2 else []
            cases.append(pytest.param(kind, truncation, id=f"{name}-{truncation}", marks=marks))
    return cases


def every_kind(*truncations):
    rows = [row for row in REGISTRY if "each_table" not in row.carries]
    return pytest.mark.parametrize(("row", "truncation"), in_turns(rows, truncations))


@every_kind("fixed", "adaptive")
def test_every_kind_of_state_passes(row, truncation):
    subject = stranger(row.model, row.name, truncation, burn_in=30)
    assert_verified(subject, only=["movement", "invariance"], effort=0.01)


def audited(subject):
    start = partial(PythonSubject, subject, "stranger")
    start.packs_arrays = True
    data = SparseCounts.from_matrix(np.random.default_rng(0).negative_binomial(0.5, 0.3, (25, 8)))
    settings = Settings(model=HGNBP, sampler="blocked", iterations=2, initial_factors=10)
    blank = GateReport([], "quick", 0, tool="audit")
    return audit_outsider(data, settings, start, None, blank, lambda request: b"")


@every_kind("adaptive", "fixed")
def test_every_kind_of_state_passes_the_audit(row, truncation, few_repeats):
    report = audited(stranger(row.model, row.name, truncation))
    assert {result.outcome.verdict for result in report.results} == {"pass"}, summary(report)


@pytest.mark.parametrize("step", [1, -1], ids=["samples in order", "samples backwards"])
def test_a_scan_in_another_order_is_inconclusive_and_not_failed(step, few_repeats):
    subject = stranger("gnbp-pfa", "collapsed", "fixed")
    right = subject.updates["seats"]

    def backwards(s, h, rng):
        order = np.lexsort((-s["token_covariate"], step * s["token_sample"]))
        flipped = {"counts": s["counts"][::-1, ::step], "z": s["z"][order], "p": s["p"][::step]}
        new = right(s | flipped, h, rng)
        tables = {"tables_vk": new["tables_vk"][::-1], "tables_kj": new["tables_kj"][:, ::step]}
        return {"z": new["z"][np.argsort(order)], **tables}

    subject.updates["seats"] = backwards
    report = audited(subject)
    assert report.verdict == "inconclusive"
    assert [result.id for result in report.failures] == ["audit/gnbp-pfa/subject/seats"]


def test_a_carried_part_that_no_update_draws_is_inconclusive(few_repeats):
    subject = stranger(HGNBP, "collapsed")
    subject.updates = {"c0": subject.updates["c0"]}
    report = audited(subject)
    untested = {result.id.split("/")[-1] for result in report.failures}
    assert report.verdict == "inconclusive" and untested == subject.carries - {"c0"}
    assert "Add one to `updates`" in summary(report)


def test_a_doubt_under_heavy_tails_stays_inconclusive(monkeypatch):
    doubt = Outcome("inconclusive", detail="Chains have not forgotten their start")
    monkeypatch.setattr(joint_checks, "judge_from_a_start", lambda *_: doubt)
    subject = stranger(HGNBP, "compound-poisson", "fixed", constants=UNIT_PRIORS)
    (check,) = verify_subject(subject, only="calibration").checks
    assert check["verdict"] == "inconclusive" and "declare a burn_in" in check["detail"]


@pytest.mark.parametrize("update", ["seats", "r_and_r_star"])
def test_the_audit_locates_a_fault_of_a_collapsed_stranger(update, few_repeats):
    subject = stranger(HGNBP, "collapsed")
    right = subject.updates[update]
    subject.updates[update] = lambda s, h, rng: right(s | {"c": 9 * s["c"]}, h, rng) | {"c": s["c"]}
    failures = audited(subject).failures
    assert [result.outcome.culprits for result in failures] == [(update,)]


@pytest.mark.parametrize("sampler", ["blocked", pytest.param("collapsed", marks=pytest.mark.long)])
def test_single_updates_locate_a_fault_under_an_adaptive_truncation(sampler):
    subject = stranger(HGNBP, sampler)
    sweep = subject.sweep
    c = subject.updates["c"]
    subject.sweep = lambda s, h, rng: sweep(s, h | {"c_rate": 20}, rng)
    subject.updates["c"] = lambda s, h, rng: c(s, h | {"c_rate": 20}, rng)
    (check,) = verify_subject(subject, only="invariance", effort=0.01).checks
    assert (check["verdict"], check["culprits"]) == ("fail", ["c"])


def test_a_sampler_that_does_nothing_fails():
    subject = stranger("gnbp-pfa", "blocked")
    subject.sweep = lambda *_: None
    with pytest.raises(AssertionError, match=r"FAIL movement/gnbp-pfa/subject\n.*Hardly updated"):
        assert_verified(subject, only="movement")


def test_a_parameter_that_is_only_read_skips_the_checks_that_need_it():
    report = verify_subject(stranger("gnbp-pfa", "blocked", without=["c0", "eta"]), effort=0.01)
    assert report.verdict == "pass" and "it never updates c0" in str(report)
    skipped = {name for name, verdict in verdicts(report).items() if verdict == "skipped"}
    assert skipped == {"calibration", "posterior", "cross"}


def test_ties_and_constants_are_kept_in_every_request():
    subject = stranger(HGNBP, "compound-poisson", ties=PAPER_TIES, constants=UNIT_PRIORS)
    ran = verify_subject(subject, effort=0.01, only=["invariance", "geweke", "posterior"])
    assert list(verdicts(ran).values()) == ["pass"] * 3
    assert all(h["p_a"] == h["gamma0_shape"] == h["eta_shape"] for h in subject.seen)
    assert all(h.items() >= UNIT_PRIORS.items() for h in subject.seen)


def ours_under(model, sampler, truncation, constants, sweep=None, **budget):
    fast = builtin_subject(Backend.named("fast"), model, sampler, sweep)
    carries = fast.carries - {"atoms", "eta"}
    declared = Declaration(model=model, truncation=truncation, carries=carries, constants=constants)
    regime = fitting_regimes(declared)[-1]
    return replace(fast, regimes=(regime,), updates={}, budget=replace(fast.budget, **budget))


@pytest.mark.parametrize(
    ("sampler", "truncation"), [("compound-poisson", "fixed"), ("collapsed", "adaptive")]
)
def test_dropping_large_replicates_keeps_both_joint_tests_exact(sampler, truncation):
    subject = ours_under(
        HGNBP, sampler, truncation, UNIT_PRIORS, replicates=40_000, adaptive_replicates=20_000
    )
    assert subject.regimes[0].selection.most_tokens
    checks = list(sampler_checks("heavy", subject))[1:3]
    assert [check.run("quick", 0).verdict for check in checks] == ["pass", "pass"]


@pytest.mark.parametrize(("model", "truncation"), in_turns(SAMPLERS, ["fixed", "adaptive"]))
def test_draws_with_given_totals_have_the_posterior_of_plain_rejection(model, truncation, rng):
    (regime,) = (
        r for r in FIXED_TOTALS_REGIMES[False] if bool(r.fixed_k) == (truncation == "fixed")
    )
    subject = builtin_subject(Backend.named("fast"), model, "blocked")
    totals = (3, 2)
    given = NBFAProblem(subject, replace(regime, selection=Selection(totals=totals)))
    plain = NBFAProblem(subject, replace(regime, selection=None))
    every = plain.draw(60_000, rng)
    rejected = given.bounded(plain.statistics(every))[
        :-1, (every.data.lengths == totals).all(axis=1)
    ]
    direct = given.bounded(given.statistics(given.draw(4000, rng)))[:-1]
    varies = direct.std(axis=1) > 1e-6
    p = stats.ttest_ind(rejected[varies], direct[varies], axis=1, equal_var=False).pvalue
    assert rejected.shape[1] > 200 and p.min() * len(p) > 1e-3


@pytest.mark.parametrize("wrong", [False, True])
def test_the_papers_hard_coded_priors_are_tested_on_data_of_a_chosen_size(wrong):
    subject = stranger(HGNBP, "compound-poisson", "fixed", ["eta"], constants=PAPER_PRIORS)
    if wrong:
        right = subject.sweep
        subject.updates = {}
        subject.sweep = lambda s, h, rng: right(s, h | {"c0_rate": 100}, rng)
    report = verify_subject(subject, effort=0.01)
    assert report.verdict == ("fail" if wrong else "pass") and "run nbfa audit" in str(report)


def test_priors_that_no_joint_test_can_take_are_no_pass():
    tiny = dict.fromkeys(UNIT_PRIORS | PAPER_PRIORS, 0.01)
    subject = stranger(HGNBP, "compound-poisson", "fixed", constants=tiny)
    with pytest.raises(AssertionError, match=r"p_a fixed at 0\.01.*nbfa audit"):
        assert_verified(subject)
    subject.distributions = {"logarithmic": lambda p, rng: rng.logseries(p)}
    assert verify_subject(subject, only=["*/draws", "invariance"]).verdict == "inconclusive"


def lda(alpha, used):
    """The collapsed sampler of LDA. `alpha` is declared, or else read from the state."""

    def sweep(s, h, rng):
        v = s["token_covariate"]
        j = s["token_sample"]
        z = s["z"]
        for i in range(len(z)):
            z[i] = s["K"]
            n_v, n_j, n = (
                np.bincount(x, minlength=s["K"] + 1)[:-1] for x in (z[v == v[i]], z[j == j[i]], z)
            )
            weights = np.cumsum(
                (n_v + s["eta"]) / (n + len(s["counts"]) * s["eta"]) * (n_j + used(s))
            )
            z[i] = np.searchsorted(weights, rng.random() * weights[-1])

    constants = {"r": alpha, "p": 0.7} if alpha else {}
    declared = {"model": "gnbp-pfa", "truncation": "fixed", "carries": ["z"], "first_index": 0}
    return SimpleNamespace(sweep=sweep, constants=constants, **declared)


@pytest.mark.parametrize(
    ("alpha", "used", "verdict"),
    [(0.3, lambda s: 0.3, "pass"), (0.3, lambda s: 3.0, "fail"), (0.002, lambda s: 0.002, "pass")],
)
def test_a_fixed_r_may_be_hard_coded(alpha, used, verdict):
    assert verify_subject(lda(alpha, used), effort=0.01, only="invariance").verdict == verdict


@pytest.mark.parametrize("labels", [lambda b: b - 1, lambda b: 1000 - 7 * b], ids=["from 0", "any"])
def test_tables_may_come_back_with_other_labels(labels, monkeypatch):
    ask = PythonSubject.ask

    def relabelled(self, request):  # as a program would, even after no sweep
        reply = ask(self, request)
        return reply | {
            "states": [s | {"b": labels(s["b"])} for s in reply.get("states", ())] or None
        }

    monkeypatch.setattr(PythonSubject, "ask", relabelled)
    assert_verified(stranger("gnbp-dcmlda", "collapsed"), effort=0.01, only="movement")


def test_a_state_kept_in_32_bits_passes():
    subject = stranger("gnbp-pfa", "blocked", "fixed")
    right = subject.sweep
    parts = ("gamma0", "c0", "eta", "p", "r", "phi", "theta")
    subject.sweep = lambda *given: {
        n: np.float32(x).astype(float) for n, x in right(*given).items() if n in parts
    }
    assert_verified(subject, effort=0.01, only=["movement", "invariance"])


def test_a_block_that_only_creeps_is_inconclusive():
    subject = stranger("gnbp-pfa", "blocked", "fixed")
    right = subject.sweep
    subject.sweep = lambda s, h, rng: right(s, h, rng) | {"c0": s["c0"] * (1 + 1e-5 * rng.normal())}
    (check,) = verify_subject(subject, only="movement").checks
    assert (check["verdict"], check["culprits"]) == ("inconclusive", ["c0"])


def test_a_subject_that_mixes_slowly_does_not_fail():
    subject = stranger("gnbp-pfa", "blocked", "fixed", burn_in=10)
    right = subject.sweep
    subject.sweep = lambda s, h, rng: right(s, h, rng) if rng.random() < 0.02 else None
    report = verify_subject(subject, only="calibration")
    assert report.verdict in ("pass", "inconclusive") and "burn_in" in str(report)


def test_a_failure_is_explained_to_a_newcomer():
    subject = stranger("gnbp-pfa", "blocked", "fixed")
    right = subject.sweep
    subject.updates = {}
    subject.sweep = lambda s, h, rng: right(s, h | {"c0_rate": 50}, rng)
    text = str(verify_subject(subject, only="invariance", effort=0.01))
    assert all(told in text for told in ("Also off:", "The residual of a variable is", "`updates`"))


def test_a_multinomial_draw():
    def last_never_drawn(n, p, rng):
        return np.bincount(np.minimum(rng.choice(len(p), n, p=p), len(p) - 2), minlength=len(p))

    for draw, verdict in [
        (lambda n, p, rng: rng.multinomial(n, p), "pass"),
        (last_never_drawn, "fail"),
    ]:
        report = verify_subject(SimpleNamespace(distributions={"multinomial": draw}), effort=0.5)
        assert [check["verdict"] for check in report.checks] == [verdict] * 2
        assert ("in total variation. The 2 distribution checks" in str(report)) == (
            verdict == "pass"
        )


@pytest.mark.long
@pytest.mark.parametrize("constants", [{"eta": 0.001}, {"K": 1}])
def test_extreme_constants_are_no_failure(constants):
    subject = stranger(HGNBP, "blocked", "fixed", without=["eta"], constants=constants)
    assert_verified(subject, effort=0.05, only=["movement", "invariance", "geweke"])


def test_a_subject_that_takes_any_k_star_is_asked_for_more():
    subject = stranger("gnbp-dcmlda", "compound-poisson", new_atoms="any")
    assert "asked for K* = 100" in str(verify_subject(subject, only="movement"))
    assert {h["new_atoms"] for h in subject.seen} == {100}


@pytest.mark.long
def test_the_bias_of_new_atoms_fails_only_if_it_is_not_declared():
    exact = builtin_subject(Backend.named("fast"), HGNBP, "compound-poisson")

    def run(state, data, regime, n, rng):
        hyper = replace(regime.hyper, truncation=NewAtoms(2))
        return exact.run(state, data, replace(regime, hyper=hyper), n, rng)

    regimes = tuple(regime for regime in exact.regimes if not regime.fixed_k)
    returns = exact.returns - {"atoms"}
    budget = replace(exact.budget, chains=1600)  # 400 show this small bias only two times in three
    hidden = replace(exact, run=run, regimes=regimes, returns=returns, updates={}, budget=budget)
    for subject, verdict in [(hidden, "fail"), (replace(hidden, new_atoms=2), "pass")]:
        for check in [*list(sampler_checks("k", subject))[1:3], cross_check("k", subject, exact)]:
            assert check.run("quick", 0).verdict == verdict, check.id


def test_values_rounded_to_fifteen_places_are_harmless():
    fast = builtin_subject(Backend.named("fast"), HGNBP, "compound-poisson")

    def run(*given):
        state = fast.run(*given)
        return replace(state, **{n: getattr(state, n).round(15) for n in ("r", "phi", "theta")})

    budget = replace(
        fast.budget, replicates=20_000, crowded_replicates=2000, adaptive_replicates=9000
    )
    check = list(sampler_checks("rounded", replace(fast, run=run, budget=budget)))[1]
    assert check.run("quick", 0).verdict == "pass"


def test_a_distribution_alone():
    def naive_crt(n, r, rng):
        with np.errstate(invalid="ignore"):
            return np.sum(rng.random(n) < r / (r + np.arange(n)))

    def swapped_nb(r, p, rng):
        return rng.negative_binomial(r, p)

    subject = SimpleNamespace(distributions={"crt": naive_crt, "nb": swapped_nb})
    report = verify_subject(subject, only=["*/crt", "*/nb/draws"], effort=0.5)
    assert [check["verdict"] for check in report.checks] == ["pass", "fail", "fail"]
    assert "n = 9, r = 0" in report.checks[1]["detail"]
