"""Appendix C.1: φ_k | − ~ Dir(η + ℓ_1·k, …, η + ℓ_V·k)."""

from collections.abc import Iterable

import nbfa_ref
from nbfa_fast import State

from ...engine.audit.scores import score_gammas
from ...engine.audit.scoring import require
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.law import GibbsLaw
from .common.made_up import MadeUp
from .common.recording import Changes, Take
from .common.visit import ETA, Visit


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    return {"phi": take(example.phi_law()).T}


def _score(visit: Visit, afters: Iterable[State]) -> None:
    tables = visit.state.tables_vk
    axes = visit.grid("covariate", visit.data.n_covariates)
    slack = 1e-9 if visit.ours else 1e-5
    for after in afters:
        require(after.phi.shape == tables.shape, "Φ has the wrong shape")
        require(abs(after.phi.sum(axis=0) - 1) < slack, "a column of Φ does not add up to 1")
        score_gammas(visit, "Φ", after.phi, (visit.state.eta, tables), 1.0, axes, (None, ETA))


LAWS = [
    GibbsLaw(
        update="phi",
        remainders=varying("phi", Example.phi_out),
        script=_script,
        score=_score,
        made_up=(MadeUp(factors=30, tables=30),),
    )
]

FAULTS = [
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="phi-spreads-eta",
        kind="a lost η or Vη",
        culprits=("phi",),
        edit=Edit(
            "common.updates:sample_phi",
            old="state.tables_vk, per_factor(state, state.eta)",
            new="state.tables_vk, per_factor(state, state.eta / data.n_covariates)",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/blocked/fast",
        name="phi-of-another-covariate",
        kind="a transposed index",
        culprits=("phi",),
        edit=Edit(
            "common.updates:sample_phi",
            old="(state.tables_vk, per_factor",
            new="(state.tables_vk[::-1].copy(), per_factor",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="phi-floor",
        kind="clipping",
        culprits=("phi",),
        edit=Edit("common.updates:sample_phi", old="phi=phi", new="phi=np.maximum(phi, 1e-6)"),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="phi-from-its-prior",
        kind="the data ignored",
        culprits=("phi",),
        edit=Edit(
            "common.updates:sample_phi",
            old="(state.tables_vk, per_factor",
            new="(0 * state.tables_vk, per_factor",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="eta-floor",
        kind="the paper's priors",
        culprits=("phi",),
        edit=Edit(
            "common.updates:sample_phi",
            old="per_factor(state, state.eta)",
            new="per_factor(state, np.maximum(state.eta, 0.01))",
        ),
    ),
]
