"""Each criterion passes on made-up results that follow the paper, and fails on some that do not."""

from dataclasses import replace

import numpy as np
import pytest

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA
from nbfa_validation.reports.reproduction import pages
from nbfa_validation.studies.reproduction import tables
from nbfa_validation.studies.reproduction.claims import CLAIMS
from nbfa_validation.studies.reproduction.cost import estimated_seconds
from nbfa_validation.studies.reproduction.grid import grid
from nbfa_validation.studies.reproduction.job import Job, JobResult
from nbfa_validation.studies.reproduction.published import BASELINE_ACCURACY, SIZES
from nbfa_validation.studies.reproduction.result_grid import ResultGrid
from nbfa_validation.studies.reproduction.store import Store
from nbfa_validation.studies.reproduction.verdicts import Contrast, verdict


def perplexity(job):
    if job.model not in (DCMLDA, HGNBP, PFA):
        return 1
    if job.percent == 2:
        return {DCMLDA: 100, HGNBP: 101, PFA: 150}[job.model]
    level = {DCMLDA: 100, HGNBP: 90 + 9 * (job.eta >= 0.25), PFA: 95 + 100 * job.eta}[job.model]
    return level / job.percent


def active_factors(job):
    if job.experiment != "perplexity":
        return (job.factors or 1) if job.experiment == "classification" else 100
    if job.model == HGNBP:
        return {2: 2, 5: 3, 10: 1.5, 20: 1.2, 30: 1.3, 50: 1.4}[job.percent] / job.eta**0.9
    return job.percent / job.eta


def trace(job):
    quick = "blocked" if job.factors == 500 else "collapsed"
    lag = 0.1 if job.sampler == (quick if job.model == PFA else "compound-poisson") else 0.3
    return [100 * (1 + lag if job.factors == 500 else 1 - lag)] * 50


def as_in_the_paper(job):
    values = {
        "perplexity": perplexity(job) * (1 + job.trial / 1000),
        "active_factors": active_factors(job) * (1 + job.trial / 1000),
        "trace": trace(job),
        "quarters": {"active_factors": [1, 1, 1, 1]},
        "accuracy": BASELINE_ACCURACY.get((job.corpus, job.model), 70 + 5 * (job.model == HGNBP)),
        "eta": (1 + (job.model == PFA)) / (job.factors or 1),
        **dict.fromkeys(("drift", "gamma0", "log2_c", "effective_factors"), 1.0),
    }
    seconds = job.percent**2 / (job.eta or 1) if job.model == PFA else 1.0
    return JobResult(job, {}, values | SIZES[job.corpus], seconds, {})


def inverted(name):
    return name, lambda job, value: 1 / value


# For each claim: a quantity, and a change of it that contradicts the claim.
CONTRADICTIONS = {
    "sizes": ("tokens", lambda job, value: 1.02 * value, "samples"),
    "best-perplexity": inverted("perplexity"),
    "parsimony": inverted("perplexity"),
    "order-on-short-samples": inverted("perplexity"),
    "more-training-helps": inverted("perplexity"),
    "dcmlda-ignores-eta": ("perplexity", lambda job, value: value * (1 + job.eta)),
    "pfa-overtakes-dcmlda": ("perplexity", lambda job, value: value * (1 + (job.model == PFA))),
    "follows-dcmlda": ("perplexity", lambda job, value: value * (1 + (job.model == HGNBP) / 20)),
    "trials-vary-little": ("perplexity", lambda job, value: value * (1 + job.trial / 20)),
    "factors-rise-as-eta-falls": inverted("active_factors"),
    "slower-rise": inverted("active_factors"),
    "fewest-factors": inverted("active_factors"),
    "rivals-grow-with-length": inverted("active_factors"),
    "factors-dip-with-length": ("active_factors", lambda job, value: job.percent),
    "factors-rise-around-the-dip": inverted("active_factors"),
    "less-time-at-like-factors": inverted("seconds"),
    "less-time": inverted("seconds"),
    "lead-grows-with-length": inverted("seconds"),
    "same-perplexity-sooner": inverted("seconds"),
    **dict.fromkeys(
        [
            "fastest-convergence",
            "fastest-convergence-of-dcmlda",
            "pfa-from-a-small-start",
            "pfa-from-a-large-start",
        ],
        ("trace", lambda job, value: [100 + 100 / (x - 100) for x in value]),
    ),
    "baselines": ("accuracy", lambda job, value: value - 2),
    "binary-accuracy": inverted("accuracy"),
    "twenty-way-accuracy": inverted("accuracy"),
    "eta-falls-with-factors": inverted("eta"),
    "eta-is-log-linear": ("eta", lambda job, value: np.exp(-job.factors / 50)),
    "smaller-eta": inverted("eta"),
}
CLAIM = {claim.name: claim for claim in CLAIMS}
PAPER = [as_in_the_paper(job) for job in grid("paper") if job.trial < 2]


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.name)
def test_a_claim_can_be_reproduced_and_can_fail(claim):
    name, change, *also = CONTRADICTIONS[claim.name]

    def changed(result):
        if name == "seconds":
            return replace(result, seconds=change(result.job, result.seconds))
        values = {n: change(result.job, result.values[n]) for n in (name, *also)}
        return replace(result, values=result.values | values)

    assert verdict(claim.comparisons(ResultGrid(PAPER))) == "reproduced"
    assert verdict(claim.comparisons(ResultGrid(map(changed, PAPER)))) == "not reproduced"


@pytest.mark.parametrize(
    ("holding", "unclear", "failing", "expected"),
    [
        (0, 0, 0, "not run"),
        (9, 0, 1, "reproduced"),
        (8, 1, 0, "partly reproduced"),
        (1, 2, 0, "undecided"),
        (0, 2, 1, "undecided"),
        (2, 0, 1, "partly reproduced"),
        (1, 0, 1, "not reproduced"),
        (0, 3, 0, "undecided"),
    ],
)
def test_the_rule(holding, unclear, failing, expected):
    ratios = [{0: 0.7, 1: 0.72}] * holding + [{0: 1.0, 1: 1.2}] * unclear
    ratios += [{0: 1.2, 1: 1.22}] * failing
    assert verdict([Contrast("", r, high=1) for r in ratios]) == expected


def test_one_trial_decides_nothing_that_was_drawn():
    assert Contrast("", {0: 5.0}, high=1).finding == "undecided"
    assert Contrast("", {0: 5.0}, high=1, is_fixed=True).finding == "fails"


def test_the_trials_that_would_decide():
    # The standard deviation is 0.2, and t(12) × 0.2 / √13 is the first margin below 0.1.
    assert Contrast("", {0: 0.7, 1: 0.9, 2: 1.1}, high=1).trials_to_decide == 13
    assert Contrast("", {0: 0.9, 1: 1.1}, high=1).trials_to_decide is None


@pytest.mark.parametrize(("last", "expected"), [(100, "not reproduced"), (80, "undecided")])
def test_the_paper_is_not_called_wrong_on_chains_that_still_drift(last, expected):
    def result(job):
        ours = job.model == HGNBP
        values = {"active_factors": (110 if ours else 100) + job.trial / 10}
        values["quarters"] = {"active_factors": [100, 100, 100, last if ours else 100]}
        return JobResult(job, {}, values, 3600.0, {})

    jobs = [j for j in grid("standard") if (j.corpus, j.percent, j.eta) == ("nips12", 10, 0.05)]
    claim = CLAIM["fewest-factors"]
    results = ResultGrid(map(result, jobs))
    assert verdict(claim.comparisons(results)) == expected
    # Three models, in two trials of twice the length.
    assert claim.seconds_to_decide(results) == (12 * 3600 if last == 80 else None)


@pytest.mark.parametrize(("sweeps", "expected"), [(2000, "not reproduced"), (500, "undecided")])
def test_nor_on_classifiers_from_shorter_runs_than_its_own(sweeps, expected):
    def result(found):
        values = found.values | {"accuracy": 1 / found.values["accuracy"]}
        return replace(found, job=replace(found.job, sweeps=sweeps), values=values)

    results = ResultGrid(result(one) for one in PAPER if one.job.corpus == "20news")
    assert verdict(CLAIM["twenty-way-accuracy"].comparisons(results)) == expected


def with_another_start(accuracy):
    def result(job):
        found = as_in_the_paper(job)
        values = {"accuracy": accuracy(job) + job.trial / 10, "eta_path": [0.5] * 11}
        return replace(found, values=found.values | values) if job.variant else found

    return {job: result(job) for job in grid("paper") if job.factors == 50 and job.trial < 3}


@pytest.mark.parametrize(("lead", "expected"), [(1, "reproduced"), (-1, "undecided")])
def test_a_finding_on_accuracy_must_stand_from_both_starts_of_eta(lead, expected):
    results = with_another_start(lambda job: 60 + lead * (job.model == HGNBP))
    assert verdict(CLAIM["binary-accuracy"].comparisons(ResultGrid(results.values()))) == expected


def test_the_two_starts_of_eta_stand_side_by_side():
    text = dict(pages(Store("paper", 0, with_another_start(lambda job: 60))))
    # The standard error is 0.1/√3, and t(2) gives 4.303 of them.
    assert "| 75.0 ± 0.0 | 60.1 ± 0.1 | -14.9 (-15.1 to -14.7) |" in text["tables.md"]
    assert text["starts.svg"].count("from η = 1<") == 4


@pytest.mark.parametrize("name", [n for n, (x, *_) in CONTRADICTIONS.items() if x == "seconds"])
def test_times_are_compared_only_on_one_processor(name):
    def moved(is_moved):
        return ResultGrid(
            replace(one, seconds=one.seconds / 1e9, manifest={"cpu": "a quicker one"})
            if is_moved(one.job)
            else one
            for one in PAPER
        )

    assert verdict(CLAIM[name].comparisons(moved(lambda job: job.model == PFA))) == "not run"
    assert verdict(CLAIM[name].comparisons(moved(lambda job: job.trial == 1))) == "reproduced"


def test_a_verdict_says_what_it_rests_on_and_what_the_rest_would_cost():
    def result(job):
        found = as_in_the_paper(job)
        values = {"perplexity": 100.0}
        if job.model == HGNBP:
            values["perplexity"] = 80.0 if job.eta == 0.01 else [80.0, 96.0][job.trial]
        return replace(found, values=found.values | values, seconds=600.0)

    jobs = [j for j in grid("standard") if (j.corpus, j.percent) == ("nips12", 10)]
    said = dict(pages(Store("standard", 0, {job: result(job) for job in jobs})))["claims.md"]
    # Five trials bring t × 0.113 / √n below 0.12, and each has six jobs of ten minutes.
    assert (
        "**Under the paper's protocol: partly reproduced.** Of its 4 comparisons, 2 hold and 2 are "
        "undecided. The ratios run from 0.800 to 0.880, in 2 trials of 1,000 sweeps. To decide the "
        "rest would take about 5 CPU hours."
    ) in said


def test_one_trial_gives_only_a_floor_for_the_cost_and_decides_nothing_in_a_rerun():
    jobs = [j for j in grid("long") if (j.corpus, j.percent, j.trial) == ("nips12", 10, 0)]
    said = dict(pages(Store("long", 0, {job: as_in_the_paper(job) for job in jobs})))["claims.md"]
    assert "would take at least" in said and "would take about" not in said.partition("\n## ")[2]
    assert "fewest-factors) | undecided | undecided | neither start |" in said


def test_the_tables_say_where_the_jobs_ran():
    def result(job):
        commit, cpu = ("a" * 40 + "+changes", "slow") if job.corpus == "jacm" else (None, "quick")
        return replace(as_in_the_paper(job), seconds=1800, manifest={"commit": commit, "cpu": cpu})

    done = {job: result(job) for job in grid("standard") if job.experiment == "data"}
    assert dict(pages(Store("standard", 0, done)))["tables.md"].endswith(
        "| unknown (aaaaaaa+changes) | slow | data | 1 | 0.50 |\n"
        "| unknown (unknown) | quick | data | 5 | 2.50 |\n"
    )


def long_pages(is_done=lambda job: True, name="active_factors", times=lambda job: 1):
    """Of results on NIPS12 that follow the paper, but for a factor on one quantity."""

    def result(job):
        found = as_in_the_paper(job)
        return replace(found, values=found.values | {name: found.values[name] * times(job)})

    jobs = [job for job in grid("long") if job.corpus == "nips12" and is_done(job)]
    return dict(pages(Store("long", 0, {job: result(job) for job in jobs})))


def on_claim(text, name):
    """Its cells in the table of verdicts, and its section."""
    heading = CLAIM[name].text
    row = next(line for line in text["claims.md"].splitlines() if f"| [{heading}]" in line)
    section = text["claims.md"].partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [cell.strip() for cell in row.split("|")[2:-1]], section


def test_the_exact_sampler_is_judged_beside_the_papers():
    text = long_pages(times=lambda job: 1000 if job.variant == "exact" else 1)
    cells, section = on_claim(text, "fewest-factors")
    assert cells[0] == "reproduced" and "with the exact truncation: not reproduced.**" in section
    assert "with the exact truncation: reproduced.**" in on_claim(text, "best-perplexity")[1]
    assert "with the exact truncation" not in on_claim(text, "order-on-short-samples")[1]
    assert "exact: nips12" in text["claim-fewest-factors.svg"]
    exact_table = text["tables.md"].partition("## The exact sampler")[2]
    assert "| nips12 | 10% | 0.05 | hgnbp-nbfa | 3 × 5,000 | 22 ± 0 | 22,256 ± 22 |" in exact_table
    assert PFA not in exact_table


@pytest.mark.parametrize(
    ("spoilt", "expected"),
    [
        ((), ["reproduced", "reproduced", "both starts"]),
        (("default-start",), ["reproduced", "not reproduced", "the paper's start only"]),
        (("",), ["not reproduced", "reproduced", "the default start only"]),
        (("", "default-start"), ["not reproduced", "not reproduced", "neither start"]),
    ],
)
def test_a_claim_holds_from_both_starts_from_one_or_from_neither(spoilt, expected):
    def times(job):
        return 10 if job.variant in spoilt and job.model == DCMLDA else 1

    text = long_pages(lambda job: job.percent == 2, "perplexity", times)
    cells, section = on_claim(text, "order-on-short-samples")
    assert cells == expected and "Only some" not in section
    assert f"**From the default start: {expected[1]}.**" in section
    assert "default start: nips12" in text["claim-order-on-short-samples.svg"]


def test_a_rerun_of_some_fits_is_set_against_those_fits_and_not_against_all():
    def times(job):
        """The hGNBP's K⁺ rises fastest below η = 0.05, and its trials disagree at η = 0.25."""
        if job.model != HGNBP:
            return 1
        return {0.01: 10, 0.05: 1, 0.25: [1, 1, 100][job.trial]}[job.eta]

    def is_done(job):
        return job.percent == 10 and not (job.variant and job.eta == 0.25)

    text = long_pages(is_done, times=times)
    cells, section = on_claim(text, "slower-rise")
    assert cells == ["undecided", "not reproduced, on fewer fits", "neither start, on those fits"]
    assert "**Under the paper's protocol: undecided.**" in section
    assert "with the exact truncation: not reproduced.**" in section
    assert section.count("On those alone, it is not reproduced under the paper's protocol.") == 2
    assert "unchanged" not in text["claims.md"] and "stays" not in text["claims.md"]


def test_a_start_gets_no_credit_for_the_fits_that_it_left_out():
    def is_done(job):
        return job.percent == 10 and not (job.variant and job.eta == 0.01)

    def times(job):
        return 2 if (job.model, job.eta) == (HGNBP, 0.01) else 1

    text = long_pages(is_done, "perplexity", times)
    cells, _ = on_claim(text, "best-perplexity")
    assert cells == ["not reproduced", "reproduced, on fewer fits", "both starts, on those fits"]


def test_the_page_says_what_was_not_rerun_and_why():
    text = long_pages(lambda job: not (job.variant and job.percent != 10))
    for name, reason in [
        ("same-perplexity-sooner", "It is about the time"),
        ("order-on-short-samples", "The fits that it needs have not run"),
    ]:
        cells, section = on_claim(text, name)
        assert cells[1:] == ["not rerun", ""]
        assert f"**From the default start: not rerun.** {reason}" in section
    left = text["claims.md"].partition("jobs still to run: ")[2].partition("\n")[0]
    assert "nips12, 2%, η = 0.05" in left and "nips12, 10%" not in left
    assert "same-perplexity-sooner" not in text["tables.md"].partition("## From the default")[2]


def test_a_whole_run_judges_every_claim_from_both_starts_or_has_a_reason_not_to():
    text = dict(pages(Store("long", 0, {job: as_in_the_paper(job) for job in grid("long")})))
    assert "still to run" not in text["claims.md"]
    for claim in CLAIMS:
        cells, _ = on_claim(text, claim.name)
        assert (cells[1] == "not rerun") == bool(claim.why_one_start), claim.name


def test_the_default_start_repeats_a_fit_on_its_split():
    first = [job for job in grid("long") if not job.variant]
    repeated = {job for job in grid("long") if job.variant == "default-start"}
    for job in first:
        if job.from_default_start() in repeated:
            assert job.from_default_start().seeds(0)["split"] == job.seeds(0)["split"]
    assert repeated and repeated <= {job.from_default_start() for job in first}


def test_results_of_another_grid_judge_nothing():
    stale = (replace(job, sweeps=10) for job in grid("standard") if job.sweeps)
    text = dict(pages(Store("standard", 0, {job: as_in_the_paper(job) for job in stale})))
    assert "reproduced |" not in text["claims.md"] and "| not run |" in text["claims.md"]


@pytest.mark.parametrize("seed", range(5))
def test_any_part_of_a_run_has_pages(seed):
    rng = np.random.default_rng(seed)
    jobs = grid("standard")
    done = {job: as_in_the_paper(job) for job in jobs if rng.random() < seed / 5}
    text = dict(pages(Store("standard", 0, done)))
    assert f"{len(done)} of {len(jobs)} jobs" in text["claims.md"]
    assert "nan" not in text["claims.md"] + text["tables.md"]


@pytest.mark.parametrize("scale", ["smoke", "standard", "long", "paper"])
def test_each_job_has_its_own_id_and_seed(scale):
    jobs = grid(scale)
    assert (
        len({job.id for job in jobs}) == len({job.seeds(0)["chain"] for job in jobs}) == len(jobs)
    )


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

    measured = [JobResult(job, {}, {}, seconds(job), {}) for job in chains("standard")]
    truth = sum(map(seconds, chains("paper")))
    assert estimated_seconds(chains("paper"), measured) == pytest.approx(truth)
    assert estimated_seconds(chains("paper"), measured[:3]) is None


def test_the_interval_of_a_difference():
    # The standard error is √(2/3), and t(4) gives 2.776 of them.
    assert tables.difference({0: 11, 1: 12, 2: 13}, {0: 1, 1: 2, 2: 3}) == "+10.0 (+7.7 to +12.3)"
    assert tables.difference({0: 0.1, 1: 0.1, 2: 0.1}, {0: 1, 1: 1}) == ""


@pytest.mark.parametrize(
    ("shares", "expected"), [((2, 5, 30), "reproduced"), ((2, 5), "not run"), ((20, 50), "not run")]
)
def test_shares_that_miss_the_fall_do_not_refute_it(shares, expected):
    results = ResultGrid(result for result in PAPER if result.job.percent in shares)
    assert verdict(CLAIM["factors-dip-with-length"].comparisons(results)) == expected
