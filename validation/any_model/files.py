"""A user's model, audit or generator in a Python file, as a dict of arguments."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..engine.check import Check
from ..engine.gate.verdict import AUDIT, GateReport
from ..engine.outcome import Outcome, SubjectError
from ..engine.sequential import Run
from ..runtime.errors import UsageError, their_traceback
from ..runtime.loading import load_module, split_spec
from ..runtime.watchdog import watched
from .audit import BUDGET, AuditChecks
from .checks import ModelChecks
from .generator import GeneratorChecks

_FLAGS = ("level", "seed", "only", "budget")
_LAWS = {"pmf", "cdf", "density"}


def _watching(timeout: float, check: Check, run: Run) -> Outcome:
    with watched(timeout):
        return check.test(run)


@dataclass(frozen=True)
class ModelFile:
    """A catalogue of checks. Each process that builds it imports the file."""

    spec: str
    timeout: float
    effort: float | None = None

    def _arguments(self) -> dict[str, Any]:
        where, name = split_spec(self.spec, "--model")
        try:
            module = load_module(where)
        except (Exception, SystemExit) as error:
            raise SubjectError(f"importing {where} raised {their_traceback(error)}") from None
        arguments = getattr(module, name, None)
        if not isinstance(arguments, Mapping):
            raise UsageError(
                f"{where} must define {name} as a dict of the arguments of verify_model, "
                "audit_model or verify_generator"
            )
        for flag in arguments.keys() & set(_FLAGS):
            raise UsageError(f"{self.spec} may not hold {flag}; give --{flag}")
        return {"name": name, **arguments}

    def describe(self, report: GateReport) -> tuple[GateReport, list[Check]]:
        """The report with what the file tells of it, and the checks."""
        arguments = self._arguments()
        name = str(arguments.pop("name"))
        report = replace(report, subject=report.subject or name, is_of_a_model=True)
        kind: Any = GeneratorChecks if arguments.keys() & _LAWS else ModelChecks
        if "state" in arguments:
            kind = AuditChecks
            report = replace(report, tool=AUDIT, budget=report.budget or BUDGET)
            if self.effort:
                raise UsageError("an audit takes --budget, and not --effort")
        if self.effort:
            arguments["effort"] = self.effort
        try:
            inspect.signature(kind.of).bind(**arguments)
        except TypeError as error:
            raise UsageError(f"{self.spec}: {error}") from None
        checks = kind.of(**arguments)()
        return report, [replace(one, test=partial(_watching, self.timeout, one)) for one in checks]

    def __call__(self) -> list[Check]:
        return self.describe(GateReport(results=[], level="quick", seed=0))[1]
