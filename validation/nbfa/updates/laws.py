"""Each update's law, by the update's name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from nbfa_fast import State

from . import leaders, parameters, seats, tables, urns, weights
from .close_ups import CloseUp
from .visit import Visit


@dataclass(frozen=True)
class Law:
    test: Callable[[Visit, Iterable[State]], None]
    close_ups: tuple[CloseUp, ...] = ()
    prepare: Callable[[Visit], State] | None = None  # the state to draw from, if not the chain's
    light: bool = False  # whether it costs about as little as a scalar


_CROWDED = (CloseUp(12, 6000),)
_WEIGHTS = (CloseUp(12, 36_000), CloseUp(3, 6, gamma0=4000.0), CloseUp(3, 6))

LAWS = {
    "z": Law(urns.z, (CloseUp(6, 600),), prepare=urns.from_the_urns),
    "tables_given_z": Law(tables.tables_given_z, _CROWDED),
    "tables": Law(tables.tables, _CROWDED),
    "assignments": Law(tables.tables),
    "seats": Law(seats.seats),
    "seats_without_weights": Law(partial(seats.seats, weighted=False)),
    "p": Law(parameters.p),
    "c": Law(parameters.c),
    "c0": Law(parameters.c0, (CloseUp(3, 6, gamma0=1e4), CloseUp(3, 6)), light=True),
    "top_tables": Law(tables.top_tables, _CROWDED),
    "gamma0": Law(
        parameters.gamma0, (CloseUp(400, 1200, gamma0=1000.0), CloseUp(3, 12)), light=True
    ),
    "r": Law(weights.r, _WEIGHTS),
    "r_and_r_star": Law(partial(weights.r, listed=False), _WEIGHTS),
    "leading_factors": Law(leaders.leading_factors, (CloseUp(6, 240), CloseUp(6, 12_000))),
    "eta": Law(parameters.eta, (CloseUp(12, 12_000, eta=40.0), CloseUp(12, 60, eta=0.002))),
    "phi": Law(parameters.phi, (CloseUp(30, 30),)),
    "theta": Law(parameters.theta),
    "theta_total": Law(parameters.theta_total),
}
