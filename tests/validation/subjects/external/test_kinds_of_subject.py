"""Every kind of state and declaration, with our reference as the stranger."""

from dataclasses import fields, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import nbfa_ref
from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import Settings
from nbfa_ref import BetaPrior, ExactTail, FixedK, GammaPrior, Hyperparameters, NewAtoms
from nbfa_ref.samplers import HGNBP, REGISTRY, SAMPLERS
from nbfa_validation import assert_verified, verify_subject
from nbfa_validation.checks.fixed_data import cross_check
from nbfa_validation.checks.samplers import sampler_checks
from nbfa_validation.gate.auditing import audit_outsider
from nbfa_validation.gate.verdict import GateReport
from nbfa_validation.reports.terminal import summary
from nbfa_validation.subjects.backend import Backend
from nbfa_validation.subjects.builtin import builtin_subject, update_name
from nbfa_validation.subjects.external.declaration import read_declaration
from nbfa_validation.subjects.external.priors import fitting_regimes
from nbfa_validation.subjects.external.python_subject import PythonSubject

STATE = {field.name for field in fields(nbfa_ref.State)}
PAPER_TIES = [["p_a", "gamma0_shape", "eta_shape"], ["p_b", "gamma0_rate", "eta_rate"]]
UNIT_PRIORS = {"c_shape": 1, "c_rate": 1, "c0_shape": 1, "c0_rate": 1}


def stranger(model, sampler, truncation="adaptive", without=(), **declared):
    module, seen = Backend.named("ref").sampler(model, sampler), []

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


@pytest.mark.parametrize(
    ("model", "sampler"), [(r.model, r.name) for r in REGISTRY if "each_table" not in r.carries]
)
@pytest.mark.parametrize("truncation", ["fixed", "adaptive"])
def test_every_kind_of_state_passes(model, sampler, truncation):
    subject = stranger(model, sampler, truncation)
    assert_verified(subject, only=["movement", "invariance"], effort=0.01)


def audited(subject):
    start = partial(PythonSubject, subject, "stranger")
    start.packs_arrays = True
    data = SparseCounts.from_matrix(np.random.default_rng(0).negative_binomial(0.5, 0.3, (25, 8)))
    settings = Settings(model=HGNBP, sampler="blocked", iterations=2, initial_factors=10)
    return audit_outsider(data, settings, start, None, GateReport([], "quick", 0, tool="audit"))


@pytest.mark.parametrize("row", REGISTRY[1:], ids=lambda row: row.module)
@pytest.mark.parametrize("truncation", ["fixed", "adaptive"])
def test_every_kind_of_state_passes_the_audit(row, truncation, few_repeats):
    report = audited(stranger(row.model, row.name, truncation))
    assert {result.outcome.verdict for result in report.results} == {"pass"}, summary(report)


@pytest.mark.parametrize("step", [1, -1], ids=["samples in order", "samples backwards"])
def test_a_scan_in_another_order_is_skipped_and_not_failed(step, few_repeats):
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
    assert report.verdict == "pass" and "Skipped audit/gnbp-pfa/subject/seats" in summary(report)


@pytest.mark.parametrize("update", ["seats", "r_and_r_star"])
def test_the_audit_locates_a_fault_of_a_collapsed_stranger(update, few_repeats):
    subject = stranger(HGNBP, "collapsed")
    right = subject.updates[update]
    subject.updates[update] = lambda s, h, rng: right(s | {"c": 9 * s["c"]}, h, rng) | {"c": s["c"]}
    failures = audited(subject).failures
    assert [result.outcome.culprits for result in failures] == [(update,)]


@pytest.mark.parametrize("sampler", ["blocked", "collapsed"])
def test_single_updates_locate_a_fault_under_an_adaptive_truncation(sampler):
    subject = stranger(HGNBP, sampler)
    sweep, c = subject.sweep, subject.updates["c"]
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
    report = verify_subject(subject, effort=0.01)
    assert verdicts(report)["invariance"] == "pass" and verdicts(report)["geweke"] == "skipped"
    assert all(h["p_a"] == h["gamma0_shape"] == h["eta_shape"] for h in subject.seen)
    assert all(h.items() >= UNIT_PRIORS.items() for h in subject.seen)


def test_dropping_large_replicates_keeps_the_invariance_test_exact():
    declared = {"protocol": 1, "model": HGNBP, "truncation": "fixed", "constants": UNIT_PRIORS}
    regimes = fitting_regimes(read_declaration(declared | {"carries": ["r", "phi", "theta"]}))
    assert all(regime.most_tokens for regime in regimes)
    fast = builtin_subject(Backend.named("fast"), HGNBP, "compound-poisson")
    subject = replace(fast, regimes=regimes[:1], budget=replace(fast.budget, replicates=40_000))
    assert list(sampler_checks("heavy", subject))[1].run("quick", 0).verdict == "pass"


def test_the_papers_hard_coded_priors_are_no_pass():
    subject = stranger(HGNBP, "compound-poisson", constants={"p_a": 0.01, "p_b": 0.01})
    assert set(verdicts(verify_subject(subject)).values()) == {"skipped"}
    with pytest.raises(AssertionError, match=r"p_a fixed at 0\.01"):
        assert_verified(subject)
    subject.distributions = {"logarithmic": lambda p, rng: rng.logseries(p)}
    assert verify_subject(subject, only="*/draws").verdict == "pass"
    assert verify_subject(subject, only=["*/draws", "invariance"]).verdict == "skipped"


@pytest.mark.parametrize("constants", [{"eta": 0.001}, {"K": 1}])
def test_extreme_constants_are_no_failure(constants):
    subject = stranger(HGNBP, "blocked", "fixed", without=["eta"], constants=constants)
    assert_verified(subject, effort=0.15)


def test_a_subject_that_takes_any_k_star_is_asked_for_more():
    subject = stranger("gnbp-dcmlda", "compound-poisson", new_atoms="any")
    assert "asked for K* = 100" in str(verify_subject(subject, only="movement"))
    assert {h["new_atoms"] for h in subject.seen} == {100}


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
