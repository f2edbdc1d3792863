"""What a check finds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from nbfa_fast.outputs.plot import Plot

PASS = "pass"
FAIL = "fail"
ERROR = "error"
SKIPPED = "skipped"
ERRATUM_CONFIRMED = "erratum-confirmed"
INCONCLUSIVE = "inconclusive"
AGAINST = (INCONCLUSIVE, FAIL, ERROR)  # the verdicts that keep a run from passing
STANDARD_DEVIATIONS = "sd"


class SubjectError(RuntimeError):
    """The code under test crashed, hung or returned nonsense.

    `cause` is in our own words. `quoted` goes on in the subject's, which may repeat its data.
    """

    requests: bytes = b""  # the lines of the protocol that led to it
    last_request: int = 0  # its id. The first request only says hello

    def __init__(self, cause: str, quoted: str = "") -> None:
        super().__init__(cause, quoted)
        self.cause = cause
        self.quoted = quoted

    def __str__(self) -> str:
        return self.cause + self.quoted


class UnsoundState(SubjectError):
    """It kept to the protocol, but returned a state that the model does not allow."""


class OutsideSupport(UnsoundState):
    """Its numbers were well formed, so this is a fault of the sampler and not of its glue."""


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
    unit: str = ""  # of `detectable`
    noteworthy: bool = False  # a pass whose `detail` the summary shows
    culprits: tuple[str, ...] = ()
    private: str = ""  # for the terminal, in place of `detail`: it may quote the user's data
    plot: Plot | None = field(default=None, compare=False, repr=False)
    requests: bytes = field(default=b"", compare=False, repr=False)  # as in `SubjectError`


def broken(error: SubjectError) -> Outcome:
    if isinstance(error, OutsideSupport):
        detail = f"the sampler returned a state that the model does not allow: {error}"
        return Outcome(FAIL, detail=detail, requests=error.requests)
    return Outcome(ERROR, detail=str(error), requests=error.requests)


def broken_on_data(error: SubjectError, recipe: Callable[[int], bytes]) -> Outcome:
    """As `broken`, for a subject that was sent the user's own counts.

    `recipe` takes a request's id, and gives what is saved in its place.
    """
    whole = broken(error)
    if not error.last_request:
        return whole
    detail = broken(type(error)(error.cause)).detail
    if error.quoted:
        detail += (
            " […]\nThe rest is in its own words, which may quote your data. nbfa replay shows it."
        )
    return replace(whole, detail=detail, private=whole.detail, requests=recipe(error.last_request))
