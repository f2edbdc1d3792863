"""A whole fit, against its chains stepped one sweep at a time and summed up by hand."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy import stats

from nbfa_fast import SparseCounts, State
from nbfa_ref.declarations import REGISTRY, SAMPLERS, Model, Sampler
from nbfa_ref.types import Floats

from ....engine.exact import Identity
from ...audit.own import requested
from ...subjects.backend import Backend
from ..corpora import SHAPES
from .held_out import halves_identities, perplexity_of

# Thinning is the driver's alone, so only each model's first sampler pays for it.
_THINNED = {"iterations": 5, "burn_in": 1, "thin": 2}
_SHORT = {"iterations": 3, "burn_in": 1, "thin": 1}
_TRAIN_FRACTION = 0.7


def _rates(model: Model, state: State, train: SparseCounts, test: SparseCounts) -> list[Floats]:
    """Table 2's, at the held-out cells and summed over each sample."""
    theta = state.theta if model.has_scores else np.tile(state.r, (train.n_samples, 1))
    at_cells = np.sum(state.phi[test.covariate] * theta[test.sample], axis=1)
    totals = theta @ state.phi.sum(axis=0)
    seen = train.to_matrix()
    if not model.bursty:
        return [at_cells, totals]
    p = -np.expm1(state.log1m_p[0])
    at_cells += seen[test.covariate, test.sample]
    return [at_cells * p[test.sample], (totals + seen.sum(axis=0)) * p]


def _traced(state: State) -> dict[str, float]:
    tables = state.tables_vk.sum(axis=0)
    return {
        "active_factors": np.count_nonzero(tables),
        "effective_factors": np.exp(stats.entropy(tables)),
        "tables": tables.sum(),
        "mass": np.sum([*state.r, *state.r_star]),
        "gamma0": state.gamma0.item(),
        "c0": state.c0.item(),
        "eta": state.eta.item(),
        "mean_p": np.mean(1 - np.exp(state.log1m_p)),
        "largest_share": tables.max() / tables.sum(),
    }


def _kept(settings: Any) -> list[int]:
    """The sweeps that count, numbered from 1."""
    after_burn_in = range(settings.burn_in + 1, settings.iterations + 1)
    return [sweep for sweep in after_burn_in if (sweep - settings.burn_in) % settings.thin == 0]


@dataclass
class _ByHand:
    """What the chains of a fit that has not begun will give."""

    last_states: list[State] = field(default_factory=list)
    traces: list[list[dict[str, float]]] = field(default_factory=list)  # by chain and sweep
    rates: list[list[Floats]] = field(default_factory=list)  # of each kept sweep

    def follow(self, chain: Any, settings: Any) -> None:
        sampler = chain.sampler
        state = chain.state
        trace = []
        rng, side_rng = deepcopy((chain.rng, chain.side_rng))
        for sweep in range(1, settings.iterations + 1):
            state = sampler.apply(sampler.module.SWEEP, state, rng)
            trace.append(_traced(state))
            if sweep in _kept(settings):
                whole = state
                if not state.phi.size:
                    whole = sampler.apply(sampler.model.updates.FACTOR_DRAWS, state, side_rng)
                self.rates.append(_rates(settings.model, whole, sampler.train, sampler.test))
        self.last_states.append(state)
        self.traces.append(trace)


def _same(name: str, left: Any, right: Any) -> Identity:
    return Identity(name, np.array_equal(left, right), True)


def _start_identities(fit: Any, data: SparseCounts) -> Iterator[Identity]:
    settings = fit.settings
    sampler = fit.sampler
    yield from halves_identities(data, _TRAIN_FRACTION, sampler.train, sampler.test)
    yield Identity("the choice of the priors", sampler.hyper == requested(settings), True)
    quarters = np.array([4, 1, 2, 3, 4][: settings.chains])
    sizes = settings.factors or np.maximum(settings.initial_factors * quarters // 4, 1)
    yield Identity("the starting K", [len(chain.state.r) for chain in fit.chains], sizes)
    mass = max(np.minimum(sampler.train.count, 100).sum() / data.n_samples, 1.0)
    start = fit.chains[-1].state
    expected_start = {
        "gamma0": 1.0,
        "c0": 1.0,
        "c": 1.0,
        "r": mass / len(start.r),
        "theta": mass / len(start.r),
        "eta": 1.0 if settings.eta == "infer" else settings.eta,
        "log1m_p": -np.log(2),
        "r_star": 0.0,
        "phi": 1 / data.n_covariates,
    }
    for part, value in expected_start.items():
        yield Identity(f"the starting {part}", getattr(start, part), value)
    firsts = set()
    for chain in fit.chains:
        firsts |= {deepcopy(chain.rng).random(), deepcopy(chain.side_rng).random()}
    yield Identity("the number of distinct random streams", len(firsts), 2 * settings.chains)


def _model_identities(model: Any, by_hand: _ByHand) -> Iterator[Identity]:
    """§6.2: the first chain's last sweep, with the largest factor first."""
    settings = model.settings
    state = by_hand.last_states[0]
    tables = state.tables_vk.sum(axis=0)
    order = sorted(range(len(tables)), key=lambda k: -tables[k])
    order = [k for k in order if tables[k] or settings.factors]
    yield _same("the model's tables", model.tables, tables[order])
    yield _same("the model's r", model.r, state.r[order])
    smoothed = state.tables_vk[:, order] + state.eta
    yield Identity("the model's Φ, as a ratio,", model.phi * smoothed.sum(axis=0) / smoothed, 1.0)
    top = np.take_along_axis(model.phi.T, model.top_covariates(4), axis=1)
    yield _same("the likeliest covariates", top, -np.sort(-model.phi.T)[:, :4])
    names = list(by_hand.traces[0][0])
    if not settings.model.bursty:
        names.remove("tables")
    if settings.eta != "infer":
        names.remove("eta")
    yield _same("the names of the traces", list(model.traces), names)
    for name in names:
        trace = np.array([[sweep[name] for sweep in chain] for chain in by_hand.traces])
        yield Identity(f"the trace of {name}", model.traces[name], trace)
        kept = trace[:, np.subtract(_kept(settings), 1)]
        yield Identity(f"the kept trace of {name}", model.kept_traces[name], kept)


def large_fit(backend: Backend, row: Sampler) -> tuple[Any, SparseCounts]:
    """At its start, with its counts. A model's samplers take the shapes and truncations in turn."""
    place = REGISTRY.index(row)
    rank = list(SAMPLERS[row.model]).index(row.name)
    shapes = SHAPES[backend.name]
    # A further sampler of a model takes the last shape again, which costs least.
    shape = shapes[place % len(shapes)] if rank < len(shapes) else shapes[-1]
    schedule = _THINNED if rank == 0 else _SHORT
    data = shape.counts(np.random.default_rng(0))
    options = shape.options(place + place // 3)
    chains = 5 if (place, backend.name) == (2, "fast") else 2  # five reach every starting K
    fit = backend.fit(
        row, data, train_fraction=_TRAIN_FRACTION, chains=chains, **schedule, **options
    )
    return fit, data


def fit_identities(backend: Backend, row: Sampler) -> Iterator[Identity]:
    fit, data = large_fit(backend, row)
    yield from _start_identities(fit, data)
    by_hand = _ByHand()
    for chain in fit.chains:
        by_hand.follow(chain, fit.settings)
    fit.run(threads=2 if backend.name == "ref" else 2 * len(fit.chains))
    for chain, state in zip(fit.chains, by_hand.last_states, strict=True):
        for part in fields(State):
            found = getattr(chain.state, part.name)
            yield _same(f"the last {part.name}", found, getattr(state, part.name))
    expected = perplexity_of(fit.sampler.test, by_hand.rates)
    yield Identity("the pooled perplexity", fit.perplexity(), expected)
    labels = 3 * np.arange(data.n_covariates) + 2
    model = backend.driver.module("fitting.fitted").Fitted.of(fit, labels)
    yield from _model_identities(model, by_hand)
