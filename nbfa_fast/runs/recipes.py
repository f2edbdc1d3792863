"""What each costly result of a run depends on, beside the counts, as one digest.

A result whose recipe is the same as before need not be computed again.
"""

import hashlib
import json
from dataclasses import asdict, dataclass

from ..dataset import Dataset, Origin
from ..fitting.fit import Fit
from ..fitting.options import Outputs
from ..fitting.sealing import fingerprint
from ..outputs import folder as files
from ..outputs.annotated import Input
from ..outputs.spreadsheet import marked_among
from ..release import versions
from ..sources import digest_of_packages


@dataclass(frozen=True)
class Recipes:
    scores: str
    files: dict[str, str]  # by name. The small files have none, and are always written anew


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _of_chains(fit: Fit) -> str:
    """The traces tell apart two runs of one seed whose machines rounded differently."""
    software = [versions(), digest_of_packages("nbfa_ref", "nbfa_fast")]
    traces = hashlib.sha256(fit.traces.tobytes()).hexdigest()
    return _digest(software, asdict(fit.settings), traces)


def _covariate_names(data: Dataset) -> list[object]:
    ids = [] if data.covariate_ids is None else data.covariate_ids.tolist()
    return [*data.covariates.tolist(), *ids]


def _in_csv(names: list[object], wanted: Outputs) -> str:
    """--exact-names changes no table whose names need no mark."""
    return _digest(names, sorted(marked_among(names, exact=wanted.exact_names)))


def _of_input(source: Input) -> str:
    """`fit.h5ad` also has the dropped covariates, and all else that an h5ad input holds."""
    data = source.data
    return _digest(
        fingerprint(data.counts),
        data.samples.tolist(),
        _covariate_names(data),
        data.source,
        source.layer,
        files.checksum(source.path) if source.is_h5ad else None,
    )


def recipes_of(fit: Fit, source: Input, data: Dataset, wanted: Outputs) -> Recipes:
    """`data` are what the filters left of the source."""
    chains = _of_chains(fit)
    scores = _digest(chains, wanted.sweeps_of_a_score)
    samples = _in_csv(data.samples.tolist(), wanted)
    covariates = _covariate_names(data)
    how_read = [asdict(Origin.of(data)), data.layer, data.feature_type, source.data.counts.n_tokens]
    model = _digest(chains, covariates, how_read)
    by_file = {
        files.MODEL: model,
        files.SCORES: _digest(scores, samples),
        files.SCORE_INTERVALS: _digest(scores, samples),
        files.SAMPLES: _digest(chains, samples),
    }
    if wanted.phi:
        by_file[files.PHI] = _digest(chains, _in_csv(covariates, wanted))
    if wanted.h5ad:
        by_file[files.H5AD] = _digest(model, scores, _of_input(source), versions("anndata"))
    if wanted.arviz:
        by_file[files.DRAWS] = _digest(chains, data.samples.tolist(), versions("arviz"))
    return Recipes(scores, by_file)
