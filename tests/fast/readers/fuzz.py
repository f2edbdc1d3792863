"""Fuzzes the readers: `pip install atheris`, then `python fuzz.py -max_total_time=300`.

Any input must give counts or an InputError of one line. What it finds becomes a test.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

import nbfa_fast  # noqa: F401 (first, as numba cannot compile instrumented kernels)

with atheris.instrument_imports(include=["nbfa_fast"]):
    from nbfa_fast import limits

    limits.LONGEST_AXIS = 10**4  # a larger claim only costs time
    from nbfa_fast.readers import read_counts

from test_annotations import DIALECTS, MOTHUR
from test_formats import MATRIX, WRITERS
from test_tables import SAVED

OPTIONS = [{}, {"transpose": True}, {"header": True}, {"header": False}, {"row_names": True}]
OPTIONS += [{"row_names": False}, *({"format": f} for f in ("wide", "long", "ldac", "uci"))]
OPTIONS += [{"format": "svmlight"}, {"skip": "1"}, {"skip": "*1"}, {"empty_rows": "keep"}]
BESIDE = len(OPTIONS)  # the input is then a list of names beside a matrix


def read(content):
    choice = sum(content[:1]) % (BESIDE + 1)
    if choice == BESIDE:
        matrix.with_name("m_genes.txt").write_bytes(content[1:])
    else:
        path.write_bytes(content[1:])
    try:
        data = read_counts(matrix) if choice == BESIDE else read_counts(path, **OPTIONS[choice])
    except limits.InputError as error:
        assert str(error).isprintable(), error
    else:
        assert data.matrix.shape == (len(data.samples), len(data.covariates))
        assert data.counts.count.min() > 0


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "counts")
    corpus = Path(folder, "corpus")
    corpus.mkdir()
    Path(folder, "named").mkdir()
    (matrix := Path(folder, "named/m.mtx")).write_bytes(WRITERS["mtx"](MATRIX))
    # SciPy's MATLAB parser is not ours to fuzz.
    seeds = [*SAVED.values(), *(w(MATRIX) for name, w in WRITERS.items() if "mat" not in name)]
    seeds += [*DIALECTS.values(), MOTHUR, "+1 qid:3 2:1 # a\n1,4 2:2\n", '"x"\n"1" "A"\n"2" "B"\n']
    for i, seed in enumerate(seeds):
        (corpus / str(i)).write_bytes(b"\0" + (seed.encode() if isinstance(seed, str) else seed))
    warnings.simplefilter("error")
    atheris.Setup([*sys.argv, str(corpus)], read)
    atheris.Fuzz()
