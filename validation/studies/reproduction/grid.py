"""The jobs of each scale, trial by trial, so that a run cut short still covers the grid."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA, SAMPLERS, Model

from .job import (
    BASELINES,
    CLASSIFICATION,
    DATA,
    ERRATA,
    ETA_FROM_ONE,
    EXACT,
    EXACT_TAIL,
    MORE_ATOMS,
    PAPER_FACTORS,
    PAPER_SAMPLER,
    PERPLEXITY,
    PRINTED,
    TRACES,
    Job,
)
from .sources import (
    HARDWARE,
    JACM,
    NEWSGROUPS,
    NIPS12,
    PSYREVIEW,
    RELIGION,
    SIMULATED,
    SIMULATED_CLASSES,
    SOURCES,
)

MODELS = (HGNBP, DCMLDA, PFA)
SMALL_START = 10
LARGE_START = 500
SHARES = (2, 5, 10, 20, 30, 50)  # per cent of each sample, for training
_COMPARED = ("compound-poisson", "blocked", "collapsed")  # in Appendix F
ERRATA_VARIANTS = [
    ("compound-poisson", ""),
    ("compound-poisson", PRINTED),
    ("compound-poisson", MORE_ATOMS),
    ("compound-poisson", EXACT_TAIL),
    ("collapsed", ""),
    ("collapsed", PRINTED),
]


def _trials(setting: Job, n: int) -> list[Job]:
    return [replace(setting, trial=trial) for trial in range(n)]


def _data(corpora: Iterable[str]) -> list[Job]:
    return [Job(DATA, corpus) for corpus in corpora]


def _perplexity(
    corpus: str,
    etas: Sequence[float],
    percents: Sequence[int],
    sweeps: int,
    trials: int,
    models: Sequence[str] = MODELS,
    variant: str = "",
) -> Iterator[Job]:
    for eta, percent, model in product(etas, percents, models):
        setting = Job(
            PERPLEXITY,
            corpus,
            model=model,
            sampler=PAPER_SAMPLER[model],
            variant=variant,
            eta=eta,
            percent=percent,
            factors=PAPER_FACTORS,
            sweeps=sweeps,
        )
        yield from _trials(setting, trials)


def _short_samples() -> Iterator[Job]:
    yield from _perplexity(JACM, (0.25, 0.05, 0.01), (50,), sweeps=5000, trials=3)
    yield from _perplexity(PSYREVIEW, (0.25, 0.05, 0.01), (50,), sweeps=2000, trials=3)


def _traces(corpus: str, sweeps: int, trials: int, models: Sequence[str] = MODELS) -> Iterator[Job]:
    for model in models:
        samplers = [name for name in SAMPLERS[Model(model)] if name in _COMPARED]
        # The paper starts a collapsed chain with no factor, which our states cannot hold.
        for sampler, factors in product(samplers, (SMALL_START, LARGE_START)):
            setting = Job(
                TRACES,
                corpus,
                model=model,
                sampler=sampler,
                eta=0.05,
                factors=factors,
                sweeps=sweeps,
            )
            yield from _trials(setting, trials)


def _learned_features(corpus: str, model: str, factors: int, sweeps: int, c_step: int) -> Job:
    return Job(
        CLASSIFICATION,
        corpus,
        model=model,
        sampler=PAPER_SAMPLER[model],
        factors=factors,
        sweeps=sweeps,
        c_step=c_step,
    )


def _classification(
    corpus: str, trials_by_size: Mapping[int, int], sweeps: int, c_step: int = 1
) -> Iterator[Job]:
    for features in BASELINES:
        yield Job(CLASSIFICATION, corpus, model=features, c_step=c_step)
    for factors, trials in trials_by_size.items():
        for model in (HGNBP, PFA):
            yield from _trials(_learned_features(corpus, model, factors, sweeps, c_step), trials)


def _other_start(
    corpus: str, factors: int, trials: int, sweeps: int, c_step: int = 1
) -> Iterator[Job]:
    for model in (HGNBP, PFA):
        setting = _learned_features(corpus, model, factors, sweeps, c_step)
        yield from _trials(replace(setting, variant=ETA_FROM_ONE), trials)


def _errata(corpus: str, sweeps: int, trials: int) -> Iterator[Job]:
    for sampler, variant in ERRATA_VARIANTS:
        setting = Job(
            ERRATA,
            corpus,
            model=HGNBP,
            sampler=sampler,
            variant=variant,
            eta=0.05,
            percent=50,
            factors=PAPER_FACTORS,
            sweeps=sweeps,
        )
        yield from _trials(setting, trials)


def _smoke() -> Iterator[Job]:
    yield from _data([SIMULATED, SIMULATED_CLASSES])
    yield from _perplexity(SIMULATED, (0.25, 0.05), (10, 50), sweeps=200, trials=2)
    yield from _traces(SIMULATED, sweeps=100, trials=1)
    yield from _classification(SIMULATED_CLASSES, {5: 2, 20: 2}, sweeps=100, c_step=5)
    yield from _other_start(SIMULATED_CLASSES, 5, trials=2, sweeps=100, c_step=5)
    yield from _errata(SIMULATED, sweeps=100, trials=2)


def _standard() -> Iterator[Job]:
    yield from _data(SOURCES)
    yield from _short_samples()
    yield from _perplexity(NIPS12, (0.25, 0.05), (2, 10, 30), sweeps=1000, trials=2)
    yield from _perplexity(NIPS12, (0.01,), (10,), sweeps=1000, trials=2)
    yield from _traces(PSYREVIEW, sweeps=1000, trials=3)
    for corpus in (RELIGION, HARDWARE):
        yield from _classification(corpus, {25: 3, 50: 3, 200: 3}, sweeps=2000)
        yield from _other_start(corpus, 50, trials=3, sweeps=2000)
    yield from _classification(NEWSGROUPS, {50: 2}, sweeps=500, c_step=5)
    yield from _errata(JACM, sweeps=2000, trials=4)


def _long() -> Iterator[Job]:
    """The paper's own lengths, on the settings whose chains `standard` leaves unsettled."""
    yield from _data(SOURCES)
    nips = partial(_perplexity, NIPS12, sweeps=5000, trials=3)
    yield from nips((0.05,), SHARES, models=[HGNBP])
    yield from nips((0.05,), (2, 10), models=[DCMLDA, PFA])
    yield from nips((0.05,), (20,), models=[PFA])
    yield from nips((0.25, 0.01), (10,))
    # For the times, PFA's K⁺ must lie between those of two fits of the hGNBP.
    yield from nips((0.25,), (30,), models=[PFA])
    yield from nips((0.01,), (30,), models=[HGNBP])
    # The hGNBP's peak in K⁺, at a second η.
    yield from nips((0.01,), (5,), models=[HGNBP])
    yield from nips((0.05, 0.01), (10,), models=[HGNBP], variant=EXACT)
    yield from _short_samples()
    yield from _traces(PSYREVIEW, sweeps=1000, trials=3, models=[HGNBP, DCMLDA])
    yield from _traces(PSYREVIEW, sweeps=5000, trials=3, models=[PFA])
    for corpus in (RELIGION, HARDWARE):
        yield from _classification(corpus, {25: 12, 50: 12, 200: 12}, sweeps=2000)
        yield from _other_start(corpus, 50, trials=6, sweeps=2000)
    yield from _classification(NEWSGROUPS, {50: 4}, sweeps=2000, c_step=5)
    yield from _errata(JACM, sweeps=2000, trials=4)


def _paper() -> Iterator[Job]:
    yield from _data(SOURCES)
    etas = (0.5, 0.25, 0.1, 0.05, 0.02, 0.01, 0.005)
    sizes = (25, 50, 100, 200, 400, 600, 800, 1000)
    for corpus in (JACM, PSYREVIEW, NIPS12):
        yield from _perplexity(corpus, etas, SHARES, sweeps=5000, trials=5)
        yield from _traces(corpus, sweeps=5000, trials=5)
    for corpus in (RELIGION, HARDWARE):
        yield from _classification(corpus, dict.fromkeys(sizes, 12), sweeps=2000)
        yield from _other_start(corpus, 50, trials=12, sweeps=2000)
    yield from _classification(NEWSGROUPS, dict.fromkeys(sizes[:6], 12), sweeps=2000)
    for corpus in (JACM, PSYREVIEW):
        yield from _errata(corpus, sweeps=5000, trials=10)


# The fits that a scale repeats from the default start. Each stage takes those whose fields are
# among its values. The stages that decide the most for their cost come first.
_Stage = dict[str, tuple[object, ...]]
_BINARY_TASKS = (RELIGION, HARDWARE)
_REPEATED: dict[str, list[_Stage]] = {
    "smoke": [{"percent": (50,)}, {"factors": (5,)}],
    "long": [
        {"corpus": (NIPS12,), "percent": (10,), "eta": (0.05, 0.25)},
        {"corpus": (JACM, PSYREVIEW), "eta": (0.25,), "model": (HGNBP, DCMLDA)},
        {"corpus": (NIPS12,), "percent": (2, 5), "eta": (0.05,)},
        {"corpus": _BINARY_TASKS, "factors": (25,)},
        {"corpus": (NIPS12,), "percent": (10,), "eta": (0.01,)},
        {"corpus": _BINARY_TASKS, "factors": (50,)},
        {"corpus": (NIPS12,), "percent": (20, 30, 50), "eta": (0.05,), "model": (HGNBP,)},
        {"corpus": _BINARY_TASKS, "factors": (200,)},
        {"corpus": (NEWSGROUPS,)},
    ],
}


def _is_in_stage(job: Job, stage: _Stage) -> bool:
    is_fit = job.experiment in (PERPLEXITY, CLASSIFICATION) and job.model in MODELS
    has_its_values = all(getattr(job, name) in values for name, values in stage.items())
    return is_fit and not job.variant and has_its_values


def grid(scale: str) -> list[Job]:
    """The paper's protocol, and then the fits from the default start."""
    jobs_by_scale = {"smoke": _smoke, "standard": _standard, "long": _long, "paper": _paper}
    jobs = sorted(jobs_by_scale[scale](), key=lambda job: job.trial)
    repeated = []
    for stage in _REPEATED.get(scale, []):
        repeated += [job.from_default_start() for job in jobs if _is_in_stage(job, stage)]
    return jobs + repeated
