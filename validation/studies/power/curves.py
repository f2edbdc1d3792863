"""How small an error the invariance check catches: one parameter of one update, times 1 + ε.

Ten runs at every ε would take days. But for small ε a statistic's z grows as ε√n, so one measured
slope gives the whole curve. Real runs of the check at two points of it then test the prediction.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats

from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats

from ...engine.joint_checks import invariance_probes
from ...engine.outcome import FAIL
from ...engine.sequential import ROUNDS, SCREEN_LEVEL, Probe, Run, judge
from ...nbfa.subjects.builtin import builtin_subject
from ...nbfa.subjects.fault import Fault
from ...nbfa.subjects.mutation import Edit, mutated
from ...nbfa.subjects.target import NBFATarget
from .fault import require_running

H_CP = "hgnbp-nbfa/compound-poisson/fast"
H_BLOCKED = "hgnbp-nbfa/blocked/fast"
H_COLLAPSED = "hgnbp-nbfa/collapsed/fast"
P_BLOCKED = "gnbp-pfa/blocked/fast"
P_COLLAPSED = "gnbp-pfa/collapsed/fast"
D_COLLAPSED = "gnbp-dcmlda/collapsed/fast"
D_FULLY = "gnbp-dcmlda/fully-collapsed/fast"

_PILOT_EPSILON = 0.25
_PILOT_SHARE = 8
_MEASURED_AT_Z = 15.0
CHANCES = (0.5, 0.9)  # where the real runs meet the curve


@dataclass(frozen=True)
class Scaling:
    """`line` is source text, with braces around each expression that is scaled."""

    place: str
    update: str
    parameter: str
    target: str
    line: str

    @property
    def id(self) -> str:
        return f"{self.place}/{self.update}"

    def fault(self, epsilon: float) -> Fault:
        factor = 1 + float(epsilon)
        original = re.sub("[{}]", "", self.line)
        scaled = re.sub("{(.*?)}", rf"((\1) * {factor!r})", self.line)
        edit = Edit(self.target, old=original, new=scaled)
        return Fault(self.place, self.update, "a scaled parameter", (), edit)

    def probes(self, epsilon: float) -> list[Probe]:
        model, sampler, _ = self.place.split("/")
        backend = mutated("fast", self.fault(epsilon).edit)
        return invariance_probes(NBFATarget(builtin_subject(backend, Model(model), sampler)))


# fmt: off
SCALINGS = [Scaling(*row) for row in [
    (H_CP, "tables", "the CRT's r", "hgnbp.updates:sample_tables",
     "redraw_tables(state, data, {state.theta}"),
    (H_CP, "p", "the beta's b", "hgnbp.updates:sample_p", "{hyper.p.b + _theta_total(state)}"),
    (H_CP, "c", "the gamma's rate", "hgnbp.updates:sample_c",
     "{hyper.c.rate + _theta_total(state)}"),
    (H_CP, "c0", "the gamma's rate", "common.updates:sample_c0",
     "{hyper.c0.rate + total_mass(state)}"),
    (H_CP, "top_tables", "the CRT's r", "common.updates:sample_top_tables",
     "crt_column_sums(state.tables_jk, {state.r}"),
    (H_CP, "gamma0", "the gamma's rate", "common.updates:redraw_gamma0",
     "gamma0=Gamma(shape, {rate}"),
    (H_CP, "r", "the gamma's rate", "common.updates:redraw_r", "{state.c0 + q}"),
    (H_CP, "eta", "the gamma's rate", "common.updates:sample_eta",
     "np.maximum(Gamma(shape, {rate}"),
    (H_CP, "phi", "the concentration", "common.updates:sample_phi",
     "dirichlet_columns({state.tables_vk}, {per_factor(state, state.eta)}"),
    (H_CP, "theta", "the gamma's rate", "hgnbp.updates:sample_theta",
     "1 / {_theta_rate(state)}"),
    (H_BLOCKED, "z", "φ_vk θ_kj", "hgnbp.updates:sample_z", "redraw_z(state, data, {state.theta}"),
    (H_BLOCKED, "tables_given_z", "the CRT's r", "hgnbp.updates:sample_tables_given_z",
     "{state.theta}"),
    (H_COLLAPSED, "seats", "a new table's weight", "hgnbp.updates:sample_seats",
     "{1.0} / _theta_rate(state)"),
    (H_COLLAPSED, "theta_total", "the gamma's rate", "hgnbp.updates:sample_theta_total",
     "Gamma(shape, {_theta_rate(state)}"),
    (H_COLLAPSED, "r_and_r_star", "the gamma's rate", "common.updates:redraw_r", "{state.c0 + q}"),
    (P_BLOCKED, "theta", "the gamma's scale", "pfa.updates:sample_theta",
     "{-np.expm1(state.log1m_p)}"),
    (P_COLLAPSED, "p", "the beta's b", "common.updates:sample_p",
     "{hyper.p.b + total_mass(state)[:, None]}"),
    (P_COLLAPSED, "seats", "n_·jk", "pfa.updates:sample_seats", "own={1.0}"),
    (D_COLLAPSED, "seats", "a new table's weight", "dcmlda.updates:sample_seats",
     "{np.ones(data.lengths.shape)}"),
    (D_FULLY, "seats_without_weights", "a new table's weight",
     "dcmlda.updates:sample_seats_without_weights", "np.outer({1.0}"),
]]
# fmt: on


@dataclass(frozen=True)
class Curve:
    scaling: Scaling
    statistic: str
    slope: float  # z per unit of ε, at the quick size
    threshold: float  # the z at which the screen flags this statistic
    caught: dict[float, int] = field(default_factory=dict)  # by predicted chance
    runs: int = 0  # at each

    def power(self, level: str, epsilon: Floats) -> Floats:
        """That the largest round's screen flags the best statistic. Too high below 0.3."""
        return stats.norm.cdf(self.slope * np.sqrt(ROUNDS[level][-1]) * epsilon - self.threshold)

    def epsilon(self, level: str, chance: float = 0.9) -> float:
        needed = self.threshold + stats.norm.ppf(chance)
        return float(needed / self.slope / np.sqrt(ROUNDS[level][-1]))


def _fit_curve(scaling: Scaling, run: Run) -> Curve:
    """A pilot picks the regime and the statistic, and fresh draws measure the slope."""
    probes = scaling.probes(_PILOT_EPSILON)
    candidates = []
    for i, probe in enumerate(probes):
        pilot = probe.experiment(probe.size // _PILOT_SHARE, run.rng("pilot", i))
        thresholds = stats.norm.isf(SCREEN_LEVEL * pilot.weights / len(probes) / 2)
        best = int(np.argmax(np.abs(pilot.z) / thresholds))
        margin = abs(pilot.z[best]) / thresholds[best]
        candidates.append((margin, i, best, thresholds[best]))
    margin, i, best, threshold = max(candidates)
    if margin < 2:
        require_running(scaling.fault(_PILOT_EPSILON))
    rough_slope = margin * threshold * np.sqrt(_PILOT_SHARE) / _PILOT_EPSILON
    epsilon = min(_MEASURED_AT_Z / rough_slope, 1.0)
    measured = scaling.probes(epsilon)[i].experiment(probes[i].size, run.rng("slope"))
    statistic = f"{measured.names[best]} ({probes[i].name})"
    slope = abs(measured.z[best]) / epsilon
    return Curve(scaling, statistic, slope=float(slope), threshold=float(threshold))


def measure_curve(level: str, seed: int, repeats: int, scaling: Scaling) -> Curve:
    run = Run(level, seed, ("curve", scaling.id))
    curve = _fit_curve(scaling, run)
    if repeats == 0:
        return curve
    caught = {}
    for chance in CHANCES:
        probes = scaling.probes(curve.epsilon(level, chance))
        verdicts = [judge(probes, run.within(level, chance, i)).verdict for i in range(repeats)]
        caught[chance] = verdicts.count(FAIL)
    return replace(curve, caught=caught, runs=repeats)
