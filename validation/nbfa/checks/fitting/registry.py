"""The checks of this folder. Each blames the step that it is named after."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

from nbfa_ref.declarations import REGISTRY, SAMPLERS

from ....engine.check import Check, exact_check, sampled_check, skipped_check
from ...subjects.backend import Backend
from . import front_ends, held_out, pooling, settling, simulated, transform


def _check(make: Any, name: str, work: Any, *arguments: Any) -> Check:
    return make(f"fitting/{name}", partial(work, *arguments), name.split("/")[0])


def fitting_checks(fast: Backend, ref: Backend) -> Iterator[Check]:
    exact = partial(_check, exact_check)
    sampled = partial(_check, sampled_check)
    for backend in (fast, ref):
        yield exact(f"split/exact/{backend.name}", held_out.split_identities, backend)
        yield sampled(f"split/chi-squared/{backend.name}", held_out.split_probes, backend)
        yield exact(f"perplexity/{backend.name}", held_out.perplexity_identities, backend)
        for row in REGISTRY:
            name = f"fit/{row.model}/{row.name}/{backend.name}"
            yield exact(name, pooling.fit_identities, backend, row)
    for model in SAMPLERS:
        yield exact(f"transform/{model}/exact/fast", transform.transform_identities, fast, model)
        if model.has_scores:
            yield sampled(f"transform/{model}/means/fast", transform.transform_probes, fast, model)
        yield sampled(f"simulate/{model}/ref", simulated.simulation_probes, model)
        name = f"estimator/{model}/fast"
        if find_spec("sklearn"):
            yield exact(name, front_ends.estimator_identities, fast, model)
        else:
            yield skipped_check(f"fitting/{name}", 'the estimators need: pip install ".[sklearn]"')
    yield exact("schedule/fast", pooling.schedule_identities, fast)
    yield exact("defaults/fast", pooling.default_identities, fast)
    yield exact("diagnostics/fast", settling.diagnostics_identities, fast)
    yield exact("command/fast", front_ends.command_identities)
