"""Every check of our own two back ends."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

from nbfa_ref.declarations import BACKENDS, SAMPLERS, Model

from ...engine.budget import within_budget
from ...engine.check import Check, exact_check, sampled_check
from ..subjects.backend import Backend
from ..subjects.builtin import builtin_subject
from . import claims, forms, propositions, theorems
from .at_scale import audit_check
from .conditionals import conditional_checks
from .discrete import DRAWS, discrete_checks
from .edges import edge_checks
from .equivalence import equivalence_checks
from .errata import formula_errata, sampler_errata
from .fitting.registry import fitting_checks
from .fixed_data import cross_check, family_cross_check, posterior_check
from .forward import forward_check
from .large import kernel_checks, threads_check
from .live_atoms import live_atoms_check
from .new_atoms import new_atoms_check
from .order import order_check, same_order_check
from .reach import has_factors_to_reach, reach_checks
from .samplers import family_checks, sampler_checks
from .textbook import textbook_checks
from .wiring import wiring_check

_THEOREMS = {
    "theorem-1": theorems.theorem_1,
    "proposition-2": propositions.proposition_2,
    "proposition-3": propositions.proposition_3,
    "theorem-4": theorems.theorem_4,
    "poisson-logarithmic": theorems.poisson_logarithmic,
    "poisson-multinomial": theorems.poisson_multinomial,
    "appendix-b": theorems.appendix_b,
}
# Long chains of the reference. They see far less than its exact checks and its audit do.
_ON_REQUEST = re.compile(r"(geweke|posterior|cross)/.*/ref(-vs-fast)?")


def _law_checks(backend: Backend) -> Iterator[Check]:
    yield from discrete_checks(backend)
    yield from edge_checks(backend)
    yield from textbook_checks(backend)
    for name, theorem in _THEOREMS.items():
        exact, sampled = equivalence_checks(name, theorem, backend, DRAWS)
        # The fast path has no PMF of its own for the Poisson or the multinomial distribution.
        yield from (sampled,) if exact.id == "poisson-multinomial/exact/fast" else (exact, sampled)
    for claim in (claims.variance_ratios, claims.expected_tables, claims.poisson_rates):
        name = claim.__name__.replace("_", "-")
        yield exact_check(f"claim/{name}/{backend.name}", partial(claim, backend))


def _reference_checks(ref: Backend) -> Iterator[Check]:
    yield exact_check("claim/related-models/ref", partial(claims.related_models, ref))
    yield from equivalence_checks("forms/negative-binomial", forms.nb_forms, ref, 3000)
    yield from equivalence_checks("forms/poisson", forms.poisson_forms, ref, 3000)
    yield sampled_check("processes/chi-squared/ref", partial(forms.process_probes, ref.package))
    yield from (forward_check(ref, model) for model in SAMPLERS)
    yield from conditional_checks(ref)


def _model_checks(model: Model, fast: Backend, ref: Backend) -> Iterator[Check]:
    samplers = SAMPLERS[model]
    subjects = {(s, b.name): builtin_subject(b, model, s) for s in samplers for b in (fast, ref)}
    compiled = {f"{model}/{sampler}/fast": subjects[sampler, "fast"] for sampler in samplers}
    yield from family_checks(f"{model}/fast", compiled)
    for sampler in samplers:
        yield from sampler_checks(f"{model}/{sampler}/ref", subjects[sampler, "ref"])
    for (sampler, backend), subject in subjects.items():
        yield posterior_check(f"{model}/{sampler}/{backend}", subject)
    for backend in (fast.name, ref.name):
        # A model's samplers share this step, so one of them stands for all.
        yield new_atoms_check(f"{model}/blocked/{backend}", subjects["blocked", backend])
    for row in samplers.values():
        yield from (live_atoms_check(b, row) for b in (fast, ref) if "atoms" in row.carries)
        yield from (check(b, row) for check in (order_check, audit_check) for b in (fast, ref))
        yield wiring_check(ref, row)
        if has_factors_to_reach(model):
            yield from reach_checks(fast, row)
    for a, b in combinations(samplers, 2):
        name = f"{model}/{a}-vs-{b}/fast"
        pair = {a: subjects[a, "fast"], b: subjects[b, "fast"]}
        yield family_cross_check(name, f"{model}/fast", pair)
    for s in samplers:
        yield cross_check(f"{model}/{s}/ref-vs-fast", subjects[s, "ref"], subjects[s, "fast"])
        yield same_order_check(model, s, ref, fast)
        yield threads_check(fast, model, s)


def builtin_checks(*replacements: Backend) -> list[Check]:
    """A replacement stands in for the back end of its name."""
    backends = {name: Backend.named(name) for name in BACKENDS} | {b.name: b for b in replacements}
    fast = backends["fast"]
    ref = backends["ref"]
    checks = [
        *_law_checks(ref),
        *_law_checks(fast),
        *kernel_checks(fast),
        *_reference_checks(ref),
        *(check for model in SAMPLERS for check in _model_checks(model, fast, ref)),
        *fitting_checks(fast, ref),
        *sampler_errata(fast),
        *formula_errata(ref),
    ]
    checks = [
        replace(check, on_request=True) if _ON_REQUEST.fullmatch(check.id) else check
        for check in checks
    ]
    return within_budget(checks)
