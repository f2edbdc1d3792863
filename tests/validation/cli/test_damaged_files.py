"""A stored model or checkpoint that was edited is refused in one line, or still works."""

import json
import shutil
import zipfile
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest

from nbfa_fast.estimators import load
from nbfa_fast.fitting.checkpoint import StoredRun, load_checkpoint
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.model_file import load_model
from nbfa_fast.fitting.scoring import score
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.fitting.stored_state import stored_state
from nbfa_fast.limits import InputError
from nbfa_fast.readers import read_counts
from nbfa_ref.declarations import HGNBP

pytestmark = pytest.mark.usefixtures("short_warm_up")
FIXTURES = Path(__file__).parents[2] / "fixtures"
COUNTS = FIXTURES / "format-1/counts.csv"
DATA = read_counts(COUNTS)
GONE = object()
VALUES = (GONE, None, "x", -1, 0, 2.5, True, [], {}, ["x", 1])
ARRAY_EDITS = {
    "gone": lambda x: GONE,
    "empty": lambda x: np.empty(0),
    "cut": lambda x: np.atleast_1d(x)[..., 1:],
    "flat or nested": lambda x: x.ravel() if x.ndim > 1 else x[None],
    "text": lambda x: x.astype(str),
    "NaN": lambda x: x * np.nan,
    "of the other sign": lambda x: -1 - x.astype(float) if x.min() >= 0 else -x,
}
BAD_OPTIONS = [
    {"filters": {"min_samples": "x"}},
    {"filters": {"min_samples": 1, "max_share": -1}},
    {"reading": {"help\n": True}},
    {"reading": {"skip": [1]}},
    {"reading": {"vocabulary": 1}},
    {"outputs": {"phi": 1}},
]


def parts_of(path):
    arrays = dict(np.load(path))
    return json.loads(arrays.pop("header").tobytes()), arrays


def write(path, header, arrays):
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def places(node, path=()):
    """Of every entry of a header, with the first of each list."""
    keys = node if isinstance(node, dict) else range(min(1, len(node)))
    for key in keys:
        yield (*path, key)
        if isinstance(node[key], dict | list):
            yield from places(node[key], (*path, key))


def edited_headers(header):
    for *path, last in places(header):
        for value in VALUES:
            node = copy = deepcopy(header)
            for key in path:
                node = node[key]
            node[last] = value
            if value is GONE:
                del node[last]
            if copy != header:
                yield copy


def edited_arrays(arrays):
    for name, array in arrays.items():
        for how, edit in ARRAY_EDITS.items() if array.size else ():
            edited = arrays | {name: edit(array)}
            yield name, how, {key: x for key, x in edited.items() if x is not GONE}


@pytest.fixture
def fitted(nbfa):
    flags = "--iterations=8 --initial-factors=3 --eta=infer --train-fraction=0.75 --min-samples=1"
    assert nbfa("fit", COUNTS, *flags.split(), "--chains=2", "--out=out")[0] == 0
    return Path("out")


def refuses(use, path):
    try:
        use(path)
    except InputError as error:
        assert "\n" not in str(error)
        return True
    return False


def use_model(path):
    model, _ = load_model(path)
    assert np.isfinite(score(model, DATA.counts, 2).shares).all()
    load(path).save(path)


def use_checkpoint(path):
    stored = StoredRun.open(path)
    stored.require_same_labels(DATA)
    fit, _ = load_checkpoint(path, DATA.counts, stored.settings)
    fit.run()
    assert np.isfinite(fit.traces).all()


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("out/model.npz", use_model),
        (FIXTURES / "format-2-python/model.npz", use_model),
        (FIXTURES / "format-2-unfinished/checkpoint.npz", use_checkpoint),
    ],
    ids=["model", "model of format 2", "checkpoint of format 2"],
)
def test_no_edit_gives_a_traceback(fitted, name, use):
    header, arrays = parts_of(name)
    path = Path("edited.npz")
    refusals = []
    for edited in edited_headers(header):
        write(path, edited, arrays)
        refusals.append(refuses(use, path))
    assert np.mean(refusals) > 0.7
    accepted = []
    for part, how, edited in edited_arrays(arrays):
        write(path, header, edited)
        if not refuses(use, path):
            accepted.append((part, how))
    # A model may lack a trace that nothing rests on.
    assert [one for one in accepted if one != (one[0], "gone") or "trace." not in one[0]] == []


def test_any_edit_of_a_sealed_checkpoint_is_refused(nbfa, fitted):
    path = fitted / "checkpoint.npz"
    header, arrays = parts_of(path)
    flipped = arrays["chain0.r"].view(np.uint64) ^ np.uint64(1)
    edits = [
        (header, arrays | {"chain0.r": flipped.view(float)}),
        (header | {"settings": header["settings"] | {"seed": 1}}, arrays),
        (header | {"format_version": 2}, arrays),
        *((header | {"options": options}, arrays) for options in (None, [1], {})),
        *((header | {"options": header["options"] | edit}, arrays) for edit in BAD_OPTIONS),
        *((header | {"seal": value}, arrays) for value in (None, {}, {"salt": "\ud800"})),
    ]
    for edited in edits:
        write(path, *edited)
        status, _, err = nbfa("fit", COUNTS, "--out=out", "--resume")
        assert (status, err.count("\n")) == (2, 1) and "is damaged" in err
    write(path, header, arrays)
    assert nbfa("fit", COUNTS, "--out=out", "--resume")[0] == 0


@pytest.mark.parametrize(
    ("sampler", "part", "change"),
    [
        ("compound-poisson", "live", lambda x: 2 * x),
        ("compound-poisson", "live", np.ones_like),
        ("compound-poisson", "table_cell", lambda x: x - 1),
        ("compound-poisson", "table_cell", lambda x: x + np.int64(2**32)),
        ("compound-poisson", "table_cell", lambda x: x + 0.5),
        ("compound-poisson", "table_cell", np.zeros_like),
        ("compound-poisson", "table_factor", lambda x: x + 1),
        ("compound-poisson", "table_factor", lambda x: x + 10**6),
        ("compound-poisson", "table_cell table_factor", lambda x: x[:0]),
        ("compound-poisson", "table_count", lambda x: x + 1),
        ("compound-poisson", "table_total", np.zeros_like),
        ("compound-poisson", "table_total", lambda x: x[1:]),
        ("compound-poisson", "tables_vk", lambda x: x + 1),
        ("compound-poisson", "tables_vk tables_jk top_tables", np.zeros_like),
        ("compound-poisson", "phi", np.zeros_like),
        ("compound-poisson", "theta", np.zeros_like),
        ("collapsed", "z", lambda x: x + 100),
        ("collapsed", "z", lambda x: np.arange(len(x)) % 2),
        ("collapsed", "b", lambda x: x + 1),
        ("collapsed", "theta_total", lambda x: x[:0]),
    ],
)
def test_a_state_that_the_model_does_not_allow_is_refused(sampler, part, change):
    settings = Settings(model=HGNBP, sampler=sampler, iterations=8, burn_in=0, initial_factors=3)
    fit = Fit.start(DATA.counts, settings)
    fit.run()
    parts = vars(fit.chains[0].state)
    np.testing.assert_equal(vars(stored_state(parts, DATA.counts, settings, None, True)), parts)
    edited = parts | {name: change(parts[name]) for name in part.split()}
    with pytest.raises(ValueError, match=r"disagree|impossible|not valid|lacks|wrong|sum|rate 0"):
        stored_state(edited, DATA.counts, settings, None, True)


def test_a_small_file_that_unpacks_to_far_more_is_not_unpacked(nbfa):
    shutil.copy(FIXTURES / "format-2/model.npz", "model.npz")
    with (
        zipfile.ZipFile("model.npz", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("more.npy", "w") as member,
    ):
        for _ in range(20):
            member.write(bytes(10**7))
    status, _, err = nbfa("transform", "model.npz", COUNTS)
    assert status == 2 and "would unpack to 0.2 GB" in err
