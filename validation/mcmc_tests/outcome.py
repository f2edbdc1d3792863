"""What a check finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

PASS, FAIL, ERROR, SKIPPED = "pass", "fail", "error", "skipped"
ERRATUM_CONFIRMED = "erratum-confirmed"


class SubjectError(RuntimeError):
    """The code under test crashed, hung or returned nonsense."""


class UnsoundState(SubjectError):
    """It kept to the protocol, but returned a state that the model does not allow."""


@dataclass(frozen=True)
class Plot:
    """Lines over one x axis, and a band (lower, upper) in which a correct sampler stays."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    lines: dict[str, Sequence[float]]
    band: tuple[Sequence[float], Sequence[float]] | None = None


@dataclass(frozen=True)
class Outcome:
    verdict: str
    n: int = 0
    p_value: float | None = None
    detail: str = ""
    setting: str | None = None
    statistic: str | None = None
    effect: float | None = None
    z: float | None = None
    decisive_n: int = 0  # the sample size behind `effect` and `z`
    detectable: float | None = None
    untested: bool = False  # a skip that leaves the sampler untested, so that no run can pass
    culprits: tuple[str, ...] = ()
    plot: Plot | None = field(default=None, compare=False, repr=False)
