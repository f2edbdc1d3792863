"""The law of the scan of z (§5.1), in whatever order it visits a cell's tokens.

Given Φ and Θ, the tokens of a cell follow a Pólya urn that starts from φ_vk θ_kj. The audit draws z
from that urn first. A right scan leaves it so, and then each token can be scored given those
before it. A scan that leaves tokens where they are does too, so their moves are also counted.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nbfa_fast import State
from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.types import Counts, Floats

from ...engine.audit.ledger import size_class
from ...engine.audit.scoring import require
from .tables import cell_rates, expected_dishes, margins, score_dishes
from .visit import WEIGHT, Visit

# A valid scan may be lazier than Gibbs's among the tokens of one cell, but not by more than this.
_LEAST_MOVES = 0.25

Urns = tuple[Counts, Counts, Counts, Floats, Floats]  # each cell's v, j and first token; Φ; Θ


@kernel
def _fill(urns: Urns, step: float, z: Counts, levels: Floats) -> None:
    """`step` is what a token adds to its factor's weight: 1, or 0 in the PFA."""
    v, j, start, phi, scores = urns
    balls = np.empty(phi.shape[1])
    for cell in range(len(v)):
        total = 0.0
        for k in range(len(balls)):
            balls[k] = phi[v[cell], k] * scores[j[cell], k]
            total += balls[k]
        for i in range(start[cell], start[cell + 1]):
            left = levels[i] * total
            for k in range(len(balls)):
                if balls[k] > 0:
                    z[i] = k
                    left = left - balls[k]
                    if left < 0:
                        break
            balls[z[i]] += step
            total += step


@kernel
def _later_tokens(urns: Urns, step: float, z: Counts, sums: Floats) -> None:
    """For each cell, Σd and Σv of the share of φ_vk θ_kj in the weight that drew each token."""
    v, j, start, phi, scores = urns
    weights = np.empty(phi.shape[1])
    seen = np.empty(phi.shape[1])
    for cell in range(len(v)):
        total = 0.0
        for k in range(len(weights)):
            weights[k] = phi[v[cell], k] * scores[j[cell], k]
            seen[k] = 0.0
            total += weights[k]
        for i in range(start[cell], start[cell + 1]):
            if i > start[cell]:
                squares = 0.0
                whole = total + step * (i - start[cell])
                for k in range(len(weights)):
                    squares += weights[k] ** 2 / max(weights[k] + seen[k], 1e-300)
                share = weights[z[i]] / (weights[z[i]] + seen[z[i]]) if seen[z[i]] else 1.0
                sums[0, cell] += share - total / whole
                sums[1, cell] += squares / whole - (total / whole) ** 2
            seen[z[i]] += step


def _free_tokens(visit: Visit) -> tuple[Counts, Urns]:
    """The tokens on live atoms, and the urns that they draw from."""
    data = visit.data
    free = visit.live[visit.state.z]
    start = np.append(0, np.cumsum(free))[np.append(0, np.cumsum(data.count))]
    phi = np.ascontiguousarray(visit.state.phi)
    return free, (data.covariate, data.sample, start, phi, visit.scores * visit.live)


def from_the_urns(visit: Visit) -> State:
    (free, urns) = _free_tokens(visit)
    z = visit.state.z.astype(np.int64)
    drawn = z[free]
    _fill(urns, float(visit.bursty), drawn, visit.rng.random(len(drawn)))
    z[free] = drawn
    return replace(visit.state, z=z)


def z(visit: Visit, afters: Iterable[State]) -> None:
    """P(z = k) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token on a live atom."""
    data = visit.data
    old = visit.state.z
    (free, urns) = _free_tokens(visit)
    start, phi, scores = urns[2:]
    rates = cell_rates(visit, scores)
    n = np.diff(start)
    cells = np.flatnonzero((n > 0) & (rates > 1e-150))
    dishes = expected_dishes(visit, scores, rates, (n > 0) * (rates > 1e-150))
    squared = replace(visit, state=replace(visit.state, phi=phi**2))
    rate = rates[cells]
    others = (n[cells] - 1) * visit.bursty
    # The chance that a token draws another factor than its own, over the urn's law of the rest.
    moves = np.maximum(1 - cell_rates(squared, scores**2)[cells] / rate**2, 0.0)
    moves *= 1 - others / ((1 + rate) * (others + rate))
    axes = {"covariate": data.covariate, "sample": data.sample, "size": size_class(n)}
    for after in afters:
        require(after.z.shape == old.shape, "z has the wrong number of entries")
        require((after.z >= 0) & (after.z < visit.n_factors), "z names a factor that is not listed")
        require(after.z[~free] == old[~free], "it moved a token off an atom that is not live")
        new = after.z[free].astype(np.int64)
        sums = np.zeros((2, len(n)))
        require(visit.live[new], "it moved a token to an atom that is not live")
        _later_tokens(urns, float(visit.bursty), new, sums)
        statistic = "the number of tokens that do not follow their cell"
        visit.ledger.add(statistic, sums[0], sums[1], {WEIGHT: sums[1]}, axes)

        one = start[cells] + visit.rng.integers(n[cells])
        score_dishes(visit, "tokens", margins(data, cells, new[one], visit.n_factors), dishes)
        least = np.where(others, _LEAST_MOVES, 1.0) * moves
        moved = new[one] != old[free][one]
        for what, among in {"lone": others == 0, "crowded": others > 0}.items():
            places = {axis: index[cells[among]] for axis, index in axes.items()}
            statistic = f"the number of {what} tokens that stay"
            stays = (least - moved)[among]
            visit.ledger.add(statistic, stays, least[among], axes=places, one_sided=what != "lone")
        visit.ledger.draws += len(new)
