import io
import tarfile
from dataclasses import replace

import numpy as np
import pytest

from nbfa_fast import ExactTail, NewAtoms, hgnbp
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP
from nbfa_validation.runtime.errors import UsageError
from nbfa_validation.studies.reproduction import fits, sources
from nbfa_validation.studies.reproduction.classification import baseline_features, classify
from nbfa_validation.studies.reproduction.corpora import corpus_counts, labelled_sets
from nbfa_validation.studies.reproduction.fits import start_fit
from nbfa_validation.studies.reproduction.grid import MODELS, grid
from nbfa_validation.studies.reproduction.measure import checkpoint_of, measure
from nbfa_validation.studies.reproduction.newsgroups import messages_sha256, read_newsgroups


def pack(path, messages):
    with tarfile.open(path, "w:gz") as archive:
        for name, content in messages.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def test_any_packing_of_the_same_messages_is_taken_and_no_other(tmp_path, monkeypatch):
    path = tmp_path / "news.tar.gz"
    ours = {"x-train/a/1": b"a\n\nb", "x-test/a/2": b"c"}
    source = sources.Source(path.name, "", "", messages_sha256(pack(path, ours)))
    monkeypatch.setitem(sources.SOURCES, "news", (source,))
    theirs = {"./top/x-test/a/2": b"c", "top/x-train/a/._1": b"", "top/x-train/a/1": b"a\r\n\r\nb"}
    pack(path, theirs | {"top/README": b"hello"})
    assert sources.verified_checksums(["news"], tmp_path).keys() == {path.name}

    whole = path.read_bytes()
    others = ({"x-test/a/2": b"d"}, {"x-test/b/3": b"c"})
    for content in [whole[:-40], b"text", *(pack(path, ours | x).read_bytes() for x in others)]:
        path.write_bytes(content)
        with pytest.raises(UsageError, match="and so is not"):
            sources.verified_checksums(["news"], tmp_path)


def test_messages_become_counts(tmp_path):
    messages = {
        "x-train/b/1": b"Subject: dog dog\n\nCat cat's the the the the the\n\nfish",
        "x-train/a/1": b"From: cat\n\ndog dog dog caf\xe9 unknown",
        "x-train/a/2": b"From: cat\n\n12345",
        "x-train/c/1": b"\n\nfish fish fish fish",
        "x-test/a/1": b"\n\ncat CAT cat dog-dog",
    }
    pack(tmp_path / "news.tar.gz", messages)
    (tmp_path / "words").write_text("the\ncat\nfish\ndog\n")
    (tmp_path / "stop").write_text("the\r\n")
    paths = [tmp_path / name for name in ("news.tar.gz", "words", "stop")]

    train, test = read_newsgroups(*paths, ("a", "b"))
    assert train.counts.toarray().tolist() == [[0, 3], [2, 0]] and train.labels.tolist() == [0, 1]
    assert test.counts.toarray().tolist() == [[3, 2]] and test.labels.tolist() == [0]
    assert read_newsgroups(*paths, None)[0].counts.toarray().tolist() == [
        [0, 0, 3],
        [2, 1, 0],
        [0, 4, 0],
    ]


def test_each_variant_changes_what_it_names():
    counts = corpus_counts("simulated", None)
    jobs = [j for j in grid("smoke") if j.experiment == "errata" and j.sampler != "collapsed"]
    bound = {job.variant: start_fit(job, counts, job.seeds(0)).sampler for job in jobs}
    sampler = hgnbp.compound_poisson
    assert {name: (e.sweep, e.hyper.truncation) for name, e in bound.items()} == {
        "": (sampler.SWEEP, NewAtoms(20)),
        "printed-order": (sampler.PRINTED_SWEEP, NewAtoms(20)),
        "200-atoms": (sampler.SWEEP, NewAtoms(200)),
        "exact-tail": (sampler.SWEEP, ExactTail()),
    }
    assert len({one.train.count.tobytes() for one in bound.values()}) == 1


@pytest.mark.parametrize(
    ("experiment", "model"),
    [("perplexity", model) for model in MODELS] + [("classification", HGNBP)],
)
def test_the_default_start_is_that_of_a_fit(experiment, model, monkeypatch):
    job = next(
        job
        for job in grid("smoke")
        if (job.experiment, job.model, job.variant) == (experiment, model, "default-start")
    )
    job = replace(job, sweeps=10)
    seeds = job.seeds(0)
    counts = corpus_counts(job.corpus, None)
    chosen = {"model": model, "eta": job.eta or "infer", "train_fraction": job.percent / 100}
    if experiment == "classification":
        chosen["factors"] = job.factors
    settings = Settings.chosen(chosen | {"iterations": job.sweeps, "chains": 1})
    rngs = [np.random.default_rng(seeds[name]) for name in ("split", "chain")]
    monkeypatch.setattr("nbfa_fast.fitting.fit.generators", lambda _: rngs)
    users = Fit.start(counts, settings)
    users.run()
    np.testing.assert_array_equal(fits.run_fit(job, counts, seeds).traces, users.traces)


@pytest.mark.parametrize("variant", ["", "exact", "default-start", "printed-order", "exact-tail"])
def test_a_job_goes_on_from_its_checkpoint(tmp_path, monkeypatch, variant):
    job = next(
        job for job in grid("smoke") if job.experiment == "errata" and job.sampler != "collapsed"
    )
    job = replace(job, variant=variant, sweeps=50, factors=5)
    whole = measure(None, 0, job)
    monkeypatch.setattr(fits, "SECONDS_PER_CHECKPOINT", 0.0)
    assert measure(None, 0, job, tmp_path).values == whole.values
    stored = checkpoint_of(job, 0, tmp_path).read_bytes()  # from before the last sweep
    monkeypatch.setattr(fits, "save_checkpoint", lambda path, *_: pytest.fail("it began again"))
    assert measure(None, 0, job, tmp_path).values == whole.values
    assert checkpoint_of(job, 0, tmp_path).read_bytes() == stored


def test_the_jobs_keep_the_papers_samplers_whatever_the_default(monkeypatch):
    before = grid("paper")
    monkeypatch.setitem(DEFAULT_SAMPLER, HGNBP, "blocked")
    assert grid("paper") == before


def test_the_classifier_is_scored_on_the_test_set():
    train, test = (
        (baseline_features("term-frequencies", part), part.labels)
        for part in labelled_sets("simulated-classes", None)
    )
    assert np.allclose(train[0].sum(axis=1)[train[0].sum(axis=1) > 0], 1)
    assert classify(train, test, 5, 0)["accuracy"] > 70
    assert classify(train, (test[0], (test[1] + 1) % 3), 5, 0)["accuracy"] < 25


@pytest.mark.parametrize("model", ["hgnbp-nbfa", pytest.param("gnbp-pfa", marks=pytest.mark.long)])
def test_learned_features_tell_the_classes_apart(model):
    job = next(j for j in grid("smoke") if j.experiment == "classification" and j.model == model)
    result = measure(None, 0, replace(job, factors=20))
    assert result.values["accuracy"] > 60  # chance is 33
    assert "scikit-learn" in result.manifest["environment"]
