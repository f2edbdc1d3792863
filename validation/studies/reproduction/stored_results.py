"""Checks the content of `results.json`, so that the tables and the verdicts can rely on it."""

import math
from dataclasses import fields
from typing import Any

from . import SCALES
from .fits import POINTS_PER_TRACE
from .job import CLASSIFICATION, DATA, TRACES, Job, JobResult

_SIZES = ("covariates", "samples", "tokens")
_DIVISORS = (*_SIZES, "active_factors", "effective_factors", "eta", "perplexity", "drift")


class Flaw(ValueError):
    """What is wrong with the content."""


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Flaw(otherwise)


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1e100


def _are_amounts(values: Any, length: int) -> bool:
    if not isinstance(values, list) or not values:
        return False
    return len(values) == length and all(map(_is_amount, values))


def _needed(job: Job) -> set[str]:
    """The values that every release has stored."""
    if job.experiment == DATA:
        return set(_SIZES)
    needed = {"accuracy", "log2_c"} if job.experiment == CLASSIFICATION else set()
    if job.sweeps:
        needed |= {*job.averaged, "quarters", "drift"}
    if job.sweeps and job.percent < 100:
        needed.add("perplexity")
    if job.experiment == TRACES:
        needed.add("trace")
    return needed


def _is_possible(job: Job, name: str, value: Any) -> bool:
    if name == "quarters":
        has_names = isinstance(value, dict) and value.keys() == set(job.averaged)
        return has_names and all(_are_amounts(quarters, 4) for quarters in value.values())
    if name == "trace":
        return _are_amounts(value, POINTS_PER_TRACE)
    if name.endswith("_path"):
        return _are_amounts(value, job.sweeps.bit_length())
    if name == "log2_c":
        return type(value) in (int, float) and math.isfinite(value)
    if name == "accuracy":
        return _is_amount(value) and value <= 100
    return _is_amount(value) and (value > 0 or name not in _DIVISORS)


def _job(stored: dict[str, Any]) -> Job:
    job = Job(**stored)
    for part in fields(job):
        value = getattr(job, part.name)
        is_valid = _is_amount(value) if part.type is float else type(value) is part.type
        _require(is_valid, f"a job's {part.name} is not valid")
    return job


def _result(row: dict[str, Any], manifests: list[Any], seed: int) -> JobResult:
    job = _job(row["job"])
    name = f"the result of {job.id!r:.200}"
    # The seeds are a hash of the job, so this shows any edit of the job or of the run's seed.
    _require(row["seeds"] == job.seeds(seed), f"{name} has the seeds of another job")
    _require(_is_amount(row["seconds"]), f"{name} has impossible seconds")
    index = row["manifest"]
    _require(type(index) is int and 0 <= index < len(manifests), f"{name} has no manifest")
    values = row["values"]
    _require(isinstance(values, dict), f"{name} has no values")
    lacking = sorted(_needed(job) - values.keys())
    _require(not lacking, f"{name} lacks {', '.join(lacking)}")
    for key, value in values.items():
        _require(_is_possible(job, key, value), f"{name} has an impossible {key!r:.60}")
    return JobResult(job, row["seeds"], values, row["seconds"], manifests[index])


def _is_manifest(manifest: Any) -> bool:
    return (
        isinstance(manifest, dict)
        and isinstance(manifest.get("cpu", ""), str)
        and isinstance(manifest.get("environment", {}), dict)
        and all(isinstance(manifest.get(key), str | None) for key in ("commit", "source_sha256"))
    )


def checked_results(stored: dict[str, Any], version: int) -> tuple[str, int, dict[Job, JobResult]]:
    """The scale, the seed and the results."""
    scale = stored["scale"]
    seed = stored["seed"]
    manifests = stored["manifests"]
    _require(stored["schema_version"] == version, "its schema_version is not valid")
    _require(scale in SCALES, "its scale is not valid")
    _require(type(seed) is int and seed >= 0, "its seed is not valid")
    are_valid = isinstance(manifests, list) and all(map(_is_manifest, manifests))
    _require(are_valid, "its manifests are not valid")
    _require(isinstance(stored["results"], list), "its results are no list")
    results = {}
    for row in stored["results"]:
        result = _result(row, manifests, seed)
        _require(result.job not in results, f"it holds {result.job.id!r:.200} twice")
        # The claims about cost divide by the seconds. They read no simulated data.
        is_timed = result.seconds or not result.job.sweeps or scale == "smoke"
        _require(is_timed, f"the result of {result.job.id!r:.200} took no time")
        results[result.job] = result
    return scale, seed, results
