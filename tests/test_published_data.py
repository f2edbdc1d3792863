"""The published data sets read to their published sizes. NBFA_DATA names their folder."""

import json
import os
from pathlib import Path

import pytest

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
