"""Each shipped example passes, and fails with one line changed."""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from nbfa_validation import verify_subject

pytestmark = pytest.mark.usefixtures("no_workers")
needs_octave = pytest.mark.skipif(
    not shutil.which("octave-cli"), reason="GNU Octave is not installed (Debian: octave)"
)
needs_r = pytest.mark.skipif(
    not shutil.which("Rscript"), reason="R is not installed (Debian: r-base-core, r-cran-jsonlite)"
)


def checks():
    stored = json.loads(Path("nbfa-report/report.json").read_text("utf-8"))
    return {check["id"].removesuffix("/subject"): check for check in stored["checks"]}


@pytest.mark.parametrize(
    ("selection", "n_checks"),
    [
        pytest.param(["--only=movement", "--only=invariance"], 2, id="two checks"),
        pytest.param([], 8, id="every check", marks=pytest.mark.long),
    ],
)
def test_the_python_example_passes(nbfa, example, selection, n_checks):
    subject = example("sampler.py") + ":Sampler"
    status, out, _ = nbfa("verify", "--subject", subject, "--effort=0.1", *selection)
    assert status == 0 and "PASS for Python example" in out
    assert [check["verdict"] for check in checks().values()] == ["pass"] * n_checks


def test_the_python_example_fails_and_the_update_is_named(nbfa, example):
    example("sampler.py", 's["top_tables"] + s["gamma0"] / s["K"]', 's["top_tables"] + s["gamma0"]')
    status, out, _ = nbfa(
        "verify", "--subject=sampler:Sampler", "--only=invariance", "--effort=0.1"
    )
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["culprits"] == ["r"]
    assert "Repeat with: nbfa verify --subject sampler:Sampler --effort 0.1 --level quick" in out


SMALL_ERRORS = {
    "c": ('1 / (hyper["c_rate"]', '1 / 1.02 / (hyper["c_rate"]'),
    "c0": ('1 / (hyper["c0_rate"]', '1 / 1.02 / (hyper["c0_rate"]'),
    "gamma0": ('1 / (hyper["gamma0_rate"]', '1 / 1.02 / (hyper["gamma0_rate"]'),
    "r": ('1 / (s["c0"]', '1 / 1.02 / (s["c0"]'),
    "theta": ('1 / (s["c"]', '1 / 1.02 / (s["c"]'),
    "p": ('hyper["p_b"] + s["theta"].sum(0)', '1.02 * (hyper["p_b"] + s["theta"].sum(0))'),
    "tables": ("weights.sum(), rng)", "1.05 * weights.sum(), rng)"),
    "top_tables": ("crt(n, r_k,", "crt(n, 1.1 * r_k,"),
    "phi": ('s["eta"] + column', '1.1 * s["eta"] + column'),
}


@pytest.mark.long
@pytest.mark.parametrize("update", SMALL_ERRORS)
def test_a_small_error_in_the_example_is_traced(nbfa, example, update):
    """The source of the figures on outside samplers in docs/power.md."""
    example("sampler.py", *SMALL_ERRORS[update])
    status, _, _ = nbfa("verify", "--subject=sampler:Sampler", "--only=invariance")
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["culprits"] == [update]


def test_algorithm_1_as_printed_fails(example, tmp_path):
    example("sampler.py", "c0, top_tables, gamma0, r,", "top_tables, gamma0, c0, r,")
    subject = runpy.run_path(tmp_path / "sampler.py")["Sampler"]
    subject.updates = {name: subject.updates[name] for name in ("gamma0", "c0", "r")}
    (check,) = verify_subject(subject, only="invariance", effort=0.1).checks
    assert (check["verdict"], check["culprits"]) == ("fail", ["order"])


@needs_octave
@pytest.mark.parametrize(
    ("selection", "n_checks"),
    [
        pytest.param(["--only=movement", "--only=invariance"], 2, id="two checks"),
        pytest.param([], 6, id="every check", marks=pytest.mark.long),
    ],
)
def test_the_octave_example_passes(nbfa, example, selection, n_checks):
    command = f"octave-cli --quiet --norc {example('sampler.m')}"
    status, out, _ = nbfa("verify", "--command", command, "--effort=0.1", *selection)
    assert status == 0 and "always uses K* = 20" in out
    assert [check["verdict"] for check in checks().values()] == ["pass"] * n_checks


@pytest.mark.long
@needs_octave
def test_the_octave_example_fails(nbfa, example):
    example("sampler.m", "s.c + log1p(odds)", "s.c - log(s.p)")
    command = "octave-cli --quiet --norc sampler.m"
    status, _, _ = nbfa("verify", "--command", command, "--only=invariance", "--effort=0.1")
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["verdict"] == "fail"


@needs_r
def test_the_collapsed_example_passes(nbfa, example):
    command = f"Rscript {example('collapsed.R')}"
    status, _, _ = nbfa("verify", "--command", command, "--effort=0.1", "--only=invariance")
    assert status == 0


@pytest.mark.long
@needs_r
def test_the_collapsed_example_fails(nbfa, example):
    example("collapsed.R", "s$r_star / V)", "5 * s$r_star)")
    status, _, _ = nbfa(
        "verify", "--command=Rscript collapsed.R", "--only=invariance", "--effort=0.1"
    )
    assert status == 1 and checks()["invariance/hgnbp-nbfa"]["verdict"] == "fail"


@pytest.mark.parametrize(
    "language",
    ["python", pytest.param("octave", marks=needs_octave), pytest.param("R", marks=needs_r)],
)
def test_a_starter_passes_with_the_command_that_it_prints(nbfa, language):
    status, out, _ = nbfa("starter", language, "--out=my work")
    command = shlex.split(out.splitlines()[-1])[1:]
    assert status == nbfa(*command, "--effort=0.01", "--only=invariance")[0] == 0
    status, _, err = nbfa("starter", language, "--out=my work")
    assert status == 2 and "File exists" in err


OCTAVE = """1;
function s = phi(s, h)
  printf("noise without a line end");
  assert(numel(s.token_sample) == sum(s.counts(:)) && all(s.counts(:) == accumarray( ...
    sub2ind(size(s.counts), s.token_covariate, s.token_sample), 1, [numel(s.counts), 1])));
  s.phi = randg(s.eta + s.tables_vk);
  s.phi ./= sum(s.phi, 1);
end
d = struct("model", "gnbp-pfa", "truncation", "fixed");
d.carries = {"r", "phi", "theta", "z"};
d.updates.phi = @phi;
d.distributions.multinomial = @(x) sum(1 + sum(rand(x.n, 1) > cumsum(x.p)', 2) == 1:numel(x.p), 1);
addpath(getenv("NBFA_LOOPS"));
nbfa_serve(d, @(s, h) setfield(s, "r", s.r(FAULT)));
"""
R = """source(file.path(Sys.getenv("NBFA_LOOPS"), "nbfa_serve.R"))
phi <- function(s, h) {
  cat("noise without a line end")
  cells <- s$token_covariate + nrow(s$counts) * (s$token_sample - 1)
  stopifnot(s$counts == tabulate(cells, length(s$counts)))
  s$phi[] <- rgamma(length(s$phi), s$eta + s$tables_vk)
  s$phi <- proportions(s$phi, 2)
  s
}
nbfa_serve(
  list(model = "gnbp-pfa", truncation = "fixed", carries = c("r", "phi", "theta", "z"),
       constants = c(eta = 0.5), updates = list(phi = phi),
       distributions = list(multinomial = function(n, p) rmultinom(1, n, p))),
  function(s, h) s$r[FAULT]
)
"""


@pytest.mark.parametrize(
    ("program", "text"),
    [
        pytest.param("octave-cli -q --norc", OCTAVE, marks=needs_octave),
        pytest.param("Rscript", R, marks=needs_r),
    ],
    ids=["octave", "r"],
)
def test_a_loop_serves_updates_kept_counts_draws_and_errors(
    nbfa, tmp_path, program, text, few_repeats
):
    (tmp_path / "loop").write_text(text)
    (tmp_path / "counts.csv").write_text("a,b,c\n3,0,1\n0,5,2\n")
    command = f"--command={program} loop"
    status, out, _ = nbfa("verify", command)
    assert status == 3 and "the subject reports" in out and "FAULT" in out
    status, out, _ = nbfa(
        "audit", "counts.csv", command, "--factors=3", "--iterations=1", "--eta=0.5"
    )
    assert checks()["audit/gnbp-pfa/subject/phi"]["verdict"] == "pass", out
    assert status == 1  # it offers no update of its other parts
    (tmp_path / "loop").write_text(text.replace("s$r[FAULT]", "s").replace("FAULT", ":"))
    assert (
        nbfa("verify", command, "--only=*/multinomial/extremes", "--effort=0.5", "--jobs=1")[0] == 0
    )
