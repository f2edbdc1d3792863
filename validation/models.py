"""The models, samplers and experiments by their command-line names. Imports nothing heavy."""

from dataclasses import dataclass
from typing import Any

HGNBP, PFA, DCMLDA = "hgnbp-nbfa", "gnbp-pfa", "gnbp-dcmlda"
BACKENDS = ("fast", "ref")
EXPERIMENTS = ("data", "perplexity", "traces", "classification", "errata")

# The first sampler of each model is its default.
SAMPLERS = {
    HGNBP: ("compound-poisson", "blocked", "collapsed"),
    PFA: ("collapsed", "blocked"),
    DCMLDA: ("compound-poisson", "blocked", "collapsed", "fully-collapsed"),
}
_PACKAGES = {HGNBP: "hgnbp", PFA: "pfa", DCMLDA: "dcmlda"}


class UsageError(ValueError):
    """Bad usage or input. The message is one line and names the cause."""


@dataclass(frozen=True)
class Backend:
    """`nbfa_fast` or `nbfa_ref`, or a faulty copy of one."""

    name: str
    package: Any

    @classmethod
    def named(cls, name: str) -> "Backend":
        return cls(name, __import__(f"nbfa_{name}"))

    def model(self, model: str) -> Any:
        return getattr(self.package, _PACKAGES[model])

    def sampler(self, model: str, sampler: str) -> Any:
        return getattr(self.model(model), sampler.replace("-", "_"))
