"""Poisson factor analysis with a fixed r, as a subject of the nbfa gate.

Replace the declaration and the sweep with your own. docs/your-sampler.md lists every field.
The state holds counts (V x J), phi (V x K), theta (K x J), r (K), p (J), eta and K.
"""

from typing import Any

import numpy as np


class MySampler:
    name = "my sampler"
    model = "gnbp-pfa"
    truncation = "fixed"
    carries = ("p", "phi", "theta")  # what the sweep updates; it only reads the rest

    def sweep(self, s: dict[str, Any], hyper: dict[str, float], rng: np.random.Generator) -> None:
        weights = s["phi"][:, None, :] * s["theta"].T + 1e-300
        dealt = rng.multinomial(s["counts"], weights / weights.sum(axis=2, keepdims=True))
        s["p"] = rng.beta(hyper["p_a"] + s["counts"].sum(axis=0), hyper["p_b"] + s["r"].sum())
        s["theta"] = rng.gamma(s["r"][:, None] + dealt.sum(axis=0).T, s["p"])
        s["phi"] = np.transpose([rng.dirichlet(s["eta"] + n) for n in dealt.sum(axis=1).T])
