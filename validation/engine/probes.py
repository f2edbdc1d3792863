"""The experiment that each test of the joint distribution runs in a setting."""

from functools import partial

from .chains import Chains, geweke
from .invariance import invariance
from .ranks import calibration
from .sequential import Experiment, Probe
from .target import Setting

CALIBRATION_DRAWS = 3


def invariance_probe(setting: Setting) -> Probe:
    experiment: Experiment
    if setting.n_fresh:
        experiment = Chains(setting.problem, setting.rounds, setting.n_fresh)
    else:
        experiment = partial(invariance, setting.problem, sum(setting.rounds))
    return Probe(setting.name, setting.size, experiment, setting.allowance)


def geweke_probe(setting: Setting) -> Probe:
    chains = geweke(setting.problem, len(setting.rounds), setting.rounds[0])
    return Probe(setting.name, setting.size, chains, setting.allowance)


def calibration_probe(setting: Setting, burn_in: int) -> Probe:
    ranks = partial(calibration, setting.problem, CALIBRATION_DRAWS, burn_in)
    # A shift of one standard deviation moves no distribution function by more than a half.
    return Probe(setting.name, setting.size, ranks, setting.allowance / 2)
