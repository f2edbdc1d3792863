"""What the manual says of the published data sets. NBFA_DATA names their folder."""

import json
import os
from pathlib import Path

import pytest

from nbfa_fast.dataset import keep_frequent
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import SAMPLERS
from nbfa_validation.nbfa.audit.own import SWEEPS, audit_fit
from nbfa_validation.nbfa.subjects.mutation import mutated
from nbfa_validation.studies.power.curves import SCALINGS
from nbfa_validation.studies.reproduction.store import Store

DATA = Path(os.environ.get("NBFA_DATA", Path(__file__).parents[2] / "shared/data")).resolve()
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="no data: set NBFA_DATA to their folder")


@pytest.mark.parametrize(
    ("file", "min_samples", "sizes"),
    [
        ("jacm/jacm.dat", 5, (536, 1539, 68_055)),
        ("jacm/jacm.dat", 0, (536, 1809, 69_879)),
        ("psyreview/bagofwords_psychreview.mat", 5, (1281, 2566, 71_279)),
        ("nips12/bagofwords_nips.mat", 0, (1740, 13_649, 2_301_375)),
        ("kos/docword.kos.txt.gz", 0, (3430, 6906, 467_714)),
        ("10x-v3", 0, (1107, 507, 41_549)),
        ("10x-v3", 1, (1107, 507 - 306, 41_549)),
        ("h5ad/smfish.h5ad", 0, (4530, 33, 847_624)),
    ],
)
def test_sizes(nbfa, file, min_samples, sizes):
    options = (f"--min-samples={min_samples}", "--factors=2", "--iterations=1", "--json")
    options += ("--start=paper", "--chains=1")
    result = json.loads(nbfa("fit", DATA / file, *options)[1])
    assert (result["n_samples"], result["n_covariates"], result["n_tokens"]) == sizes


def test_scaled_values_are_refused(nbfa):
    status, _, err = nbfa("fit", DATA / "h5ad/pbmc-small.h5ad")
    assert status == 2 and "does not hold counts" in err and err.count("\n") == 1


def test_the_table_of_data_sets_is_the_stored_one(nbfa, tmp_path):
    assert nbfa("reproduce", "data", "--data", DATA, "--out", tmp_path, "--jobs=1")[0] == 0
    stored = Store.load(Path(__file__).parents[1] / "docs/reproduction").results
    found = Store.load(tmp_path).results
    assert len(found) == 6 and all(r.values == stored[job].values for job, r in found.items())


@pytest.mark.long
@pytest.mark.parametrize("scaling", SCALINGS, ids=lambda scaling: scaling.id)
def test_the_audit_traces_a_small_error(rng, scaling):
    """The source of the figures on planted errors in docs/audit.md."""
    corpora = "jacm/jacm.dat", "psyreview/bagofwords_psychreview.mat"
    data = keep_frequent(read_counts(DATA / corpora[SCALINGS.index(scaling) % 2]), 5).counts
    size = 0.01 if scaling.parameter.endswith(("rate", "scale", "'s b")) else 0.05
    model, sampler, backend = scaling.place.split("/")
    options = {"eta": "infer"} if scaling.update == "eta" else {}
    fit = mutated(backend, scaling.fault(size).edit).fit(
        SAMPLERS[model][sampler], data, iterations=SWEEPS, burn_in=0, **options
    )
    found = audit_fit(fit, rng)
    assert found.pop(scaling.update).verdict == "fail"
    # An impossible state ends the audit, and leaves the other updates unjudged.
    assert all(x.verdict == "pass" or "impossible state" in x.detail for x in found.values())
    assert not any(x.culprits for x in found.values())
