"""A subject behind a link, in the form that every check takes."""

import time
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_fast import SparseCounts, State
from nbfa_ref import ExactTail
from nbfa_ref.declarations import TABLES, UPDATES
from nbfa_ref.types import Counts, Rng

from ...models.regimes import Regime
from ...models.replicates import pack
from ..subject import Budget, Subject
from .completion import with_tables
from .declaration import Declaration
from .link import Link
from .priors import new_atoms
from .replies import LABELLED, read_draws, read_list, read_state
from .requests import DATA_FIELDS, fields_of, hyper_message, state_messages

_MOST_STATES = 200
_MOST_SWEEPS = 1000
_MOST_DRAWS = 5000
_BURN_IN = 100


def budget_for(declared: Declaration, effort: float) -> Budget:
    """At effort 1, about 80,000 sweeps. Small samples would strain the asymptotic p-values."""

    def scaled(n: int, least: int) -> int:
        return max(int(n * effort), least)

    return Budget(
        replicates=scaled(2500, 150),
        crowded_replicates=scaled(400, 30),
        # A sampler that visits each token pays for all of them.
        ample_replicates=scaled(400 if "z" in declared.carries else 1250, 16),
        adaptive_replicates=scaled(2500, 150),
        geweke_chains=scaled(200, 40),
        geweke_length=10,
        movement_replicates=200,
        data_sets=scaled(50, 10),
        chains=scaled(40, 20),
        burn_in=declared.burn_in or _BURN_IN,
        rounds=(2, 1, 1),  # two sweeps in one request show what the subject itself keeps stale
    )


def _seed(rng: Rng) -> int:
    return int(rng.integers(1, 2**31 - 1))  # the range that every language's seed accepts


@dataclass(frozen=True)
class Remote:
    link: Link
    declared: Declaration
    requested_new_atoms: int
    lenient: bool = False  # see `read_state`

    @property
    def given(self) -> frozenset[str]:
        """It reads the hyperparameters that it does not update."""
        declared = self.declared
        parts = declared.carries | {"eta", *declared.held_constant}
        if declared.lists_atoms:
            parts |= {"atoms"}
        return parts

    def hyper_message(self, regime: Regime) -> dict[str, float]:
        approximation = new_atoms(self.declared, self.requested_new_atoms)
        return hyper_message(replace(regime.hyper, truncation=approximation or ExactTail()))

    def _valid_after(self, update: str | None) -> Set[str]:
        """The parts of the state, after that update or else after a whole sweep."""
        declared = self.declared
        if not update:
            return declared.carries
        return (declared.carries | TABLES) - UPDATES[declared.own_model][update].integrates_out

    def _without_shared_counts(self, states: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """If all have the same counts, and the subject can keep them, they are sent only once."""
        if not self.declared.keeps_counts:
            return states
        counts = states[0]["counts"]
        if any(state["counts"] is not counts for state in states):
            return states
        self.link.share_counts(counts, self.declared.first_index)
        without_data = []
        for state in states:
            without_data.append({name: state[name] for name in state if name not in DATA_FIELDS})
        return without_data

    def sweeps(
        self,
        sent: list[dict[str, Any]],
        regime: Regime,
        n: int,
        rng: Rng,
        update: str | None = None,
        wanted: Set[str] | None = None,
    ) -> list[nbfa_ref.State]:
        """By default, every part that is valid afterwards is wanted."""
        parts = self._valid_after(update) if wanted is None else wanted
        started = time.perf_counter()
        request = {
            "seed": _seed(rng),
            "sweeps": n,
            "hyper": self.hyper_message(regime),
            "returns": fields_of(parts),
            "states": self._without_shared_counts(sent),
        }
        if update:
            request["update"] = update
        reply = self.link.ask("sweep", **request)

        reported_seconds = reply.get("seconds")
        if isinstance(reported_seconds, int | float) and 0 < reported_seconds < 1e9:
            self.link.subject_seconds += reported_seconds
        else:
            self.link.subject_seconds += time.perf_counter() - started

        lenient = self.lenient or bool(regime.selection)
        returned = read_list(reply, "states", len(sent))
        return [
            read_state(after, before, parts, self.declared, lenient)
            for before, after in zip(sent, returned, strict=True)
        ]

    def run(
        self, update: str | None, state: State, data: SparseCounts, regime: Regime, n: int, rng: Rng
    ) -> State:
        declared = self.declared
        parts = self.given
        if update:
            parts |= TABLES
        sent = list(state_messages(state, data, parts, declared.first_index))
        size = int(np.clip(_MOST_SWEEPS // max(n, 1), 1, _MOST_STATES))
        states = []
        for start in range(0, len(sent), size):
            states += self.sweeps(sent[start : start + size], regime, n, rng, update)
        if update:
            return pack(states)
        return with_tables(declared.own_model, pack(states), data, declared.carries, rng)

    def subject(self, regimes: tuple[Regime, ...], effort: float) -> Subject:
        model = self.declared.own_model
        budget = budget_for(self.declared, effort)
        approximation = new_atoms(self.declared, self.requested_new_atoms)
        returns = self.given | TABLES
        if approximation:
            returns -= {"atoms"}
        whole_sweep = Subject(
            model=model,
            carries=self.given,
            returns=returns,
            run=partial(self.run, None),
            budget=budget,
            regimes=regimes,
            held_constant=frozenset(self.declared.held_constant),
            may_mix_slowly=True,
            new_atoms=approximation.count if approximation else None,
        )
        updates = {
            name: replace(
                whole_sweep,
                carries=self.given | TABLES,
                returns=whole_sweep.returns - UPDATES[model][name].integrates_out,
                run=partial(self.run, name),
                new_atoms=whole_sweep.new_atoms if name == "r" else None,
            )
            for name in self.declared.updates
        }
        return replace(whole_sweep, updates=updates)

    def draws(self, name: str, parameters: Mapping[str, Any], n: int, rng: Rng) -> Counts:
        sent = {key: value for key, value in parameters.items() if key != "log1m_p"}
        if "log1m_p" in parameters:
            sent["p"] = float(-np.expm1(parameters["log1m_p"]))
        batches = []
        for start in range(0, n, _MOST_DRAWS):
            count = min(_MOST_DRAWS, n - start)
            request = {"distribution": name, "parameters": sent, "count": count, "seed": _seed(rng)}
            batches.append(read_draws(request, self.link.ask("draw", **request)))
        draws = np.concatenate(batches)
        if name in LABELLED:
            draws -= self.declared.first_index
        return draws
