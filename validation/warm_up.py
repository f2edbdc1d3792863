"""Compiles the kernels once, before worker processes would each do it and race for the cache."""

import sys
from pathlib import Path

import numpy as np

from nbfa_fast import kernels
from nbfa_fast.compilation import cache_folder

from .joint.problem import NBFAProblem
from .models import HGNBP, SAMPLERS, Backend
from .subjects.builtin import builtin_subject


def warm_up() -> None:
    folder = cache_folder(Path(kernels.__file__).parent)
    if folder is None or not any(folder.iterdir()):
        print("compiling the kernels, which takes up to a minute", file=sys.stderr, flush=True)
    rng = np.random.default_rng(0)
    for sampler in SAMPLERS[HGNBP]:
        subject = builtin_subject(Backend.named("fast"), HGNBP, sampler)
        problem = NBFAProblem(subject, subject.regimes[-1])
        problem.step(problem.draw(10, rng), 1, rng)
