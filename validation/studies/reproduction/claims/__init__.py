"""The paper's empirical claims, each with its criterion. Never change one to suit a result."""

from . import convergence, cost, data, factors, features, prediction

__all__: list[str] = []

CLAIMS = [
    *data.CLAIMS,
    *prediction.CLAIMS,
    *factors.CLAIMS,
    *cost.CLAIMS,
    *convergence.CLAIMS,
    *features.CLAIMS,
]
