"""A whole fit, against its chains stepped one sweep at a time and summed up by hand."""

import tempfile
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import DCMLDA, PFA, REGISTRY, Model, Sampler
from nbfa_ref.types import Floats

from ....engine.exact import Identity
from ...audit.own import requested
from ...subjects.backend import Backend
from ..corpora import SHAPES
from .held_out import halves_identities, perplexity_of

_SCHEDULE = {"iterations": 5, "burn_in": 1, "thin": 2}
_KEPT = (3, 5)  # numbered from 1
_TRAIN_FRACTION = 0.7
_DEFAULTS = {"iterations": 1000, "burn_in": 500, "thin": 1, "eta": 0.05, "initial_factors": 100}
_DEFAULTS |= {"train_fraction": 1.0, "chains": 1, "seed": 0}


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
        **{name: getattr(state, name).item() for name in ("gamma0", "c0", "eta")},
        "mean_p": np.mean(1 - np.exp(state.log1m_p)),
        "largest_share": tables.max() / tables.sum(),
    }


@dataclass
class _ByHand:
    """What the chains of a fit that has not begun will give."""

    last_states: list[State] = field(default_factory=list)
    traces: list[list[dict[str, float]]] = field(default_factory=list)  # by chain and sweep
    rates: list[list[Floats]] = field(default_factory=list)  # of each kept sweep

    def follow(self, chain: Any, model: Model) -> None:
        sampler = chain.sampler
        state = chain.state
        trace = []
        rng, side_rng = deepcopy((chain.rng, chain.side_rng))
        for sweep in range(1, _SCHEDULE["iterations"] + 1):
            state = whole = sampler.apply(sampler.module.SWEEP, state, rng)
            trace.append(_traced(state))
            if sweep in _KEPT:
                if not state.phi.size:
                    whole = sampler.apply(sampler.model.updates.FACTOR_DRAWS, state, side_rng)
                self.rates.append(_rates(model, whole, sampler.train, sampler.test))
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
    inferred = settings.eta == "infer"
    for part, value in {
        **dict.fromkeys(("gamma0", "c0", "c"), 1.0),
        **dict.fromkeys(("r", "theta"), mass / len(start.r)),
        **{"eta": 1.0 if inferred else settings.eta, "log1m_p": -np.log(2), "r_star": 0.0},
        "phi": 1 / data.n_covariates,
    }.items():
        yield Identity(f"the starting {part}", getattr(start, part), value)
    firsts = {deepcopy(rng).random() for c in fit.chains for rng in (c.rng, c.side_rng)}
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
    constant = {"tables": not settings.model.bursty, "eta": settings.eta != "infer"}
    names = [name for name in by_hand.traces[0][0] if not constant.get(name)]
    yield _same("the names of the traces", list(model.traces), names)
    for name in names:
        trace = np.array([[sweep[name] for sweep in chain] for chain in by_hand.traces])
        yield Identity(f"the trace of {name}", model.traces[name], trace)
        kept = trace[:, np.subtract(_KEPT, 1)]
        yield Identity(f"the kept trace of {name}", model.kept_traces[name], kept)


def _reloaded_identities(backend: Backend, model: Any, path: Path) -> Iterator[Identity]:
    model_file = backend.driver.module("fitting.model_file")
    state = model_file.EstimatorState(transform_iter=7, named=False)
    model_file.save_model(path, model, state)
    loaded, loaded_state = model_file.load_model(path)
    about = [(x.settings, list(x.traces)) for x in (loaded, model)]
    yield Identity("the reloaded settings", about[0] == about[1] and loaded_state == state, True)
    for part in ("covariates", "phi", "r", "tables"):
        yield _same(f"the reloaded {part}", getattr(loaded, part), getattr(model, part))
    yield _same("the reloaded traces", *(list(x.traces.values()) for x in (loaded, model)))


def _resumed(backend: Backend, fit: Any, data: SparseCounts, path: Path) -> Any:
    """The fit, stored and reopened after a sweep that was kept."""
    checkpoint = backend.driver.module("fitting.checkpoint")
    for _ in range(_KEPT[0]):
        fit.chains = [fit.advanced_chain(number, 0.0) for number in range(len(fit.chains))]
    checkpoint.save_checkpoint(path, fit, data)
    return checkpoint.load_checkpoint(path, data, fit.settings, backend.bound)[0]


def schedule_identities(backend: Backend) -> Iterator[Identity]:
    """Where a chain stops and predicts, if it strides from one kept sweep to the next."""
    rng = np.random.default_rng(0)
    data = SparseCounts.from_matrix([[2, 1], [0, 3]])
    schedule = backend.module("fitting.settings").Schedule
    for n, burn_in, thin in product((9, 10, 11), range(5), (1, 2, 3)):
        chain = backend.chain(DCMLDA, "collapsed", data, Hyperparameters(), 2, rng)
        steps = chain.follow(schedule(iterations=n, burn_in=burn_in, thin=thin), thin)
        kept = [chain.sweeps for rates in steps if rates is not None]
        expected = [i for i in range(burn_in + 1, n + 1) if (i - burn_in) % thin == 0]
        yield _same(f"the kept sweeps of {n}, after {burn_in}, by {thin},", kept, expected)


def default_identities(backend: Backend) -> Iterator[Identity]:
    """§6's priors, the exact truncation, and the schedule of docs/fitting.md."""
    package = backend.package
    settings = backend.module("fitting.settings").Settings
    fit = {name: getattr(settings, name) for name in _DEFAULTS}
    yield Identity("the defaults of a fit", fit == _DEFAULTS, True)
    exact = requested(settings(model=PFA, sampler="blocked"))
    yield Identity("the default priors", package.Hyperparameters() == exact, True)


def fit_identities(backend: Backend, row: Sampler) -> Iterator[Identity]:
    """The samplers of a model take the shapes and the truncations in turn."""
    place = REGISTRY.index(row)
    shapes = SHAPES[backend.name]
    shape = shapes[place % len(shapes)]
    data = shape.counts(np.random.default_rng(0))
    options = shape.options(place + place // 3)
    chains = 5 if (place, backend.name) == (2, "fast") else 2  # five reach every starting K
    fit = backend.fit(
        row, data, train_fraction=_TRAIN_FRACTION, chains=chains, **_SCHEDULE, **options
    )
    yield from _start_identities(fit, data)
    by_hand = _ByHand()
    test = fit.sampler.test
    for chain in fit.chains:
        by_hand.follow(chain, row.model)
    with tempfile.TemporaryDirectory() as folder:
        fit = _resumed(backend, fit, data, Path(folder, "checkpoint.npz"))
        fit.run(2 if backend.name == "ref" else 2 * chains)
        for chain, state in zip(fit.chains, by_hand.last_states, strict=True):
            for part in (one.name for one in fields(State)):
                yield _same(f"the last {part}", *(getattr(x, part) for x in (chain.state, state)))
        expected = perplexity_of(test, by_hand.rates)
        yield Identity("the pooled perplexity", fit.perplexity(), expected)
        labels = 3 * np.arange(data.n_covariates) + 2
        model = backend.driver.module("fitting.fitted").Fitted.of(fit, labels)
        yield from _model_identities(model, by_hand)
        yield from _reloaded_identities(backend, model, Path(folder, "model.npz"))
