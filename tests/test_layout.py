"""The rules of docs/architecture.md that import-linter cannot state."""

import re
from pathlib import Path

import pytest

from nbfa_ref.declarations import REGISTRY
from nbfa_validation.nbfa.subjects.backend import Backend

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for folder in ("nbfa_ref", "nbfa_fast", "validation")
    for path in (ROOT / folder).rglob("*.py")
}


def test_each_package_asks_for_the_kind_of_a_truncation_in_one_place():
    asks = re.compile(r"(isinstance\(.*|case )(FixedK|NewAtoms|ExactTail|LiveAtoms)")
    assert {path for path, source in SOURCES.items() if asks.search(source)} == {
        "nbfa_ref/truncations.py",
        "nbfa_fast/common/truncations.py",
        "validation/nbfa/models/regimes.py",
    }


@pytest.mark.parametrize("row", REGISTRY, ids=lambda row: row.module)
def test_each_update_of_the_reference_says_what_it_conditions_on(row):
    module = Backend.named("ref").sampler(row.model, row.name)
    for update in module.SWEEP:
        assert re.search(r"(?s)Given .*[Ii]t\s+marginalises", update.__doc__), update.__name__
