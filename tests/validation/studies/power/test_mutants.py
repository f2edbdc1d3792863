import json

import pytest

from nbfa_validation.studies.power import mutant_gate, mutants
from nbfa_validation.studies.power.harmless import HARMLESS
from nbfa_validation.studies.power.mutant_gate import Fate
from nbfa_validation.studies.power.mutants import FOLDERS, _mutants_of, all_mutants, sample
from nbfa_validation.studies.power.studies import study

SOURCE = '''
def f(a: list[int], n: int = 3) -> np.int64:
    """θ + 1"""
    if n < 0:
        raise ValueError(n + 1)
    require_positive("n", n - 1)
    θ = np.zeros(n, np.int64)
    for i in range(n):
        θ[i] = max(a[-1], 0.5) + θ[0]
    return θ
'''.encode()


def test_each_kind_of_mutation_is_made_and_guards_are_left_alone():
    found = {(m.kind, m.old, m.new) for m in _mutants_of("m.py", SOURCE)}
    assert found == {
        ("constant", "3", "4"),
        ("constant", "0.5", "0.550000"),
        ("type", "np.int64", "(np.int16)"),
        ("bound", "range(n)", "range((n) - 1)"),
        ("bound", "max(a[-1], 0.5)", "(min(a[-1], 0.5))"),
        ("index", "i", "0"),
        ("index", "1", "0"),
        ("index", "0", "1"),
        ("operator", "max(a[-1], 0.5) + θ[0]", "(max(a[-1], 0.5) - θ[0])"),
        ("statement", "θ[i] = max(a[-1], 0.5) + θ[0]", "pass"),
    }


def test_a_sample_is_valid_code_from_both_back_ends_and_from_fitting():
    drawn = sample(1, 300)
    for mutant in drawn:
        package, _, path = mutant.file.partition("/")
        source = (FOLDERS[package] / path).read_bytes()
        assert compile(mutant.applied_to(source), path, "exec") != compile(source, path, "exec")
    assert len({mutant.id for mutant in drawn}) == 300
    for part in ("nbfa_ref/", "nbfa_fast/kernels/", "nbfa_fast/fitting/"):
        assert any(mutant.file.startswith(part) for mutant in drawn)


def test_another_seed_or_other_code_gives_an_independent_sample(monkeypatch):
    def drawn(seed, edited_file=SOURCE):
        population = list(_mutants_of("edited.py", edited_file))
        for number in range(100):
            population += _mutants_of(f"{number}.py", SOURCE)
        monkeypatch.setattr(mutants, "all_mutants", lambda: population)
        return {mutant.id for mutant in sample(seed, 100)}

    # Two samples of 100 in 1,010 share about 10, and 25 or more with a chance below 10⁻⁵.
    first = drawn(0)
    assert drawn(0) == first
    assert len(first & drawn(1)) < 25
    assert len(first & drawn(0, SOURCE.replace(b"0.5", b"0.7"))) < 25


def test_a_label_lapses_with_any_change_of_its_file_but_that_of_the_line_ends():
    def ids(source):
        return {mutant.id for mutant in _mutants_of("m.py", source)}

    assert not ids(SOURCE) & ids(SOURCE.replace(b"return ", b"return 2 * "))
    assert not ids(SOURCE) & ids(SOURCE + b"\ndef g():\n    return f([])\n")
    assert ids(SOURCE) == ids(SOURCE.replace(b"\n", b"\r\n"))


@pytest.mark.parametrize("file", ["nbfa_ref/pfa/updates.py", "nbfa_fast/kernels/seats.py"])
def test_a_mutant_without_a_label_meets_the_whole_quick_gate(file):
    near, whole = (mutant_gate._ordered(file, "quick", whole=x) for x in (False, True))
    quick = {check.id for check in mutant_gate.builtin_checks() if check.is_due("quick")}
    assert near and {check.id for check in whole} == quick


def test_the_study_runs_the_gate_on_an_edited_copy(nbfa, tmp_path):
    def chosen(where, old):
        return next(m.id for m in population if where in m.id and m.old == old)

    population = list(all_mutants())

    before = (FOLDERS["nbfa_ref"] / "pfa/updates.py").read_bytes()
    wrong = chosen("ref/pfa/updates.py:theta_conditional", "1 / p.value")
    broken = chosen("ref/pfa/updates.py:seat_conditional", "restaurant.tables_jk + restaurant.r")
    only = [f"--only={name}" for name in (wrong, broken)]
    status, out, _ = nbfa("power", "--study=mutants", "--repeats=99999", "--jobs=1", *only)
    stored = json.loads((tmp_path / "nbfa-report/mutants.json").read_text("utf-8"))
    results = {one["id"]: one["result"] for one in stored["mutants"]}
    assert results[wrong] == "caught" and results[broken] != "survived" and status == 0
    assert (FOLDERS["nbfa_ref"] / "pfa/updates.py").read_bytes() == before and "95% interval" in out


def test_crashes_and_harmless_mutants_count_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(mutants, "all_mutants", lambda: _mutants_of("m.py", SOURCE))
    drawn = sample(2, 5)
    monkeypatch.setitem(HARMLESS, drawn[0].id, "a reason")
    ends = ["survived", "crashed", "caught", "caught", "survived"]
    fates = [Fate(mutant, end, "", "", 0.0) for mutant, end in zip(drawn, ends, strict=True)]
    findings = study("mutants", "quick", 2, 5, tmp_path).summarise(fates)
    assert findings.rows[-1] == ["all", 5, 1, 1, 2, 1] and not findings.met
    assert len(findings.notes) == 1 and drawn[4].id in findings.notes[0]
    unjudged = study("mutants", "quick", 2, 5, tmp_path).summarise(fates[:2])
    assert (findings.verdict, unjudged.verdict) == ("fail", "inconclusive")
