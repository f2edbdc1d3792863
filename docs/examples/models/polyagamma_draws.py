"""The Pólya-Gamma generator of the package polyagamma, against the package's own CDF."""

import numpy as np
from polyagamma import polyagamma_cdf, random_polyagamma


def draw(rng: np.random.Generator, size: int, h: float, z: float) -> np.ndarray:
    return random_polyagamma(h, z, size=size, random_state=rng)


def cdf(x: np.ndarray, h: float, z: float) -> np.ndarray:
    return polyagamma_cdf(x, h, z)


parameters = [{"h": h, "z": z} for h in (1.0, 2.0, 2.7) for z in (0.0, 2.0)]
default_method = {"draw": draw, "cdf": cdf, "parameters": parameters}
