"""Compiles the kernels once, before worker processes would each do it and race for the cache."""

import numpy as np

from .joint.problem import NBFAProblem
from .models import HGNBP, SAMPLERS, Backend
from .subjects.builtin import builtin_subject


def warm_up() -> None:
    rng = np.random.default_rng(0)
    for sampler in SAMPLERS[HGNBP]:
        subject = builtin_subject(Backend.named("fast"), HGNBP, sampler)
        problem = NBFAProblem(subject, subject.varied_regimes[-1])
        problem.statistics(problem.step(problem.draw(10, rng), 1, rng))
