"""The scan of z (§5.1): P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token on a live atom.

The audit holds in whatever order a scan visits a cell's tokens. It first draws z from each cell's
Pólya urn. A right scan leaves it so, and then each token can be scored given those before it. A
scan that leaves tokens where they are does too, so their moves are also counted.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

import nbfa_ref
from nbfa_fast import State
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.audit.ledger import size_class
from ...engine.audit.scoring import require
from ..subjects.fault import CONTROL, Fault
from ..subjects.mutation import Edit
from .common.example import COVARIATE, FACTOR, TABLE, Example, K, live_atoms
from .common.law import GibbsLaw
from .common.made_up import MadeUp
from .common.margins import cell_rates, expected_dishes, margins, score_dishes, token_starts
from .common.recording import Changes, Take
from .common.urns import Urns, draw_tokens, score_later_tokens
from .common.visit import WEIGHT, Visit

# A valid scan may be lazier than Gibbs's among the tokens of one cell, but not by more than this.
_LEAST_MOVES = 0.25
_SMALLEST_RATE = 1e-150  # its square does not underflow


def _choices(example: Example, z: Counts, i: int) -> Floats:
    """(K,) the log joint with token i on each factor, and the others on theirs in z."""
    joints = np.empty(K)
    z = z.copy()
    for k in range(K):
        z[i] = k
        moved = example.seated(z, example.tokens[:, TABLE])
        form = example.forms.MixedMembership
        latent = form(moved.n_vjk, moved.sequence(COVARIATE), moved.sequence(FACTOR))
        joints[k] = example.likelihood(latent)
    return joints


def _remainders(example: Example, rng: Rng) -> Iterator[float]:
    """Of the first token, which lies in cell (0, 0)."""
    other_tokens = example.count(example.tokens[1:])[0, 0]
    law = example.shared.z_conditional(other_tokens, example.weights[0, 0])
    yield from _choices(example, example.tokens[:, FACTOR], 0) - law.log_pmf(np.arange(K))


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    z = before.z.copy()
    live = live_atoms(before)
    for i in np.flatnonzero(live[z]).tolist():
        joints = np.where(live, _choices(example, z, i), -np.inf)
        z[i] = take(example.choice_law(joints))
    return {"z": z}


def _urns(visit: Visit, free: Counts) -> Urns:
    """Of the tokens that are marked as free, which draw among the live atoms."""
    data = visit.data
    free_before = np.append(0, np.cumsum(free))
    return Urns(
        v=data.covariate,
        j=data.sample,
        start=free_before[token_starts(data)],
        phi=np.ascontiguousarray(visit.state.phi),
        scores=visit.scores * visit.live,
        step=1.0 if visit.bursty else 0.0,
    )


def from_the_urns(visit: Visit) -> State:
    z = visit.state.z.astype(np.int64)
    free = visit.live[z]
    drawn = z[free]
    draw_tokens(_urns(visit, free), visit.rng.random(len(drawn)), drawn)
    z[free] = drawn
    return replace(visit.state, z=z)


def _score(visit: Visit, afters: Iterable[State]) -> None:
    data = visit.data
    old = visit.state.z
    free = visit.live[old]
    urns = _urns(visit, free)
    rates = cell_rates(data, urns.phi, urns.scores)
    n_free = np.diff(urns.start)
    scored = (n_free > 0) & (rates > _SMALLEST_RATE)
    cells = np.flatnonzero(scored)
    dishes = expected_dishes(visit, urns.scores, rates, scored)
    rate = rates[cells]
    others = n_free[cells] - 1 if visit.bursty else np.zeros_like(cells)
    # The chance that a token draws another factor than its own, over the urn's law of the rest.
    squared_weights = cell_rates(data, urns.phi**2, urns.scores**2)[cells]
    moves = np.maximum(1 - squared_weights / rate**2, 0.0)
    moves *= 1 - others / ((1 + rate) * (others + rate))
    least_moves = np.where(others, _LEAST_MOVES, 1.0) * moves
    axes = {"covariate": data.covariate, "sample": data.sample, "size": size_class(n_free)}

    def score_stays(what: str, among: Counts, moved: Counts, *, one_sided: bool) -> None:
        visit.ledger.add(
            f"the number of {what} tokens that stay",
            (least_moves - moved)[among],
            least_moves[among],
            axes={axis: index[cells[among]] for axis, index in axes.items()},
            one_sided=one_sided,
        )

    for after in afters:
        require(after.z.shape == old.shape, "z has the wrong number of entries")
        require((after.z >= 0) & (after.z < visit.n_factors), "z names a factor that is not listed")
        require(after.z[~free] == old[~free], "it moved a token off an atom that is not live")
        new = after.z[free].astype(np.int64)
        require(visit.live[new], "it moved a token to an atom that is not live")
        residuals, variances = score_later_tokens(urns, new)
        statistic = "the number of tokens that do not follow their cell"
        visit.ledger.add(statistic, residuals, variances, {WEIGHT: variances}, axes)

        picked = urns.start[cells] + visit.rng.integers(n_free[cells])  # one token of each cell
        score_dishes(visit, "tokens", margins(data, cells, new[picked], visit.n_factors), dishes)
        moved = new[picked] != old[free][picked]
        score_stays("lone", others == 0, moved, one_sided=False)
        score_stays("crowded", others > 0, moved, one_sided=True)
        visit.ledger.draws += len(new)


LAWS = [
    GibbsLaw(
        update="z",
        remainders=_remainders,
        script=_script,
        score=_score,
        made_up=(MadeUp(factors=6, tables=600),),
        prepare=from_the_urns,
    )
]

FAULTS = [
    Fault(
        place="gnbp-dcmlda/blocked/fast",
        name="z-frozen",
        kind="a frozen block",
        culprits=("z",),
        edit=Edit(
            "dcmlda.updates:sample_z", old="redraw_z(state, data, scores(state), rng)", new="state"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="first-token-of-a-cell-frozen",
        kind="a frozen block",
        culprits=("z",),
        edit=Edit("kernels.tables:scan_z", old="range(others + 1)", new="range(1, others + 1)"),
    ),
    Fault(
        place="gnbp-dcmlda/blocked/fast",
        name="token-leaves-a-small-atom",
        kind="live atoms",
        culprits=("z",),
        edit=Edit("kernels.tables:scan_z", old="live[first_factor + z[i]]", new="1"),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="z-scores-floor",
        kind="a floor or a cap at real values",
        culprits=("z",),
        edit=Edit("hgnbp.updates:sample_z", old="state.theta", new="np.maximum(state.theta, 1e-4)"),
    ),
    # Each of a cell's first n − 1 tokens stays put with the fixed chance 1/(n − 1 + Σφθ), and
    # otherwise takes a Gibbs step in the urn without the last token. That keeps their joint law,
    # and the last token is then redrawn exactly.
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="token-attracts-itself",
        kind=CONTROL,
        culprits=(),
        edit=Edit("kernels.tables:scan_z", old="other + (other >= own)", new="other"),
    ),
]
