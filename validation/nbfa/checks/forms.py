"""The reference's forms of each likelihood, and its processes, against the laws that they claim."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from nbfa_ref import ExactTail, FixedK, NewAtoms, Probability
from nbfa_ref.types import Counts, Rng

from ...engine.chi_squared import binned, chi_squared
from ...engine.sequential import Probe
from ..models import oracles
from .equivalence import Construction, summed
from .textbook import QUANTILES

# V = 3, K = 2 and one sample.
_PHI = np.array([[0.2, 0.6], [0.7, 0.1], [0.1, 0.3]])
_THETA = np.array([[0.6], [1.5]])
_P = Probability(np.log([0.55]))
_LONGEST = 3
_WEIGHTS = (_PHI * _THETA[:, 0]).ravel()


def _latents(package: Any, form: Any) -> Iterator[Any]:
    """Every value of the form's latent variables that has at most three tokens."""
    fields = set(form.__dataclass_fields__)
    if fields <= {"n_vjk", "data", "tables_vjk"}:
        for counts in oracles.count_vectors(6, _LONGEST).reshape(-1, 3, 1, 2):
            if "data" not in fields:
                yield form(counts)
            else:
                yield from (form(n[:, None], counts) for n in oracles.count_vectors(3, _LONGEST))
        return
    for n in range(_LONGEST + 1):
        for x, z in product(oracles.sequences(n, 3), oracles.sequences(n, 2)):
            n_vjk = package.common.forms.count_tokens([x], [z], _PHI)
            if "b" not in fields:
                yield form(n_vjk, [x], [z])
            else:
                for b in oracles.partitions(n):
                    yield form(n_vjk, [x], [z], [np.array(b, dtype=np.int64)])


def _outcome(latent: Any) -> Counts:
    return (latent.n_vjk if hasattr(latent, "n_vjk") else latent.data).ravel()


def _construction(package: Any, form: Any, pmf: Callable[..., Any]) -> Construction:
    by_factor = "n_vjk" in form.__dataclass_fields__
    weights = _WEIGHTS if by_factor else _WEIGHTS.reshape(3, 2).sum(axis=1)
    support = oracles.count_vectors(len(weights), _LONGEST)

    def draw(n: int, rng: Rng) -> Counts:
        return np.array([_outcome(form.draw(_PHI, _THETA, _P, rng=rng)) for _ in range(n)])

    def enumerated() -> Any:
        latents = _latents(package, form)
        return summed(support, ((_outcome(x), x.log_likelihood(_PHI, _THETA, _P)) for x in latents))

    return Construction(
        form.__name__, support, pmf(support, weights).prod(axis=1), draw, enumerated
    )


def nb_forms(package: Any) -> Iterator[Construction]:
    """§3.1, §3.2, §5.2 and §5.3 all give NB(φ_vk θ_kj, p_j) counts."""
    model = package.hgnbp.model
    pmf = partial(oracles.nb, log1m_p=_P.log_complement)
    for form in (model.NBFA, model.MixedMembership, model.TableFirst, model.CompoundPoisson):
        yield _construction(package, form, pmf)


def poisson_forms(package: Any) -> Iterator[Construction]:
    """§2.1 and §2.2 both give Pois(φ_vk θ_kj) counts."""
    for form in (package.pfa.model.PFA, package.pfa.model.MultinomialMembership):
        yield _construction(package, form, stats.poisson.pmf)


def process_probes(package: Any) -> list[Probe]:
    """§4 and Appendix B: total masses, table counts, and the Poisson number of active atoms."""
    processes = package.processes
    gamma0 = 2.5
    c0 = 1.5
    size = 1500
    c = np.array([0.8, 2.0])
    p = Probability.of([0.6, 0.3])
    base = np.array([0.25, 1.5, 0.5])
    one_p = Probability(math.log(0.5))
    pairs = np.indices((15, 15)).reshape(2, -1).T

    def each(draw: Callable[[Rng], Any]) -> Callable[[int, Rng], Any]:
        return lambda n, rng: np.array([draw(rng) for _ in range(n)])

    def mass(truncation: Any, rng: Rng) -> float:
        return processes.gamma_process(gamma0, c0, truncation, rng=rng).sum()

    def counts_first(rng: Rng) -> tuple[int, int]:
        counts = processes.nb_process(base, one_p, rng=rng)
        return counts.sum(), processes.crt_process(counts, base, rng=rng).sum()

    def tables_first(rng: Rng) -> tuple[int, int]:
        tables = rng.poisson(-base * one_p.log_complement)
        return processes.sum_logarithmic_process(tables, one_p, rng=rng).sum(), tables.sum()

    def gnbp_atoms(rng: Rng) -> int:
        return processes.gamma_nb_process(gamma0, c0, p, ExactTail(), rng=rng)[-1].any(axis=1).sum()

    def hgnbp_atoms(rng: Rng) -> int:
        drawn = processes.hierarchical_gamma_nb_process(gamma0, c0, c, p, ExactTail(), rng=rng)
        return drawn[-1].any(axis=1).sum()

    cuts = stats.gamma.ppf(QUANTILES, gamma0, scale=1 / c0)
    probes = []
    for truncation in (ExactTail(), NewAtoms(), FixedK(3)):
        experiment = partial(binned, each(partial(mass, truncation)), cuts, QUANTILES)
        probes.append(Probe(f"G(Ω) under {truncation}", size, experiment))
    law = oracles.poisson_logarithmic(pairs, base.sum(), math.log(0.5))
    for name, draw in [("NBP, then CRTP", counts_first), ("PP, then SumLogP", tables_first)]:
        probes.append(Probe(name, size, partial(chi_squared, each(draw), pairs, law)))
    for name, atoms, q in [
        ("K⁺ of the GNBP", gnbp_atoms, -np.sum(p.log_complement)),
        ("K⁺ of the hGNBP", hgnbp_atoms, np.log1p(-p.log_complement / c).sum()),
    ]:
        law = stats.poisson.pmf(np.arange(30), gamma0 * math.log1p(q / c0))
        probes.append(Probe(name, size, partial(chi_squared, each(atoms), np.arange(30), law)))
    return probes
