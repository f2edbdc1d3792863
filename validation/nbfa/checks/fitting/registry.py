"""The checks of this folder. Each blames the step that it is named after."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nbfa_ref.declarations import REGISTRY, Model

from ....engine.check import Check, exact_check, sampled_check
from ...subjects.backend import Backend
from . import held_out, pooling, settling, simulated, transform


def _exact(step: str, case: str, identities: Callable[..., Any], *arguments: Any) -> Check:
    return exact_check(f"fitting/{step}/{case}", partial(identities, *arguments), blames=step)


def _sampled(step: str, case: str, probes: Callable[..., Any], *arguments: Any) -> Check:
    return sampled_check(f"fitting/{step}/{case}", partial(probes, *arguments), blames=step)


def fitting_checks(fast: Backend, ref: Backend) -> Iterator[Check]:
    for backend in (fast, ref):
        yield _exact("split", f"exact/{backend.name}", held_out.split_identities, backend)
        yield _sampled("split", f"chi-squared/{backend.name}", held_out.split_probes, backend)
        yield _exact("perplexity", backend.name, held_out.perplexity_identities, backend)
        for row in REGISTRY:
            case = f"{row.model}/{row.name}/{backend.name}"
            yield _exact("fit", case, pooling.fit_identities, backend, row)
    for model in Model:
        yield _exact("transform", f"{model}/exact/fast", transform.score_identities, fast, model)
        if model.has_scores:
            yield _sampled("transform", f"{model}/means/fast", transform.score_probes, fast, model)
        yield _sampled("simulate", f"{model}/ref", simulated.simulation_probes, model)
    yield _exact("diagnostics", "fast", settling.diagnostics_identities, fast)
