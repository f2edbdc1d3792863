"""A user's generator against its PMF, its CDF or its density."""

import numpy as np
import pytest
from scipy import stats

from nbfa_ref.distributions import CRT
from nbfa_validation import verify_generator

SHAPES = [{"shape": shape} for shape in (0.003, 0.3, 1.0, 2.5, 1e6)]
GAMMA_LAWS = {
    "cdf": lambda x, shape: stats.gamma.cdf(x, shape),
    "density": lambda x, shape: stats.gamma.pdf(x, shape),
}


def gamma(rng, size, shape):
    return rng.gamma(shape, size=size)


def verdicts(draw, effort=0.1, **arguments):
    report = verify_generator(draw=draw, effort=effort, **arguments)
    return [check["verdict"] for check in report.checks]


@pytest.mark.parametrize("kind", GAMMA_LAWS)
@pytest.mark.parametrize("bits", [np.float64, np.float32])
def test_a_right_gamma_passes_even_where_it_underflows(kind, bits):
    def draw(rng, size, shape):
        return gamma(rng, size, shape).astype(bits)

    assert set(verdicts(draw, parameters=SHAPES[:4], **{kind: GAMMA_LAWS[kind]})) == {"pass"}


@pytest.mark.parametrize("kind", GAMMA_LAWS)
def test_a_fault_is_found_at_the_parameters_where_it_lies(kind):
    def draw(rng, size, shape):
        return gamma(rng, size, shape) * (1.03 if 1 < shape < 8 else 1)

    found = verdicts(draw, parameters=SHAPES, **{kind: GAMMA_LAWS[kind]})
    assert found == ["pass", "pass", "pass", "fail", "pass"]


def test_a_beta_that_rounds_to_its_ends_passes():
    law = stats.beta(0.01, 0.01)
    for given in ({"cdf": law.cdf}, {"density": law.pdf}):
        assert verdicts(lambda rng, size: rng.beta(0.01, 0.01, size), **given) == ["pass"]


@pytest.mark.parametrize(("offset", "verdict"), [(0.0, "pass"), (0.05, "fail")])
def test_a_crt_against_its_pmf(offset, verdict):
    def draw(rng, size, n, r):
        return (rng.random((size, n)) < r / (r + np.arange(n) * (1 + offset))).sum(axis=1)

    def pmf(tables, n, r):
        return np.exp(CRT(n, r).log_pmf(tables))

    parameters = [{"n": 5, "r": 0.7}, {"n": 40, "r": 9.0}]
    assert verdicts(draw, parameters=parameters, pmf=pmf) == [verdict, verdict]


@pytest.mark.parametrize(
    ("spoil", "law"),
    [
        (lambda x: np.minimum(x, 3.0), "norm"),
        (lambda x: np.abs(x), "norm"),
        (lambda x: np.where(x > 3.5, np.nan, x), "norm"),
        (lambda x: np.round(x, 1), "norm"),
        (lambda x: 0 * x + 0.5, "norm"),
        (lambda x: np.maximum(x, 1), "poisson"),
        (lambda x: x + 0.5 * (x == 9), "poisson"),
    ],
    ids=["clipped", "folded", "NaN", "rounded", "stuck", "never 0", "not whole"],
)
def test_a_gross_or_rare_fault_fails(spoil, law):
    if law == "norm":
        found = verdicts(lambda rng, size: spoil(rng.normal(size=size)), cdf=stats.norm.cdf)
    else:
        found = verdicts(lambda rng, size: spoil(rng.poisson(3, size)), pmf=stats.poisson(3).pmf)
    assert found == ["fail"]


def test_an_error_of_the_size_that_a_pass_gives_is_caught():
    def shifted(shift, seed):
        def draw(rng, size):
            return rng.normal(shift, size=size)

        return verify_generator(draw=draw, cdf=stats.norm.cdf, effort=0.02, seed=seed)

    shift = stats.norm.ppf(0.5 + shifted(0.0, 0).detectable)
    assert sum(shifted(shift, seed).verdict == "fail" for seed in range(12)) >= 8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"draw": lambda rng, size: rng.normal()}, "draw must return"),
        ({"cdf": lambda x: 1 - stats.norm.cdf(x)}, "no distribution"),
        ({"cdf": None, "density": lambda x: np.exp(-(x**2) / 2)}, "no distribution"),
        ({"cdf": lambda x: 0.5}, "a number for each entry"),
    ],
)
def test_a_broken_function_is_an_error(change, cause):
    given = {"draw": lambda rng, size: rng.normal(size=size), "cdf": stats.norm.cdf}
    report = verify_generator(**given | change)
    assert report.verdict == "error" and cause in str(report)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"pmf": abs}, "exactly one of"), ({"parameters": {"shape": 1}}, "a list of dicts")],
)
def test_a_bad_argument_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        verify_generator(**{"draw": gamma, "cdf": abs} | change)
