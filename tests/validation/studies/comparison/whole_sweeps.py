"""Subjects that declare no single updates, so that only their drift can give them away."""

import numpy as np


def crt(n, r, rng):
    tables = np.minimum(n, 1)
    asked = np.flatnonzero(n > 1)
    seated = 1
    while len(asked):
        tables[asked] += rng.random(len(asked)) * (r[asked] + seated) < r[asked]
        seated += 1
        asked = asked[n[asked] > seated]
    return tables


def count_pairs(rows, columns, shape):
    return np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)


class Right:
    """§5.3's sampler of the hGNBP, with K* new atoms."""

    model = "hgnbp-nbfa"
    truncation = "adaptive"
    new_atoms = 20
    carries = ("gamma0", "c0", "p", "c", "r", "phi", "theta")
    atoms_used = None  # in place of the declared ones
    wrong_rate = None

    @property
    def name(self):
        return type(self).__name__

    def gamma(self, part, shape, rate, rng):
        return rng.gamma(shape, 1 / (rate * (1.02 if part == self.wrong_rate else 1)))

    def sweep(self, s, hyper, rng):
        counts = s["counts"]
        v, j = np.nonzero(counts)
        sums = np.cumsum(s["phi"][v] * s["theta"].T[j], axis=1)
        cell = np.repeat(np.arange(len(v)), crt(counts[v, j], sums[:, -1], rng))
        k = (sums[cell] < (rng.random(len(cell)) * sums[cell, -1])[:, None]).sum(axis=1)
        used, k = np.unique(k, return_inverse=True)
        n_atoms = self.atoms_used or self.new_atoms
        n_factors = len(used) + n_atoms
        tables_vk = count_pairs(v[cell], k, (len(counts), n_factors))
        tables_kj = count_pairs(k, j[cell], (n_factors, counts.shape[1]))

        totals = s["theta"].sum(axis=0)
        mass = s["r"].sum()
        s["p"] = rng.beta(hyper["p_a"] + counts.sum(axis=0), hyper["p_b"] + totals)
        s["c"] = self.gamma("c", hyper["c_shape"] + mass, hyper["c_rate"] + totals, rng)
        s["c0"] = self.gamma("c0", hyper["c0_shape"] + s["gamma0"], hyper["c0_rate"] + mass, rng)

        by_sample = tables_kj[: len(used)]
        weights = np.repeat(s["r"][used], counts.shape[1])
        top_tables = crt(by_sample.ravel(), weights, rng).reshape(by_sample.shape).sum(axis=1)
        theta_rate = s["c"] - np.log1p(-s["p"])
        q = np.log(theta_rate / s["c"]).sum()
        rate = hyper["gamma0_rate"] + np.log1p(q / s["c0"])
        s["gamma0"] = self.gamma("gamma0", hyper["gamma0_shape"] + len(used), rate, rng)
        shapes = np.append(top_tables, np.full(n_atoms, s["gamma0"] / n_atoms))
        s["r"] = self.gamma("r", shapes, s["c0"] + q, rng)
        loadings = rng.gamma(s["eta"] + tables_vk)
        s["phi"] = loadings / loadings.sum(axis=0)
        s["theta"] = self.gamma("theta", s["r"][:, None] + tables_kj, theta_rate, rng)


class FiveSweepsInOne(Right):
    def sweep(self, s, hyper, rng):
        for _ in range(5):
            super().sweep(s, hyper, rng)


class WrongRateOfTheta(Right):
    wrong_rate = "theta"


class OneNewAtom(Right):
    new_atoms = 1


class OneNewAtomUndeclared(Right):
    atoms_used = 1
