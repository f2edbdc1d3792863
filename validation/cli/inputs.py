"""What `nbfa fit` and `nbfa compare` both take: a file, a schedule, and room in memory."""

import os
from argparse import Namespace

from nbfa_fast import GammaPrior, SparseCounts
from nbfa_fast.counts import require_few_tokens
from nbfa_fast.readers import InputError, keep_frequent, read_ldac

from ..fitting import Schedule
from ..models import UsageError

# Appendix E gives η the same vague prior as γ0.
ETA_PRIOR = GammaPrior(0.01, 0.01)


def read_schedule(options: Namespace, dropped_share: float) -> Schedule:
    burn_in = (
        int(options.iterations * dropped_share) if options.burn_in is None else options.burn_in
    )
    if burn_in + options.thin > options.iterations:
        raise UsageError(
            f"no sweep would be kept: --iterations {options.iterations} is less than "
            f"--burn-in {burn_in} plus --thin {options.thin}"
        )
    return Schedule(options.iterations, burn_in, options.thin)


def read_counts(options: Namespace) -> SparseCounts:
    try:
        data = read_ldac(options.file)
        return keep_frequent(data, options.min_samples) if options.min_samples else data
    except InputError as error:
        raise UsageError(str(error)) from None


def reading_arguments(options: Namespace) -> tuple[str, ...]:
    """The arguments that make another command read the same counts."""
    return "--min-samples", str(options.min_samples), "--", str(options.file)


def describe(data: SparseCounts) -> str:
    return (
        f"read {data.n_covariates:,} covariates x {data.n_samples:,} samples, "
        f"{data.n_tokens:,} tokens"
    )


def require_room(data: SparseCounts, n_factors: int, sampler: str, backend: str) -> None:
    numbers = 5 * (data.n_covariates + data.n_samples) * n_factors
    if sampler != "compound-poisson" or backend == "ref":
        try:
            require_few_tokens(data)
        except ValueError as error:
            raise UsageError(str(error)) from None
        numbers += 8 * data.n_tokens
    if backend == "ref":
        numbers += 4 * (data.n_covariates * data.n_samples + len(data.count) * n_factors)
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 8 * numbers > memory:
            raise UsageError(
                f"{data.n_covariates:,} covariates, {data.n_samples:,} samples and {n_factors:,} "
                f"factors need about {8 * numbers / 1e9:.0f} GB; there are {memory / 1e9:.0f} GB"
            )
