"""The audit of Metropolis moves of each part whose law it can draw.

A right Gibbs update keeps its law as any move does, so it serves as one here.
"""

from dataclasses import replace

import numpy as np
import pytest

from nbfa_fast import SparseCounts
from nbfa_ref.declarations import HGNBP, SAMPLERS, UPDATES, Update
from nbfa_validation.nbfa.audit.own import audit_fit
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated
from nbfa_validation.nbfa.updates.laws import law_of

COUNTS = np.random.default_rng(0).negative_binomial(0.5, 0.3, (20, 10))
PARTS = ("p", "c", "c0", "gamma0", "eta")


@pytest.fixture
def audit_as_moves(monkeypatch, rng):
    def audit(backend, moves, counts=COUNTS, **options):
        for name in moves:
            move = replace(UPDATES[HGNBP][name], metropolis=True)
            monkeypatch.setitem(UPDATES[HGNBP], name, move)
        row = SAMPLERS[HGNBP]["compound-poisson"]
        fit = backend.fit(row, SparseCounts.from_matrix(counts), iterations=3, **options)
        return audit_fit(fit, rng, 0.01)

    return audit


@pytest.mark.parametrize("options", [{"eta": "infer", "factors": 4}, {"initial_factors": 4}])
def test_right_moves_pass(audit_as_moves, options):
    found = audit_as_moves(Backend.named("fast"), PARTS, **options)
    assert {name: one.detail for name, one in found.items() if one.verdict != "pass"} == {}
    assert "sd in the law that the move keeps" in found["gamma0"].detail


@pytest.mark.parametrize(
    ("part", "target", "shape"),
    [
        ("p", "hgnbp.updates:sample_p", "hyper.p.b"),
        ("c", "hgnbp.updates:sample_c", "hyper.c.shape"),
        ("gamma0", "common.updates:redraw_gamma0", "hyper.gamma0.shape"),
        ("eta", "common.updates:sample_eta", "hyper.eta.shape"),
    ],
)
def test_a_wrong_move_is_blamed_alone(audit_as_moves, part, target, shape):
    faulty = mutated("fast", Edit(target, shape, f"3 + {shape}"))
    found = audit_as_moves(faulty, [part], eta="infer", factors=4)
    assert {name: one.verdict for name, one in found.items() if one.verdict != "pass"} == {
        part: "fail"
    }


def test_a_move_that_never_moves_is_no_pass(audit_as_moves):
    frozen = mutated(
        "fast", Edit("common.updates:sample_c0", "conditional.draw(rng=rng)", "state.c0")
    )
    outcome = audit_as_moves(frozen, ["c0"], factors=4)["c0"]
    assert outcome.verdict == "inconclusive" and "refused every proposal" in outcome.detail


def test_a_blind_walk_of_tiny_steps_is_no_pass(audit_as_moves):
    step = "state.c0 * np.exp(0.01 * rng.standard_normal(state.n_chains))"
    blind = mutated("fast", Edit("common.updates:sample_c0", "conditional.draw(rng=rng)", step))
    outcome = audit_as_moves(blind, ["c0"], factors=4)["c0"]
    assert outcome.verdict == "inconclusive" and "steps are too small" in outcome.detail


def test_a_move_of_p_never_starts_from_zero(audit_as_moves):
    """A walk on the log odds takes the logarithm of p, which is minute in an empty sample."""
    draw = "conditional.draw(rng=rng).log_complement"
    # As such a walk does, it never reaches 0 itself.
    as_a_walk = f"np.minimum({draw} + 0 * np.log(-state.log1m_p), -1e-300)"
    edit = Edit("hgnbp.updates:sample_p", draw, as_a_walk)
    counts = np.hstack([COUNTS, np.zeros((20, 500), int)])
    found = audit_as_moves(mutated("fast", edit), ["p"], counts, factors=4)
    assert found["p"].verdict == "pass"


@pytest.mark.parametrize(
    "move",
    [
        Update("move", draws={"eta"}, given={"phi"}, metropolis=True),
        Update("move", draws={"gamma0"}, given={"r", "c0"}, metropolis=True),
        Update("move", draws={"c"}, given={"tables"}, integrates_out={"theta"}, metropolis=True),
    ],
)
def test_a_move_with_another_target_borrows_no_law(monkeypatch, move):
    monkeypatch.setitem(UPDATES[HGNBP], "move", move)
    assert law_of(HGNBP, "move").exact_draws is None
