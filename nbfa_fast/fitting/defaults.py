"""The defaults that depend on the counts. Only PFA has any, and docs/fitting.md has the reasons."""

from dataclasses import replace

from nbfa_ref.declarations import PFA

from ..counts import SparseCounts
from .fit import Fit, halves_of
from .progress import say
from .room import has_room
from .settings import LAST_SWEEP, WARM, Settings

# The collapsed sampler gains more in a sweep, but takes time and memory for every token.
_MOST_TOKENS_TO_VISIT = 1_000_000
_BY_CELLS = "blocked"
# On more tokens, a chain of PFA stays near the number of factors that it started with.
_MOST_TOKENS_UNTRIED = 250_000
_LARGE_START = 400  # the paper's
_LEAST_GAIN = 0.01  # of the perplexity. Needless factors cost time, and split the true ones


def with_suited_sampler(settings: Settings, counts: SparseCounts) -> Settings:
    """For a caller who named no sampler."""
    if settings.model == PFA and counts.n_tokens > _MOST_TOKENS_TO_VISIT:
        return replace(settings, sampler=_BY_CELLS)
    return settings


def _trial_perplexity(
    settings: Settings, train: SparseCounts, threads: int | None, verbose: bool
) -> float:
    """Of one short chain, which predicts a fifth of `train`. Each start gets the same fifth."""
    short = replace(
        settings,
        sampler=_BY_CELLS,
        backend="fast",
        chains=1,
        iterations=100,
        burn_in=50,
        thin=5,
        train_fraction=0.8,
        factors_from=LAST_SWEEP,
    )
    trial = Fit.start(train, short)
    trial.run(threads, verbose=verbose)
    return trial.perplexity() or 1.0  # samples of one or two tokens hold none out


def with_suited_start(
    settings: Settings, counts: SparseCounts, threads: int | None = None, *, verbose: bool = False
) -> Settings:
    """For a caller who named no start. The tokens that the fit holds out have no say."""
    if settings.model != PFA or settings.factors or settings.start != WARM:
        return settings
    train, _ = halves_of(counts, settings)
    if train.n_tokens <= _MOST_TOKENS_UNTRIED:
        return settings
    tell = say if verbose else lambda _: None
    large = replace(settings, initial_factors=_LARGE_START)
    if not has_room(counts, large):
        tell(
            f"note: there is no room for a start from {_LARGE_START} factors; fewer chains may help"
        )
        return settings

    tell(f"trying starts from {settings.initial_factors} and from {_LARGE_START} factors")
    from_few = _trial_perplexity(settings, train, threads, verbose)
    from_many = _trial_perplexity(large, train, threads, verbose)
    chosen = large if from_many < (1 - _LEAST_GAIN) * from_few else settings
    tell(
        f"their perplexities are {from_few:.1f} and {from_many:.1f}, "
        f"so the fit takes --initial-factors {chosen.initial_factors}"
    )
    return chosen
