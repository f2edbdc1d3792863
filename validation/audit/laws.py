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
    changes: str  # the fields of a state that the update may write or drop
    close_ups: tuple[CloseUp, ...] = ()
    prepare: Callable[[Visit], State] | None = None  # the state to draw from, if not the chain's
    light: bool = False  # whether it costs about as little as a scalar


_TABLES = "tables_vk tables_jk table_cell table_factor"
_ATOMS = f"r r_star factor_start live phi theta z {_TABLES}"
_CROWDED = (CloseUp(12, 6000),)
_WEIGHTS = (CloseUp(12, 36_000), CloseUp(3, 6, gamma0=4000.0), CloseUp(3, 6))

LAWS = {
    "z": Law(urns.z, "z", (CloseUp(6, 600),), prepare=urns.from_the_urns),
    "tables_given_z": Law(tables.tables_given_z, _TABLES, _CROWDED),
    "tables": Law(tables.tables, f"z b {_TABLES}", _CROWDED),
    "assignments": Law(tables.tables, f"z b {_TABLES}"),
    "seats": Law(seats.seats, f"b theta_total {_ATOMS}"),
    "seats_without_weights": Law(partial(seats.seats, weighted=False), f"b {_ATOMS}"),
    "p": Law(parameters.p, "log1m_p"),
    "c": Law(parameters.c, "c"),
    "c0": Law(parameters.c0, "c0", (CloseUp(3, 6, gamma0=1e4), CloseUp(3, 6)), light=True),
    "top_tables": Law(tables.top_tables, "top_tables", _CROWDED),
    "gamma0": Law(
        parameters.gamma0, "gamma0", (CloseUp(400, 1200, gamma0=1000.0), CloseUp(3, 12)), light=True
    ),
    "r": Law(weights.r, f"top_tables {_ATOMS}", _WEIGHTS),
    "r_and_r_star": Law(partial(weights.r, listed=False), f"top_tables {_ATOMS}", _WEIGHTS),
    "leading_factors": Law(
        leaders.leading_factors,
        f"r top_tables phi theta {_TABLES}",
        (CloseUp(6, 240), CloseUp(6, 12_000)),
    ),
    "eta": Law(parameters.eta, "eta", (CloseUp(12, 12_000, eta=40.0), CloseUp(12, 60, eta=0.002))),
    "phi": Law(parameters.phi, "phi", (CloseUp(30, 30),)),
    "theta": Law(parameters.theta, "theta theta_total"),
    "theta_total": Law(parameters.theta_total, "theta theta_total"),
}
