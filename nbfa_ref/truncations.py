"""All that depends on how the gamma process is truncated. No caller asks which kind it holds."""

from dataclasses import dataclass

import numpy as np

from .distributions import CRT
from .hyperparameters import ExactTail, FixedK, LiveAtoms, NewAtoms, Truncation
from .standard import Gamma
from .types import TAIL_REMAINDER, Counts, Floats, Rng, absent

__all__: list[str] = []


def _sticks(mass: float, remainder: float, rng: Rng) -> Floats:
    """Shares of 1 from Beta(1, mass) sticks. The last is what is left: `remainder` at most."""
    left = [1.0]
    while left[-1] > remainder:
        kept = rng.random() ** (1 / mass) if mass > 0 else 0.0  # 1 − the stick
        left.append(left[-1] * kept)
    left.append(0.0)
    return -np.diff(left)


class TruncationRule:
    """The questions, with the answers of the process itself (§4), which `ExactTail` lists whole."""

    adaptive = True  # whether factors come and go

    def atom_mass(self, gamma0: float) -> float:
        """G0 at each listed atom."""
        return 0.0

    def diffuse_mass(self, gamma0: float) -> float:
        """G0 everywhere else."""
        return gamma0

    def weights(self, mass: float, rate: float, rng: Rng) -> Floats:
        """§5.2: a gamma process is its total times an independent Dirichlet process."""
        shares = _sticks(mass, TAIL_REMAINDER, rng)
        return Gamma(mass, rate).draw(rng=rng) * shares

    def prior_weights(self, gamma0: float, c0: float, rng: Rng) -> Floats:
        """G in the model whose density `log_density` gives. K* is no part of any model."""
        return TruncationRule().weights(gamma0, c0, rng)

    def unused_weights(self, gamma0: float, rate: float, rng: Rng) -> Floats:
        """The atoms that a blocked sampler lists anew in each sweep."""
        return self.weights(gamma0, rate, rng)

    def live(self, r: Floats, rate: float) -> Counts:
        """(K,) the listed atoms that may take tables in the next sweep. Absent means all."""
        return absent()

    def least_live(self, rate: float) -> float:
        """The weight that an atom must exceed to be live."""
        return 0.0

    def staying(self, active: Counts) -> Counts:
        """(K,) the atoms that keep an identity of their own, given those that hold counts."""
        return active

    def base_tables(self, law: CRT, rng: Rng) -> int:
        """The sum of a draw. Under a continuous G0 each active atom has one table, so it is K⁺."""
        return int(np.count_nonzero(law.n))

    def lumped(self, by_factor: Floats, active: Counts) -> Floats:
        """The atoms without counts enter a density as one last atom: their sum."""
        return np.concatenate([by_factor[active], by_factor[~active].sum(axis=0, keepdims=True)])

    def log_density(self, r: Floats, gamma0: float, c0: float) -> float:
        """Of lumped weights.

        The process has no density, but its active atoms and the sum r* of the rest do: by the Palm
        formula, each active atom has the Lévy density γ0 r⁻¹ exp(−c0 r), and r* ~ Gamma(γ0, c0).
        """
        active = np.sum(np.log(gamma0) - np.log(r[:-1]) - c0 * r[:-1])
        return float(active + Gamma(gamma0, c0).log_pdf(r[-1]))

    def require_start(self, n_factors: int) -> None:
        if n_factors < 1:
            raise ValueError(f"n_factors must be positive, got {n_factors}")


@dataclass(frozen=True)
class _LiveAtomsRule(TruncationRule):
    threshold: float

    def unused_weights(self, gamma0: float, rate: float, rng: Rng) -> Floats:
        """The unused atoms that are live, and last the sum of all the others.

        No atom within a remainder below the threshold can be live, so the sticks stop there.
        """
        total = float(Gamma(gamma0).draw(rng=rng))
        pieces = total * _sticks(gamma0, self.threshold / max(total, self.threshold), rng)
        large = pieces > self.threshold
        return np.append(pieces[large], pieces[~large].sum()) / rate

    def live(self, r: Floats, rate: float) -> Counts:
        """The last entry is a sum of atoms that are not live, however large it is."""
        return np.append(r[:-1] > self.least_live(rate), False)

    def least_live(self, rate: float) -> float:
        return self.threshold / rate


@dataclass(frozen=True)
class _NewAtomsRule(TruncationRule):
    count: int

    def weights(self, mass: float, rate: float, rng: Rng) -> Floats:
        """§5.1: r_k ~ Gamma(mass/K*, rate) for k = 1, …, K*."""
        return Gamma(mass / self.count, rate).draw(rng=rng, size=self.count)


class _FixedKRule(_NewAtomsRule):
    """§5.1: G0 = Σ_k (γ0/K) δ(φ_k), so the K atoms are the whole model."""

    adaptive = False

    def atom_mass(self, gamma0: float) -> float:
        return gamma0 / self.count

    def diffuse_mass(self, gamma0: float) -> float:
        return 0.0

    def prior_weights(self, gamma0: float, c0: float, rng: Rng) -> Floats:
        return self.weights(gamma0, c0, rng)

    def unused_weights(self, gamma0: float, rate: float, rng: Rng) -> Floats:
        return absent()

    def staying(self, active: Counts) -> Counts:
        return np.ones_like(active)

    def base_tables(self, law: CRT, rng: Rng) -> int:
        return int(law.draw(rng=rng).sum())

    def lumped(self, by_factor: Floats, active: Counts) -> Floats:
        return by_factor

    def log_density(self, r: Floats, gamma0: float, c0: float) -> float:
        return float(Gamma(gamma0 / len(r), c0).log_pdf(r).sum())

    def require_start(self, n_factors: int) -> None:
        if n_factors != self.count:
            raise ValueError(f"n_factors is {n_factors}, but K is fixed at {self.count}")


def rule_of(truncation: Truncation) -> TruncationRule:
    match truncation:
        case ExactTail():
            return TruncationRule()
        case LiveAtoms(threshold):
            return _LiveAtomsRule(threshold)
        case NewAtoms(count):
            return _NewAtomsRule(count)
        case FixedK(count):
            return _FixedKRule(count)
    raise TypeError(f"the reference knows no truncation {truncation!r}")
