"""An hGNBP-NBFA sampler with a fixed K, as a subject.

    nbfa verify --subject sampler.py:Sampler

Each update changes the state in place. NumPy's gamma takes a scale, and the priors give rates.
"""

from typing import Any, ClassVar

import numpy as np

State = dict[str, Any]
Hyper = dict[str, float]
Rng = np.random.Generator


def crt(n: int, r: float, rng: Rng) -> int:
    return min(n, 1) + int(np.sum(rng.random(max(n - 1, 0)) * (r + np.arange(1, n)) < r))


def tables(s: State, hyper: Hyper, rng: Rng) -> None:
    s["tables_vk"] = np.zeros(s["phi"].shape, int)
    s["tables_kj"] = np.zeros(s["theta"].shape, int)
    for v, j in zip(*np.nonzero(s["counts"]), strict=True):
        weights = s["phi"][v] * s["theta"][:, j]
        dealt = rng.multinomial(crt(s["counts"][v, j], weights.sum(), rng), weights / weights.sum())
        s["tables_vk"][v] += dealt
        s["tables_kj"][:, j] += dealt


def p(s: State, hyper: Hyper, rng: Rng) -> None:
    s["p"] = rng.beta(hyper["p_a"] + s["counts"].sum(0), hyper["p_b"] + s["theta"].sum(0))


def c(s: State, hyper: Hyper, rng: Rng) -> None:
    s["c"] = rng.gamma(hyper["c_shape"] + s["r"].sum(), 1 / (hyper["c_rate"] + s["theta"].sum(0)))


def c0(s: State, hyper: Hyper, rng: Rng) -> None:
    s["c0"] = rng.gamma(hyper["c0_shape"] + s["gamma0"], 1 / (hyper["c0_rate"] + s["r"].sum()))


def top_tables(s: State, hyper: Hyper, rng: Rng) -> None:
    rows = zip(s["tables_kj"], s["r"], strict=True)
    s["top_tables"] = np.array([sum(crt(n, r_k, rng) for n in row if n) for row, r_k in rows])


def exposure(s: State) -> float:
    return np.log1p(-np.log1p(-s["p"]) / s["c"]).sum()


def gamma0(s: State, hyper: Hyper, rng: Rng) -> None:
    shape = hyper["gamma0_shape"] + sum(crt(n, s["gamma0"] / s["K"], rng) for n in s["top_tables"])
    s["gamma0"] = rng.gamma(shape, 1 / (hyper["gamma0_rate"] + np.log1p(exposure(s) / s["c0"])))


def r(s: State, hyper: Hyper, rng: Rng) -> None:
    s["r"] = rng.gamma(s["top_tables"] + s["gamma0"] / s["K"], 1 / (s["c0"] + exposure(s)))


def phi(s: State, hyper: Hyper, rng: Rng) -> None:
    s["phi"] = np.transpose([rng.dirichlet(s["eta"] + column) for column in s["tables_vk"].T])


def theta(s: State, hyper: Hyper, rng: Rng) -> None:
    s["theta"] = rng.gamma(s["r"][:, None] + s["tables_kj"], 1 / (s["c"] - np.log1p(-s["p"])))


ORDER = (tables, p, c, c0, top_tables, gamma0, r, phi, theta)


class Sampler:
    name = "Python example"
    model = "hgnbp-nbfa"
    truncation = "fixed"
    carries = ("gamma0", "c0", "p", "c", "r", "phi", "theta")
    # These two are optional. With `updates`, a failure names the update at fault.
    updates: ClassVar = {update.__name__: update for update in ORDER}
    distributions: ClassVar = {"crt": crt}

    def sweep(self, state: State, hyper: Hyper, rng: Rng) -> None:
        for update in ORDER:
            update(state, hyper, rng)
