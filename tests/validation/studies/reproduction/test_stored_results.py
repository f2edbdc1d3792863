"""The committed run opens whole, and its pages follow from it."""

from dataclasses import replace
from pathlib import Path

from nbfa_validation.reports.reproduction import pages
from nbfa_validation.studies.reproduction.grid import grid
from nbfa_validation.studies.reproduction.sources import SOURCES
from nbfa_validation.studies.reproduction.store import FILE, Store

FOLDER = Path(__file__).parents[4] / "docs/reproduction"
STORE = Store.load(FOLDER)


def test_it_opens_whole(tmp_path):
    STORE.save(tmp_path)
    assert (tmp_path / FILE).read_bytes() == (FOLDER / FILE).read_bytes()


def test_it_holds_the_long_grid_at_its_seeds_and_on_the_published_files():
    assert set(STORE.results) == set(grid("long"))
    for job, result in STORE.results.items():
        assert result.seeds == job.seeds(STORE.seed)
        assert result.manifest["data_sha256"] == {s.file: s.sha256 for s in SOURCES[job.corpus]}


def test_the_docs_show_the_generated_pages():
    generated = dict(pages(STORE))
    assert {path.name for path in FOLDER.glob("*.svg")} <= generated.keys()
    for name, text in generated.items():
        assert (FOLDER / name).read_text("utf-8") == text, name


def test_the_pages_follow_the_results():
    job = next(job for job, result in STORE.results.items() if "perplexity" in result.values)
    result = STORE.results[job]
    worse = {job: replace(result, values=result.values | {"perplexity": 1e4})}
    changed = replace(STORE, results=STORE.results | worse)
    assert dict(pages(changed))["tables.md"] != dict(pages(STORE))["tables.md"]


def test_both_pages_name_every_version_and_commit():
    generated = dict(pages(STORE))
    for result in STORE.results.values():
        release = f"{result.manifest['environment']['nbfa']} ({result.manifest['commit'][:7]})"
        assert release in generated["claims.md"]
        assert release in generated["tables.md"]


def test_the_pins_are_the_versions_that_ran():
    lines = (FOLDER / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for result in STORE.results.values():
        versions = result.manifest["environment"]
        names = versions.keys() - {"nbfa", "commit", "python", "platform"}
        assert "numba" in names and all(pins[name] == versions[name] for name in names)
