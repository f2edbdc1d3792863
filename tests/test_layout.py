"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
import re
from collections import defaultdict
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


def test_few_modules_lie_loose_in_the_validation_layer():
    assert len(list((ROOT / "validation").glob("*.py"))) <= 3


def test_a_private_class_name_has_one_meaning():
    """The back ends mirror each other, so one module's name in both counts once."""
    places = defaultdict(set)
    for path, source in SOURCES.items():
        for node in ast.parse(source).body:
            if isinstance(node, ast.ClassDef):
                places[node.name].add(Path(path).name if path.startswith("nbfa_") else path)
    assert {name for name, files in places.items() if len(files) > 1} == {"NBFA", "PFA"}  # public


def test_each_package_asks_for_the_kind_of_a_truncation_in_one_place():
    asks = re.compile(r"(isinstance\(.*|case )(FixedK|NewAtoms|ExactTail|LiveAtoms)")
    assert {path for path, source in SOURCES.items() if asks.search(source)} == {
        "nbfa_ref/truncations.py",
        "nbfa_fast/common/truncations.py",
        "validation/nbfa/models/regimes.py",
    }


@pytest.mark.parametrize("row", REGISTRY, ids=lambda row: row.module)
def test_a_sweep_of_the_reference_is_told_in_three_files(row):
    module = Backend.named("ref").sampler(row.model, row.name)
    assert len({module.__name__, *(update.__module__ for update in module.SWEEP)}) <= 3
    for update in module.SWEEP:
        assert re.search(r"(?s)Given .*[Ii]t\s+marginalises", update.__doc__), update.__name__
