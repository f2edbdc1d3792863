"""The focused sampler's rounds among the leading factors (docs/models.md).

Each draw of a round is from a conditional that another update's check proves. A state shows the
audit only the last round's draw of r. So the whole is also ranked among rounds of our own, on the
states that are small enough to repeat them often. On large ones, they must keep the joint law.
"""

from collections.abc import Iterable

import numpy as np
from scipy import special

import nbfa_ref
from nbfa_fast import State

from ...engine.audit.scores import ranked, score_gammas
from ...engine.audit.scoring import require
from ..subjects.fault import Fault
from ..subjects.mutation import Edit
from .common.example import Example, live_atoms
from .common.extremes import EXTREMES, Extreme
from .common.law import GibbsLaw
from .common.leaders_joint import LeadersFromThePrior
from .common.made_up import MadeUp
from .common.margins import require_listed_tables
from .common.recording import Changes, Take
from .common.rounds import LEADERS, Rounds, RoundsResults, n_rounds
from .common.visit import ROUNDS_SUMMARY, Visit

_REFERENCE_RUNS = 5
_MOST_RANKED_TABLES = 1000
_MOST_RANKED_ROWS = 2000
_RANK_EFFICIENCY = 0.8  # of a normal score from a rank among so few
_STRETCH = 4.0  # of a normal score, so that a few gross draws can fail


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    shared = example.shared
    tables = before.tables_vjk.copy()
    r = before.r.copy()
    top_tables = before.top_tables.copy()
    candidates = r * live_atoms(before)
    least_live = (example.listing.live_above or 0.0) / example.r_law().rate
    floor = np.sort(candidates)[::-1][LEADERS:].max(initial=least_live)
    leads = candidates > floor
    v, j = example.cells
    on_leaders = tables[:, leads].sum(axis=1)
    served = on_leaders > 0
    for _ in range(n_rounds(len(example.tokens)) if leads.any() else 0):
        counts = example.margins(tables[:, leads])
        phi = take(shared.phi_conditional(before.eta, counts["tables_vk"])).T
        law = example.own.theta_conditional(r[leads], counts["tables_kj"], before.c, before.p)
        weights = phi[v] * take(law).T[j]
        law = shared.dishes_conditional(on_leaders[served], weights[served])
        tables[np.ix_(served, leads)] = take(law)
        counts = example.margins(tables[:, leads])
        law = shared.top_tables_conditional(counts["tables_kj"], r[leads])
        top_tables[leads] = take(law).sum(axis=1)
        law = shared.r_conditional(top_tables[leads], example.atom_mass, before.c0, example.q)
        proposed = take(law)
        r[leads] = np.where(proposed > floor, proposed, r[leads])
    return example.margins(tables) | {"tables_vjk": tables, "r": r, "top_tables": top_tables}


def _require_only_leaders_moved(rounds: Rounds, after: State) -> None:
    before = rounds.visit.state
    rest = rounds.place < 0
    for field in ("r", "top_tables", "tables_vk", "tables_jk"):
        old = getattr(before, field)
        new = getattr(after, field)
        same = old.shape == new.shape and np.array_equal(old[..., rest], new[..., rest])
        require(same, f"it changed {field} beyond the leaders")
    require_listed_tables(rounds.visit.data, after)
    require(after.r[rounds.leaders] > rounds.floor * (1 - 1e-12), "a leader fell behind")
    tables = after.tables_jk[:, rounds.leaders]
    top_tables = after.top_tables[rounds.leaders]
    require(top_tables >= np.count_nonzero(tables, axis=0), "ℓ̃ does not fit")
    require(top_tables <= tables.sum(axis=0), "ℓ̃ does not fit")


def _results(rounds: Rounds, afters: Iterable[State]) -> RoundsResults:
    leaders = []
    top_tables = []
    r = []
    for after in afters:
        _require_only_leaders_moved(rounds, after)
        cell, leader = rounds.tables_of(after)
        require(np.array_equal(cell, rounds.cell), "it changed a cell's number of tables")
        leaders.append(leader)
        top_tables.append(after.top_tables[rounds.leaders])
        r.append(after.r[rounds.leaders])
    return RoundsResults(np.array(leaders), np.array(top_tables), np.array(r))


def _score_last_r(rounds: Rounds, found: RoundsResults) -> None:
    """It is Gamma(ℓ̃_·k + G0(φ_k), c0 + q), where a refusal is out of the question."""
    visit = rounds.visit
    least = max(rounds.floor * rounds.rate, 1e-290)  # a draw that underflows is refused too
    chance_of_refusal = special.gammainc(found.top_tables + visit.atom_mass + 1e-300, least)
    sure = (chance_of_refusal < 1e-9) & (rounds.n_rounds > 0)
    shapes = (visit.atom_mass, found.top_tables[sure][:, None])
    score_gammas(visit, "a leader's r", found.r[sure][:, None], shapes, rounds.rate, {})


def _score_ranks(rounds: Rounds, found: RoundsResults) -> None:
    visit = rounds.visit
    n_draws = len(found.r)
    theirs = rounds.summaries(found)
    ours = rounds.summaries(rounds.run(n_draws * _REFERENCE_RUNS))
    draws = np.column_stack(list(theirs.values()))
    references = np.stack([runs.reshape(n_draws, -1) for runs in ours.values()], axis=1)
    z = special.ndtri(ranked(draws, references, visit.rng))
    slopes = {ROUNDS_SUMMARY: _STRETCH * n_draws * _RANK_EFFICIENCY}
    for summary, scores in zip(theirs, z.T, strict=True):
        visit.ledger.add(f"the rank of {summary}", _STRETCH * scores, _STRETCH**2, slopes)


def _score(visit: Visit, afters: Iterable[State]) -> None:
    rounds = Rounds(visit)
    found = _results(rounds, afters)
    if not len(rounds.leaders):
        return
    _score_last_r(rounds, found)
    visit.ledger.draws += found.leader.size
    n_rows = visit.data.n_covariates + visit.data.n_samples
    if len(rounds.cell) <= _MOST_RANKED_TABLES and n_rows <= _MOST_RANKED_ROWS:
        _score_ranks(rounds, found)


# With a single covariate, the scores alone decide where a table goes.
_FROM_THE_PRIOR = {
    "many covariates": LeadersFromThePrior(covariates=30_000, samples=100, floor=50.0, odds=1.0),
    "small leaders": LeadersFromThePrior(covariates=1, samples=30_000, floor=0.005, odds=30.0),
    "large counts": LeadersFromThePrior(covariates=1, samples=40, floor=1.0, odds=200.0),
}
_AT_A_REAL_SIZE = tuple(
    Extreme(description, joint.like, joint.score) for description, joint in _FROM_THE_PRIOR.items()
)

LAWS = [
    GibbsLaw(
        update="leading_factors",
        script=_script,
        score=_score,
        made_up=(MadeUp(factors=6, tables=240), MadeUp(factors=6, tables=12_000)),
        extremes=EXTREMES + _AT_A_REAL_SIZE,
    )
]

FAULTS = [
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="leaders-may-stop-being-live",
        kind="leading factors",
        culprits=("tables", "r", "leading_factors"),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors", old="rule.least_live(rate)", new="0 * rate"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="only-active-atoms-lead",
        kind="leading factors",
        culprits=("leading_factors",),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors",
            old="state.r * live_atoms(state)",
            new="state.r * live_atoms(state) * (state.top_tables > 0)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="list-of-tables-left-behind",
        kind="leading factors",
        culprits=("tables", "leading_factors", "order"),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors",
            old="move_tables(tables, factors, factor)",
            new="pass",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="leaders-may-fall-behind",
        kind="leading factors",
        culprits=("leading_factors",),
        edit=Edit("kernels.leading:run_rounds", old="> leaders.floor[k]", new="> 0"),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="phi-not-normalised",
        kind="leading factors",
        culprits=("leading_factors",),
        edit=Edit(
            "kernels.leading:run_rounds", old="1.0 / column_sums(phi)", new="np.ones(len(r))"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="empty-leader-favours-one-covariate",
        kind="leading factors",
        culprits=("leading_factors",),
        edit=Edit("kernels.leading:run_rounds", old="int(uniform(stream) * len(phi))", new="0"),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="leaders-eta-floor",
        kind="a floor or a cap at real values",
        culprits=("leading_factors",),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors", old="eta=eta", new="eta=np.maximum(eta, 0.1)"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="leaders-r-floor-in-theta",
        kind="a floor or a cap at real values",
        culprits=("leading_factors",),
        edit=Edit(
            "kernels.leading:run_rounds",
            old="add_to_rows(by_j, r, theta)",
            new="add_to_rows(by_j, np.where(r > 0, np.maximum(r, 0.1), 0.0), theta)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="leaders-eta-spread-over-many-covariates",
        kind="scale",
        culprits=("leading_factors",),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors",
            old="eta=eta",
            new="eta=eta * min(1.0, 5000 / data.n_covariates)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/ref",
        name="leaders-eta-floor",
        kind="a floor or a cap at real values",
        culprits=("leading_factors",),
        edit=Edit(
            "hgnbp.focused:sample_leading_factors", old="state.eta", new="max(state.eta, 0.1)"
        ),
    ),
]
