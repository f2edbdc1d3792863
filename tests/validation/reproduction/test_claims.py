"""Each criterion passes on results shaped as the paper describes, and fails on their opposite."""

from dataclasses import replace

import numpy as np
import pytest

from nbfa_validation.models import DCMLDA, HGNBP, PFA
from nbfa_validation.reproduction import tables
from nbfa_validation.reproduction.cells import Cells
from nbfa_validation.reproduction.claims import CLAIMS
from nbfa_validation.reproduction.cost import estimated_seconds
from nbfa_validation.reproduction.grid import grid
from nbfa_validation.reproduction.job import Job, Result
from nbfa_validation.reproduction.pages import pages
from nbfa_validation.reproduction.published import BASELINE_ACCURACY, SIZES
from nbfa_validation.reproduction.store import Store
from nbfa_validation.reproduction.verdicts import Comparison, verdict


def perplexity(job):
    if job.percent == 2:
        return {DCMLDA: 100, HGNBP: 101, PFA: 150}[job.model]
    return {DCMLDA: 100, HGNBP: 90 + 9 * (job.eta >= 0.25), PFA: 95 + 100 * job.eta}[job.model]


def as_in_the_paper(job):
    length = 1 / job.percent if job.model == HGNBP else job.percent
    lag = 0.1 if job.sampler == "compound-poisson" else 0.3 + 0.1 * (job.sampler == "blocked")
    values = {
        "perplexity": perplexity(job) if job.experiment in ("perplexity", "errata") else 1,
        "active_factors": 10 * length / (job.eta or 1),
        "trace": [100 * (1 + lag if job.factors == 500 else 1 - lag)] * 50,
        "accuracy": BASELINE_ACCURACY.get((job.corpus, job.model), 70 + 5 * (job.model == HGNBP)),
        "eta": (1 + (job.model == PFA)) / (job.factors or 1),
        **dict.fromkeys(("drift", "gamma0", "log2_c"), 1.0),
    }
    return Result(job, {}, values | SIZES[job.corpus], 3.0 if job.model == PFA else 1.0, {})


def otherwise(job):
    result = as_in_the_paper(job)
    values = {name: 1 / value for name, value in result.values.items() if name != "trace"}
    values["perplexity"] *= 1 + 0.2 * job.eta**0.1 * (job.model == DCMLDA) * (job.percent > 2) * -1
    values["perplexity"] *= 1.1 if job.model == HGNBP and job.percent == 2 else 1
    rival = {"compound-poisson": "blocked", "blocked": "compound-poisson"}.get(job.sampler)
    values["trace"] = as_in_the_paper(replace(job, sampler=rival or "collapsed")).values["trace"]
    values["perplexity"] *= 1 - 0.1 * (job.model == DCMLDA) * (job.eta >= 0.25)
    return replace(result, values=values, seconds=1 / result.seconds)


@pytest.mark.parametrize("scale", ["standard", "paper"])
@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.name)
def test_a_claim_can_be_reproduced(claim, scale):
    assert verdict(claim.comparisons(Cells(map(as_in_the_paper, grid(scale))))) == "reproduced"


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.name)
def test_a_claim_can_fail(claim):
    results = map(otherwise, grid("standard"))
    if claim.name == "parsimony":  # it asks only about fits in which PFA has more factors
        more = {HGNBP: 1, DCMLDA: 1, PFA: 2}
        results = (
            replace(r, values=r.values | {"active_factors": more.get(r.job.model)}) for r in results
        )
    assert verdict(claim.comparisons(Cells(results))) == "not reproduced"


@pytest.mark.parametrize(
    ("holding", "failing", "expected"),
    [
        (0, 0, "not run"),
        (9, 1, "reproduced"),
        (8, 1, "partly reproduced"),
        (2, 1, "partly reproduced"),
        (1, 1, "not reproduced"),
    ],
)
def test_the_rule(holding, failing, expected):
    ratios = [{0: 0.7, 1: 1.1}] * holding + [{0: 1.0}] * failing
    assert verdict([Comparison("", r, high=1) for r in ratios]) == expected


@pytest.mark.parametrize("seed", range(5))
def test_any_part_of_a_run_has_pages(seed):
    rng, jobs = np.random.default_rng(seed), grid("standard")
    done = {job: as_in_the_paper(job) for job in jobs if rng.random() < seed / 5}
    text = dict(pages(Store("standard", 0, done)))
    assert f"{len(done)} of {len(jobs)} jobs" in text["claims.md"]
    assert "nan" not in text["claims.md"] + text["tables.md"]


@pytest.mark.parametrize("scale", ["smoke", "standard", "paper"])
def test_each_job_has_its_own_id_and_seed(scale):
    jobs = grid(scale)
    assert len({job.id for job in jobs}) == len({job.seeds(0)["chain"] for job in jobs}) == len(jobs)


def test_models_share_a_split_and_trials_do_not():
    job = Job("perplexity", "jacm", HGNBP, eta=0.05, percent=50)
    split = job.seeds(0)["split"]
    assert replace(job, model=PFA, eta=0.5).seeds(0)["split"] == split
    assert split not in (replace(job, trial=1).seeds(0)["split"], job.seeds(1)["split"])


def test_the_cost_of_a_power_law_is_recovered():
    def seconds(job):
        if job.experiment == "classification":
            return job.sweeps * job.factors**0.8 * len(job.corpus) or 1.0
        return job.sweeps * job.percent * len(job.corpus + job.model) / job.eta**0.5

    def chains(scale):
        return [job for job in grid(scale) if job.sweeps]

    measured = [Result(job, {}, {}, seconds(job), {}) for job in chains("standard")]
    truth = sum(map(seconds, chains("paper")))
    assert estimated_seconds(chains("paper"), measured) == pytest.approx(truth)
    assert estimated_seconds(chains("paper"), measured[:3]) is None


def test_the_interval_of_a_difference():
    # The standard error is √(2/3), and t(4) gives 2.776 of them.
    assert tables.difference({0: 11, 1: 12, 2: 13}, {0: 1, 1: 2, 2: 3}) == "+10.0 (+7.7 to +12.3)"
