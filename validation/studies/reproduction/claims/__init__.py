"""The paper's empirical claims, each with its criterion. Never change one to suit a result."""

from . import convergence, cost, data, factors, features, prediction

__all__: list[str] = []

CLAIMS = [
    claim
    for group in (data, prediction, factors, cost, convergence, features)
    for claim in group.CLAIMS
]
