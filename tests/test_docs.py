"""The docs point to things that exist, their commands parse, and their Python runs.

CI runs the cheap commands. Long tests run the others from a wheel, and the studies in small.
"""

import ast
import importlib.util
import json
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
import venv
from itertools import pairwise, takewhile
from pathlib import Path

import pytest

from nbfa_ref.declarations import SAMPLERS
from nbfa_validation import verify_subject
from nbfa_validation.cli.arguments import build_parser
from nbfa_validation.engine.gate.running import select
from nbfa_validation.nbfa.checks.registry import builtin_checks
from nbfa_validation.nbfa.subjects.backend import Backend

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in (ROOT / "docs/paper-map.md").read_text("utf-8").splitlines()
    if line.startswith("| ") and "`" in line
]


def quoted(cell):
    return re.findall("`([^`]+)`", cell)


def python_of(page):
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)[1]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?) *```", page.read_text("utf-8"), re.S)
    return list(map(textwrap.dedent, found))


def commands_of(page):
    """The arguments of each `nbfa` command, up to any pipe or redirection."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words and Path(words[0]).name == "nbfa":
            yield list(takewhile(lambda word: word not in ("|", ">", "&", "&&"), words[1:]))


def test_every_entry_of_the_map_points_to_something():
    ids = [check.id for check in builtin_checks()]
    for place, reference, fast, checks in ROWS:
        names = [f"nbfa_ref.{name}" for name in quoted(reference)]
        names += [f"nbfa_fast.{name}" for name in quoted(reference if fast == "same" else fast)]
        assert names and all(callable(pkgutil.resolve_name(name)) for name in names), place
        assert quoted(checks) and select(ids, quoted(checks)), place


def test_the_map_holds_every_update():
    mapped = {pkgutil.resolve_name(f"nbfa_ref.{name}") for row in ROWS for name in quoted(row[1])}
    ref = Backend.named("ref")
    sweeps = [ref.sampler(model, name).SWEEP for model in SAMPLERS for name in SAMPLERS[model]]
    assert {u for sweep in sweeps for u in sweep if u.__module__.endswith(".updates")} <= mapped


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=name_of)
def test_commands_parse_and_name_things_that_exist(page):
    for words in commands_of(page):
        options = build_parser().parse_args(words)
        if options.subcommand == "verify" and not (
            options.subject or options.command or options.model
        ):
            ids = [check.id for check in builtin_checks()]
            assert all(select(ids, [pattern]) for pattern in options.only or ()), words
    text = "".join(blocks(page, "sh"))
    for file, name in re.findall(r"(?<![\w/])((?:docs|tests|validation)/[\w./-]+):?(\w*)", text):
        assert (ROOT / file).exists(), file
        defined = rf"(?m)^(class {name}\b|{name} = )"
        assert not name or re.search(defined, (ROOT / file).read_text("utf-8"))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for extras in re.findall(r"\.\[([\w,]+)\]", text):
        assert set(extras.split(",")) <= declared["optional-dependencies"].keys()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_compiles_and_imports_things_that_exist(page):
    for block in blocks(page, "python"):
        compile(block, name_of(page), "exec")
        for node in ast.walk(ast.parse(block)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("nbfa_"):
                exec(ast.unparse(node), {})


@pytest.mark.parametrize(
    ("page", "start", "result"),
    [
        ("index.md", "verify --only erratum/variance-ratio", "1 erratum-confirmed"),
        ("checks.md", "verify --list", "geweke/hgnbp-nbfa/collapsed/fast"),
        ("fitting.md", "simulate", "counts.dat"),
    ],
)
def test_a_cheap_command_runs(nbfa, page, start, result):
    listed = commands_of(ROOT / "docs" / page)
    status, *printed = nbfa(*next(words for words in listed if " ".join(words).startswith(start)))
    assert status == 0 and result in "".join(printed)


def test_the_first_page_gates_the_starter_that_it_writes(nbfa):
    starter, verify, *_ = commands_of(ROOT / "docs/index.md")
    status, printed, _ = nbfa(*starter)
    assert status == 0 and shlex.join(["nbfa", *verify]) in printed


@pytest.fixture(scope="module")
def installed_nbfa(tmp_path_factory):
    """In a new environment, from a wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, folder / "source", ignore=ignored)
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, source], check=True)
    shutil.rmtree(source)
    venv.create(folder / "env", with_pip=True)
    (wheel,) = folder.glob("*.whl")
    scripts = folder / "env/bin"
    subprocess.run([scripts / "pip", "install", "-q", f"{wheel}[arviz,sklearn]"], check=True)
    return scripts / "nbfa"


def stands_alone(words):
    """The others take many minutes, or need a corpus, a cluster or a subject that broke."""
    needs_more = {"power", "bench", "replay", "--data", "--scheduler"}.intersection(words)
    return not needs_more and words != ["verify"]


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(map(stands_alone, commands_of(page)))], ids=name_of
)
def test_each_command_runs_from_a_wheel_outside_the_checkout(installed_nbfa, page, tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for words in filter(stands_alone, commands_of(page)):
        if "Rscript" in " ".join(words) and not shutil.which("Rscript"):
            pytest.skip("needs R")
        subprocess.run([installed_nbfa, *words], cwd=tmp_path, env=environment, check=True)


def shown(subcommand):
    commands = [words for page in PAGES for words in commands_of(page) if words[0] == subcommand]
    return pytest.mark.parametrize("words", commands, ids=" ".join)


@pytest.mark.long
@shown("bench")
def test_each_benchmark_runs_on_a_small_corpus(nbfa, words):
    files = ("bagofwords_nips.mat", "jacm.dat", "smfish.h5ad")
    stand_ins = dict.fromkeys(files, ROOT / "docs/examples/notes.csv")
    small = ["--factors=3", "--rounds=2", "--burn-in=2", "--mixing-seconds=0.2", "--budget=0.01"]
    if "--simulate" in words:
        small += ["--samples=4", "--covariates=30", "--depth=60"]
    words = [(stand_ins | {"released": ROOT}).get(word, word) for word in words]
    status, printed, errors = nbfa(*words, *small, "--json")
    assert status == 0, errors
    measured = {figure["study"] for figure in json.loads(printed)["figures"]}
    assert measured == {study for flag, study in pairwise(words) if flag == "--study"}


@pytest.mark.long
@shown("power")
def test_each_power_study_runs_its_first_task(nbfa, words):
    first = nbfa(*words, "--list")[1].splitlines()[0]
    few = ["--repeats=1"] if "--study" in words and "mutants" not in words else []
    status, _, errors = nbfa(*words, "--only", first, *few)
    (file,) = Path("nbfa-report").glob("*.json")
    mutants = json.loads(file.read_text("utf-8")).get("mutants", [])
    # The first mutant changes with the code, and one that is not caught gives no pass.
    assert status == int(any(mutant["result"] != "caught" for mutant in mutants)), errors


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@shown("replay")
def test_the_request_that_broke_a_subject_replays_on_the_mended_one(nbfa, words):
    nbfa("starter", "r")
    mended = (file := Path("sampler.R")).read_text("utf-8")
    file.write_text(re.sub(r"(<- function\(.*\{)", r"\1 stop('broken')", mended), "utf-8")
    assert nbfa("verify", "--command", "Rscript sampler.R")[0] == 3
    assert nbfa(*words)[0] == 3
    file.write_text(mended, "utf-8")
    assert nbfa(*words)[0] == 0


def test_the_outline_of_a_subject_is_accepted_and_fails_since_it_does_nothing():
    exec(python_of("your-sampler.md"), names := {})
    assert verify_subject(names["MySampler"], only=["movement"]).verdict == "fail"


@pytest.mark.long
def test_the_pytest_example_passes_the_starter_and_fails_a_wrong_one(nbfa):
    def run():
        command = [sys.executable, "-B", "-m", "pytest", "test_sampler.py"]
        return subprocess.run(command, capture_output=True, text=True).stdout

    nbfa("starter", "python")
    Path("test_sampler.py").write_text(python_of("reports.md"), "utf-8")
    assert "1 passed" in run()
    file = Path("sampler.py")
    file.write_text(file.read_text("utf-8").replace('s["eta"] + n', '2 * s["eta"] + n'), "utf-8")
    assert "FAIL invariance" in run()


def test_the_sampler_example(capsys):
    exec(python_of("models.md"), {})
    assert "active factors" in capsys.readouterr().out


def test_the_tutorial(nbfa, tmp_path, monkeypatch, capsys):
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines():
        words = shlex.split(line)
        if words[0] != "nbfa":
            subprocess.run(words, check=True)
            continue
        if "--train-fraction" in words:  # a long test runs these in full
            words += ["--iterations=20", "--chains=2"]
        status, printed, progress = nbfa(*words[1:])
        what_was_read, summary = blocks(ROOT / "docs/tutorial.md", "text")
        assert status == 0 and what_was_read.strip() in progress
        if words[-1] == "notes-fit":
            assert set(summary.splitlines()) <= set(printed.splitlines())
    exec(python_of("tutorial.md"), {})
    words = re.findall("[a-z]+", capsys.readouterr().out)
    sailing = ["anchor", "mast", "tide", "hull", "keel", "harbour", "rudder", "sail"]
    assert len(words) == 3 and set(words) <= set(sailing)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 5))]
)
def test_the_estimator_example(seed):
    exec(python_of("api.md").replace("random_state=0", f"random_state={seed}"), names := {})
    factors = names["pipeline"].transform(names["texts"]).argmax(axis=1)
    assert factors[0] == factors[2] != factors[1] == factors[3]


def test_the_examples_of_any_model_pass(capsys):
    for block in blocks(ROOT / "docs/other-models.md", "python"):
        exec(block, {})
    assert "2 pass" in capsys.readouterr().out


def test_the_gibbs_example_names_the_update_that_loses_a_count():
    with pytest.raises(AssertionError, match="At fault: the update of beta\n"):
        exec(python_of("other-models.md").replace("len(counts)", "4"), {})


def test_the_audit_example_passes_and_names_a_shape_that_is_off_by_one(capsys, monkeypatch):
    monkeypatch.setattr("nbfa_validation.engine.audit.examination._MOST_DRAWS", 3000)
    exec(python_of("audit-a-model.md"), {})
    assert "2 pass" in capsys.readouterr().out
    with pytest.raises(AssertionError, match="FAIL audit/tau"):
        exec(python_of("audit-a-model.md").replace("gamma(len(y) / 2", "gamma(len(y) / 2 - 1"), {})


@pytest.mark.parametrize(
    ("library", "recipe"),
    [
        ("emcee", "emcee_move.py:stretch"),
        pytest.param("blackjax", "blackjax_kernel.py:mala", marks=pytest.mark.long),
        pytest.param("tomotopy", "tomotopy_fit.py:whole_fit", marks=pytest.mark.long),
    ],
)
def test_a_recipe_passes(tmp_path, library, recipe):
    """In a process of its own, since JAX's threads would outlive the test."""
    if not importlib.util.find_spec(library):
        pytest.skip(f"needs {library}, which the extra dev installs")
    model = ROOT / "docs/examples/models" / recipe
    command = [sys.executable, "-m", "nbfa_validation", "verify", f"--model={model}"]
    done = subprocess.run([*command, "--effort=0.1", "--jobs=1"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"2 pass" in done.stdout, done.stdout
